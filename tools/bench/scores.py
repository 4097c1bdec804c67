"""Cover and F1 on the Turing Change Point Dataset (van den Burg and Williams, arXiv:2003.06222)."""

import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MARGIN = 5

# The published rows leave out the series with two channels and the one with missing samples.
LEFT_OUT = ("run_log", "uk_coal_employ")

# At default settings, from alan-turing-institute/TCPDBench, averaged over the same series.
PUBLISHED = {
    "PELT": (0.662, 0.644),
    "binary segmentation": (0.649, 0.634),
    "BOCPD": (0.561, 0.544),
    "no changes at all": (0.519, 0.601),
}


def series(folder: Path) -> Iterator[tuple[str, NDArray[np.float64], list[list[int]]]]:
    """Each series with the changes that five people marked in it."""
    marks = json.loads((folder / "annotations.json").read_text())
    for file in sorted(folder.glob("*.json")):
        if file.stem in marks and file.stem not in LEFT_OUT:
            raw = json.loads(file.read_text())["series"][0]["raw"]
            yield file.stem, np.array(raw, dtype=float), list(marks[file.stem].values())


def _matches(marked: set[int], found: set[int]) -> int:
    unused = set(found)
    for point in sorted(marked):
        if near := [(abs(point - other), other) for other in unused if abs(point - other) <= MARGIN]:
            unused.remove(min(near)[1])
    return len(found) - len(unused)


def f1(marks: list[list[int]], changes: Iterable[int]) -> float:
    found, sets = {0, *changes}, [{0, *marked} for marked in marks]
    precision = _matches(set().union(*sets), found) / len(found)
    recall = sum(_matches(marked, found) / len(marked) for marked in sets) / len(sets)
    return 2 * precision * recall / (precision + recall)


def cover(marks: list[list[int]], changes: Iterable[int], n: int) -> float:
    found = list(pairwise(sorted({0, *changes, n})))

    def covered(start: int, stop: int) -> float:
        return (stop - start) * max((min(stop, b) - max(start, a)) / (max(stop, b) - min(start, a)) for a, b in found)

    return sum(covered(*part) for marked in marks for part in pairwise(sorted({0, *marked, n}))) / n / len(marks)
