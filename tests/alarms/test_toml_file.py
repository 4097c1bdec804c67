"""Errors in a settings file name their line, and patterns match as documented."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtv.alarms.toml_file import SettingsError, read
from streamtv.live.patterns import Pattern

TEXT = 'state = "here"\n\n[[notify]]\ngroup = "5s"\n\n[[notify]]\n# a comment\nrepaet = 3\ngroup = "secret"\n'


def test_an_error_has_the_line_and_the_nearest_name_but_no_value(tmp_path):
    (tmp_path / "plant.toml").write_text(TEXT)
    first, second = read(tmp_path / "plant.toml").blocks("notify")
    assert first.seconds("group", 0) == 5 and first.seconds("repeat", 9) == 9
    with pytest.raises(SettingsError, match=r'line 8, in \[\[notify\]\]: .*"repaet"; the nearest is repeat'):
        second.allow(["group", "repeat"])
    with pytest.raises(SettingsError, match=r"line 9, .*: group must be a duration") as caught:
        second.seconds("group", 0)
    assert "secret" not in str(caught.value) + repr(second)


@pytest.mark.parametrize(("content", "cause"), [(b"a = 1\nb =", "not TOML"), (b"\xff", "UTF-8"), (None, "cannot read")])
def test_a_file_that_cannot_be_read(tmp_path, content, cause):
    if content:
        (tmp_path / "plant.toml").write_bytes(content)
    with pytest.raises(SettingsError, match=cause):
        read(tmp_path / "plant.toml")


@given(st.text("ab*[", max_size=6), st.text("ab[\n", max_size=8))
def test_a_pattern_is_the_regular_expression_with_dot_star(pattern, name):
    expected = re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), name, re.DOTALL)
    assert Pattern(pattern).matches(name) == bool(expected)
