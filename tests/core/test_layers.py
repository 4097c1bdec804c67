"""The folders of the C core depend only on those below them."""

import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "csrc"
LAYERS = ["base", "text", "stream", "l0", "penalty", "tv", "graph", "group", "detect"]


def folder_of(path):
    return path.relative_to(CORE).parts[0]


def defined_in(folder):
    text = "".join(file.read_text() for file in (CORE / folder).rglob("*.c"))
    return set(re.findall(r"^(?!static)\w[\w *]*?\b(stv_\w+)\(", text, re.MULTILINE))


def test_every_folder_has_a_place():
    assert {path.name for path in CORE.iterdir() if path.is_dir()} == {*LAYERS, "python"}


@pytest.mark.parametrize("folder", LAYERS)
def test_nothing_above_is_included_or_called(folder):
    above = LAYERS[LAYERS.index(folder) + 1 :]
    functions = set().union(*map(defined_in, above))
    assert defined_in(folder)
    for file in (CORE / folder).rglob("*.[ch]"):
        text = file.read_text()
        included = {folder_of((file.parent / name).resolve()) for name in re.findall(r'#include "(.*)"', text)}
        assert not included & set(above), file
        assert not functions & set(re.findall(r"\b(stv_\w+)\(", text)), file
