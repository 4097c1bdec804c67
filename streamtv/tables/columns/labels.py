"""Which column names each row, as a commit, a batch or a version does."""

from __future__ import annotations

import re
from collections.abc import Sequence

from streamtv._numbers import trimmed
from streamtv._text import spaced
from streamtv.tables.columns import content
from streamtv.tables.columns.content import Sample

_NAME = re.compile(
    r"(?P<owner>.+ )??(?P<noun>commit|sha(1|256)?|changeset|version|hash|rev|revision|release|build|batch|lot|run)"
    r"(?P<id> (id|hash|sha|name|number|no|nr|tag))?"
)
_COMMITS = ("commit", "sha", "sha1", "changeset")
# From git's short form to SHA-256.
_HASH = re.compile(r"[0-9a-f]{7,64}", re.IGNORECASE)
_FEWEST_UNNAMED = 8


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def _are_hashes(cells: list[str]) -> bool:
    """Some may look like numbers, as 1234567 and 12e4567 do, but not all."""
    return bool(cells) and all(map(is_hash, cells)) and any(re.search("[a-df]", cell.lower()) for cell in cells)


def _is_named(name: str, cells: list[str]) -> bool:
    """A benchmark may be called "hash" or "build" too, so most names need cells that no measurement would have."""
    if not cells or not (match := _NAME.fullmatch(spaced(name))):
        return False
    if match["id"] or match["noun"] == "version" or content.is_text(cells):
        return not content.has_states(cells)
    if match["noun"] in _COMMITS and all(map(is_hash, cells)):
        return True
    # Builds and batches are numbered in order, but "rev" may count the turns of a shaft, and "run" be a switch.
    steps = content.steps(cells) if content.is_whole(cells) and not match["owner"] and match["noun"] != "rev" else None
    return steps is not None and min(steps, default=0) >= 0 and not set(cells) <= {"0", "1"}


def _texts(cells: list[str]) -> list[str]:
    return [trimmed(cell) for cell in content.filled(cells)]


def plain_labels(names: Sequence[str], head: Sample, free: list[int]) -> list[int]:
    """The columns that may be the labels, best first: hashes, and then those that tell the most rows apart."""
    cells = {c: _texts(head[c]) for c in free}
    found = [c for c in free if _is_named(names[c], cells[c]) or _are_hashes(cells[c])]
    found.sort(key=lambda c: (not _are_hashes(cells[c]), -len(set(cells[c]))))
    # Whatever it is called, a first column whose text never repeats names its rows.
    first = cells.get(0, [])
    if 0 not in found and len(set(first)) == len(head[0]) >= _FEWEST_UNNAMED and content.is_text(first):
        found.append(0)
    return found


def is_commit(name: str) -> bool:
    """Batches or versions may run side by side as sensors do, but commits follow one another."""
    return (match := _NAME.fullmatch(spaced(name))) is not None and match["noun"] in _COMMITS


def with_repeating_keys(sample: Sample, label: int, keys: tuple[int, ...], free: list[int]) -> tuple[int, ...]:
    """`keys`, and any column of text for each of whose entries the labels come again, as for each benchmark."""

    def repeats(columns: Sequence[int]) -> int:
        return len(sample[label]) - len(set(zip(*(sample[c] for c in (label, *columns)), strict=True)))

    texts = [c for c in free if c not in keys and content.is_text(sample[c]) and not content.has_states(sample[c])]
    for column in sorted(texts, key=lambda c: len(set(sample[c]))):
        recurs = 2 * len(set(sample[column])) <= len(sample[column])
        if recurs and 5 * repeats((*keys, column)) < repeats(keys):
            return tuple(sorted((*keys, column)))
    return keys
