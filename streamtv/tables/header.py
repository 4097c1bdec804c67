"""Where the samples begin, below any titles, the header and a row of units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from streamtv._numbers import is_missing, is_number, trimmed
from streamtv.tables import dates, words
from streamtv.tables.times import is_date

# Rows looked at, and how many of the last of them show what the samples are like.
HEAD, BODY = 200, 20

EMPTY, TYPED, MALFORMED, WORD = "empty", "typed", "malformed", "word"

# What starts like a number, or stands in for one, is a sample even if it cannot be read. To take it for a
# name would drop it in silence and shift every position.
_SAMPLE_LIKE = re.compile(
    r"""[-+\u2212<>~=($\u20ac\u00a3'"\s]*[.,]?\d.*|err(or)?|true|false|#\S+[!?]|[-?.*]+""", re.I | re.S
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%\u00b0\u00b2\u00b3\u00b5\u03bc\u03a9].*|(y{2,4}|dd|mm|hh)\W.*|deg ?\w*|units?|sec(ond)?s?|min|"
    r"hours?|counts?|[mkM]?(s|m|g|l|L|V|A|W|Wh|J|N|K|C|F|Pa|Hz|bar|psi|rpm|dB|ppm|h|B)|UTC|TS|RN|hPa|lux|Avg|Smp|"
    r"[Vv]olts?|[Cc]elsius|(YY|DD|MM|HH).*"
)


class Top(NamedTuple):
    names: list[str] | None
    start: int  # the index of the first row of samples
    skipped: int  # rows above the header
    width: int


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    if is_missing(cell):
        return EMPTY
    if is_number(cell) or is_date(cell) or dates.seconds_of_day(cell) is not None:
        return TYPED
    return MALFORMED if _SAMPLE_LIKE.fullmatch(trimmed(cell)) or words.is_failure(cell) else WORD


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(trimmed(cell)) is not None


def _stands_for_number(cell: str) -> bool:
    return words.is_reading(cell) or words.state_of(cell) is not None


def _is_units(row: list[str], above: list[str]) -> bool:
    cells = [trimmed(cell) for cell in row if not is_missing(cell)]
    # A title in a spreadsheet has empty cells beside it.
    titled = len(above) > 1 and sum(not is_missing(cell) for cell in above) == 1 and len(cells) > 1
    return (
        not titled
        and (len(above) > 1 or all(map(_UNIT.fullmatch, cells)))
        and (len(cells) < len(row) or any(map(_UNIT.fullmatch, cells)))
    )


def fit_names(names: list[str], sample: list[str]) -> list[str] | None:
    """The names, with one for each of the sample's cells, if they can be meant for it."""
    while len(names) > len(sample) and not names[-1].strip():
        names = names[:-1]
    if len(names) == len(sample):
        return names
    if len(names) != len(sample) - 1:
        return None
    if not sample[-1].strip():
        return [*names, ""]
    # With spaces between cells, a timestamp is two.
    for index in range(1, len(sample)):
        if dates.is_day_only(sample[index - 1]) and dates.seconds_of_day(sample[index]) is not None:
            return [*names[:index], "", *names[index:]]
    # R gives no name to its row names.
    return ["", *names] if len(names) > 1 else None


def is_unsettled(rows: Sequence[list[str]]) -> bool:
    """Whether all the rows so far may be titles and names, as both "time,1,2" and "pump,1,2" may."""
    kinds = set(map(kind_of, rows[-1])) if rows else {WORD}
    alone = len(rows) < 2 or len(rows[-2]) != len(rows[-1])
    if not alone and all(map(_stands_for_number, (rows[-1][-1], rows[-2][-1]))):
        return False
    return len(rows) < HEAD and (TYPED not in kinds or (alone and bool(kinds & {WORD, EMPTY})))


def _wider_header(rows: Sequence[list[str]], first: int, typed: list[int]) -> int | None:
    """The row of names above samples most of which leave out their last cells, if there is one."""
    for index in range(first - 1, -1, -1):
        row, kinds = rows[index], list(map(kind_of, rows[index]))
        if WORD in (kinds[c] for c in typed if c < len(row)):
            named = len(row) > len(rows[first]) and kinds[-1] == WORD and TYPED not in kinds
            return index if named and EMPTY not in kinds[1:] else None
    return None


def find_top(rows: Sequence[list[str]], short_rows: bool = False) -> Top:
    """From the first rows of a table, at least one, without blank ones. With `short_rows`, samples may lack cells."""
    kinds = [list(map(kind_of, row)) for row in rows]
    body = [each for each in kinds if TYPED in each][-BODY:]
    if not body:
        named = WORD in kinds[0] and not (len(rows) > 1 and all(_stands_for_number(row[-1]) for row in rows[:2]))
        return Top(rows[0] if named else None, int(named), 0, len(rows[0]))
    width = Counter(map(len, body)).most_common(1)[0][0]
    typed = [c for c in range(width) if any(len(each) == width and each[c] == TYPED for each in body)]
    fits = [i for i, each in enumerate(kinds) if len(each) == width and TYPED in each]
    first = next((i for i in fits if all(kinds[i][c] != WORD for c in typed)), fits[0])
    # Where the samples leave their first cell empty, rows of a name and a number above the header are no samples.
    if all(each[0] == EMPTY for each in body[-3:]) and kinds[first][0] == WORD:
        headers = [
            i for i in range(first, fits[-1]) if all(kind == WORD for kind in kinds[i]) and len(kinds[i]) >= width
        ]
        first = next(i for i in fits if i > headers[-1]) if headers else first
    if short_rows and (above := _wider_header(rows, first, typed)) is not None:
        full = len(rows[above])
        return find_top([*rows[:above], *(row + [""] * (full - len(row)) for row in rows[above:])])

    def names_at(index: int) -> list[str] | None:
        names = fit_names(rows[index], rows[first])
        return names if names and any(kind_of(names[c]) == WORD for c in typed) else None

    wordy = [i for i in range(first) if TYPED not in kinds[i] and names_at(i)]
    if wordy:
        header = wordy[-1]
        # In a single column a name can only be told from a malformed first sample by having no digits.
        if (
            width == 1
            and header - 1 in wordy
            and re.search(r" [-+]?\d", rows[header][0])
            and not re.search(r"\d", rows[header - 1][0])
        ):
            wordy.pop()
            header -= 1
        while header - 1 in wordy and _is_units(rows[header], rows[header - 1]):
            header -= 1
        start = wordy[-1] + 1
        # Dashes for "no unit", or a rule under the names. A first sample that is missing is spelled otherwise.
        start += (
            start < first
            and all(re.fullmatch(r"[-=+: \u2013\u2014]*", cell) for cell in rows[start])
            and "".join(rows[start]) != ""
        )
        return Top(names_at(header), start, header, width)
    start = next(i for i, each in enumerate(kinds) if i >= fits[0] or WORD not in each or len(each) == width)
    row = rows[start]
    # Names may be numbers: "time,1,2", or pandas' ",0,1".
    unnamed = width > 1 and row == ["", *map(str, range(width - 1))] and start + 1 < len(rows)
    if unnamed or (start == first - 1 and kinds[start][0] in (WORD, EMPTY) and names_at(start)):
        return Top(names_at(start) or row, start + 1, start, width)
    return Top(None, start, start, width)
