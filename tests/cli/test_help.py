"""Each --help ends with examples, and they parse."""

import re
import shlex

import pytest

from streamtv.cli import _COMMANDS, _parser, main


@pytest.mark.parametrize("command", [[], *([name] for name in _COMMANDS)], ids=str)
def test_help_ends_with_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    _, examples = capsys.readouterr().out.split("\nexamples:")
    assert max(map(len, examples.splitlines())) < 80
    lines = re.findall(r"^  [^#].*", examples.replace("\\\n", ""), re.MULTILINE)
    assert len(lines) >= 2
    for line in lines:
        program, *arguments = (word for word in shlex.split(line) if word != "--help")
        assert [program, *arguments[: len(command)]] == ["streamtv", *command]
        _parser().parse_args([*arguments, "data.csv"] if line.endswith("--help") else arguments)
