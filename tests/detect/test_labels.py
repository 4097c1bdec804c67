"""The labels that a frame's index gives to its changes."""

import copy
import pickle

import numpy as np
import pytest

from streamtv import Change, detect

pd = pytest.importorskip("pandas")
Y = np.repeat([10.0, 20, 10], 50) + np.random.default_rng(0).normal(size=150)
NAMES = [f"${n}$" for n in range(150)]


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_an_index_of_text_gives_them(kind):
    frame = pd.DataFrame({"a": Y}, index=pd.Index(NAMES, dtype=kind))
    for found in (detect(frame), detect(frame["a"])):
        assert [change.label for change in found] == found.to_pandas()["label"].tolist() == ["$50$", "$100$"]


def test_they_follow_their_changes():
    found = detect(pd.Series(Y, NAMES))
    assert (found[1:] + found[:1]).label.tolist() == ["$100$", "$50$"]
    assert (found + detect(Y)).label.tolist() == ["$50$", "$100$", None, None]
    assert pickle.loads(pickle.dumps(found)) == copy.copy(found) == found != detect(Y)
    assert pickle.loads(pickle.dumps(found[0])).label == "$50$"


def test_without_them_nothing_shows():
    found = detect(pd.Series(Y))
    assert found.label is None
    assert "label" not in repr(found) + found._repr_html_() + str(found.to_pandas().columns)


def test_the_state_of_a_released_change_has_none():
    change, restored = detect(Y)[0], object.__new__(Change)
    restored.__setstate__(change.__getstate__()[:-1])
    assert restored == change


def test_the_picture_names_the_changes(tmp_path):
    pytest.importorskip("matplotlib")
    figure = detect(pd.Series(Y, NAMES)).plot(file=tmp_path / "changes.png")
    assert {text.get_text() for text in figure.axes[0].texts} == {"$50$", "$100$"}
