"""A column of keys, in which one sensor has one name from the first row to the last."""

from __future__ import annotations

import re

from streamtv._numbers import trimmed
from streamtv.tables.rows import WholeFloat

_SCIENTIFIC = re.compile(r"-?[0-9]\.[0-9]+e\+0[0-9]")


def rows_of_each(keys: list[str]) -> dict[str, list[int]]:
    """In order of first appearance."""
    rows: dict[str, list[int]] = {}
    for index, key in enumerate(keys):
        rows.setdefault(key, []).append(index)
    return rows


class KeyColumn:
    """Text is taken as it is. A whole number that is stored both as 7 and as 7.0 keeps its first spelling."""

    def __init__(self) -> None:
        self._first_spellings: dict[str, str] = {}

    def read(self, cells: list[str]) -> list[str]:
        keys = {cell: self._key(cell) for cell in dict.fromkeys(cells)}
        return list(map(keys.__getitem__, cells))

    def _key(self, cell: str) -> str:
        if isinstance(cell, WholeFloat):
            return self._first_spellings.setdefault(str(int(float(cell))), str(cell))
        key = trimmed(cell)
        # Some programs write every cell as 1.000e+00.
        if "e+" in key and _SCIENTIFIC.fullmatch(key) and float(key).is_integer():
            key = f"{float(key):.0f}"
        return self._first_spellings.setdefault(key, key)
