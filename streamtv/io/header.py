"""Whether the first row holds names or samples."""

from __future__ import annotations

import re

from streamtv.io.numbers import parse_number

# What starts like a number, or stands in for one, is a sample even if it cannot be read. To take it for a
# name would drop it in silence and shift every position.
_SAMPLE_LIKE = re.compile(
    r"""[-+\u2212<>~=($\u20ac\u00a3'"\s]*[.,]?\d.*|n/?a|null|none|nil|nat|missing|err(or)?|true|false"""
    r"|#(n/a|\S+[!?])|<na>|\\n|[-\u2013\u2014?.*]+",
    re.IGNORECASE | re.DOTALL,
)


def _is_name(cell: str) -> bool:
    return parse_number(cell) is None and not _SAMPLE_LIKE.fullmatch(cell.strip())


def needs_second_row(first: list[str]) -> bool:
    """Whether the row mixes words and numbers, as both "time,1,2" and "pump,1,2" do."""
    kinds = {_is_name(cell) for cell in first if cell.strip()}
    return len(kinds) == 2


def is_header(first: list[str], second: list[str] | None) -> bool:
    if not needs_second_row(first):
        return any(map(_is_name, first))
    return second is not None and any(
        _is_name(above) and bool(below.strip()) and not _is_name(below)
        for above, below in zip(first, second, strict=True)
    )
