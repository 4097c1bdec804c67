"""Which column holds the times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from streamtv._numbers import parse_number
from streamtv.tables import dates, header
from streamtv.tables.columns import content
from streamtv.tables.columns import names as naming
from streamtv.tables.columns.content import Sample, first_filled
from streamtv.tables.columns.lookup import listing
from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.times import epoch_unit, is_date

_FEWEST_MOVES = 8


def rises(cells: list[str]) -> bool:
    parsed = (parse_number(cell, "," if "," in cell else ".") for cell in cells)
    numbers = [number for number in parsed if number is not None]
    enough = len(cells) >= 8 or (cells and epoch_unit(cells[0]))
    return bool(enough) and len(numbers) == len(cells) and all(a < b for a, b in pairwise(numbers))


def is_timelike(name: str, cells: list[str]) -> bool:
    cell = first_filled(cells)
    hinted = re.search("time|date|zeit|at$|^$", name.lower()) is not None
    return content.is_time(cell) or naming.is_time(name) or (hinted and epoch_unit(cell) is not None and rises(cells))


def is_duration(column: int, head: Sample, labels: Sequence[int]) -> bool:
    """Whether a column that is named like times is a measurement: it goes up and down, as no clock does.

    In a long table a clock may do so too, but not among the rows of one sensor. A few rows out of order prove nothing,
    unless the rows have `labels` and so need no clock.
    """
    cells = head[column]
    if content.is_time(first_filled(cells)) or epoch_unit(first_filled(cells)):
        return False
    numbers = {row: x for row, cell in enumerate(cells) if (x := content.number_in(cell)) is not None and x == x}
    if not _wavers([list(numbers.values())], 2 if labels else _FEWEST_MOVES):
        return False
    # The ticks of a clock, shuffled.
    gaps = [b - a for a, b in pairwise(sorted(numbers.values()))]
    if max(gaps) < 1.02 * min(gaps):
        return False
    for other in (c for c in range(len(head)) if c != column and c not in labels):
        if content.is_text(head[other]) or content.is_whole(head[other]):
            groups: dict[str, list[float]] = {}
            for row, number in numbers.items():
                groups.setdefault(head[other][row], []).append(number)
            if 3 * len(groups) <= len(numbers) and not _wavers(list(groups.values()), 2):
                return False
    return True


def _wavers(runs: list[list[float]], fewest_moves: int) -> bool:
    """Noise rises as often as it falls."""
    rising = [b > a for run in runs for a, b in pairwise(run) if a != b]
    return len(rising) >= fewest_moves and 4 * min(sum(rising), len(rising) - sum(rising)) > len(rising)


def choose_time(
    names: list[str], sample: Sample, time: int | None, timelike: list[int], options: ReadOptions
) -> tuple[int | None, int | None]:
    firsts = [first_filled(cells) for cells in sample]
    days = [c for c in (timelike if time is None else [time]) if dates.is_day_only(firsts[c].removesuffix(" 00:00:00"))]
    of_day = [c for c in timelike if dates.seconds_of_day(firsts[c]) is not None]
    if len(days) == len(of_day) == 1:
        return days[0], of_day[0]
    if time is not None or not timelike:
        return time, None
    chosen = [c for c in timelike if is_date(firsts[c])] or timelike
    if len(chosen) > 1 and options.sensors:
        # The ends of a query's range stay the same, and a day or a year is coarser than the time beside it.
        counts = {c: (len(set(sample[c])), naming.is_time(names[c])) for c in chosen}
        finest = [c for c in chosen if counts[c] == max(counts.values())]
        chosen = finest[:1] if all(sample[c] == sample[finest[0]] for c in finest) else finest
        if len(chosen) == 1:
            options.note(f"the times are those of column {listing(names, chosen)}; --time-column chooses others")
    if len(chosen) > 1:
        advice = "choose one with --time-column, or pass --time-column none"
        raise TableError(f"several columns may hold the times: {listing(names, chosen)}; {advice}")
    return chosen[0], None


def find_axis(
    names: list[str], head: Sample, spare: list[int], keys: Sequence[int], by_name: bool, excel: bool
) -> int | None:
    """A column of numbers that moves one way, and is named like times or else is the first and steps evenly."""
    rows = [row for row in range(len(head[0])) if all(head[c][row] == head[c][0] for c in keys)]
    for column in spare:
        name, cells = names[column], [head[column][row] for row in rows]
        if not content.moves_one_way(cells) or not all(header.kind_of(cell) == header.TYPED for cell in cells):
            continue
        steps = content.steps(cells) or []
        # A few rows may rise by chance, as those of "response time" do. And beside values that are plain, a column
        # that falls is no reason to turn them round.
        named = naming.is_axis(name) or (naming.may_be_axis(name) and len(steps) > 6)
        named = named and not (by_name and min(steps, default=0) < 0)
        even = len(steps) > 6 and steps[0] > 0 and set(steps) != {1} and max(steps) - min(steps) < 0.02 * steps[0]
        if named or (column == 0 and (excel or (not by_name and (even or (len(steps) > 6 and epoch_unit(cells[0])))))):
            return column
    return None
