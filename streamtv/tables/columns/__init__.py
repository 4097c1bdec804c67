"""Which columns hold the values, the times, the weights and the keys."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from streamtv._numbers import parse_number, trimmed
from streamtv._text import quoted
from streamtv.tables import header, totals
from streamtv.tables.columns import content, labels, marks, sensors
from streamtv.tables.columns import names as naming
from streamtv.tables.columns.content import Sample, first_filled
from streamtv.tables.columns.lookup import columns_named, find_column, listing
from streamtv.tables.columns.measured import (
    is_counter,
    is_label,
    is_measured,
    numeric_columns,
    plain_values,
    require_plain,
    sensor_columns,
)
from streamtv.tables.columns.timing import choose_time, find_axis, is_duration, is_timelike, rises
from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.times import epoch_unit, is_date


@dataclass(frozen=True, slots=True)
class Layout:
    """A distinct name for every column, and the index of each one in use."""

    names: list[str]
    values: tuple[int, ...]
    time: int | None
    time_of_day: int | None  # where the date and the time are two columns
    weight: int | None
    keys: tuple[int, ...]  # together they name the sensor of a row
    has_header: bool
    each: bool = False  # there are several columns of values, and each is a signal of its own
    key_in_doubt: bool = False  # the keys were not asked for, and have shown only one sensor so far
    marks: dict[int, int] = field(default_factory=dict)  # for a column of values, the one with its quality
    row_labels: int | None = None  # the column that names each row

    @property
    def value_names(self) -> list[str]:
        return [self.names[column] for column in self.values]

    @property
    def keyed(self) -> bool:
        """Whether there may be several signals, each with a key."""
        return self.each or bool(self.keys)

    @property
    def channels(self) -> int:
        """Of each signal."""
        return 1 if self.each else len(self.values)

    def label(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.has_header else column + 1}"


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with _2, _3 and so on after any that came before."""
    taken: dict[str, int] = {}
    for name in names:
        free = name
        while free in taken:
            taken[name] += 1
            free = f"{name}_{taken[name]}"
        taken[free] = 1
    return list(taken)


def choose_columns(
    given_names: list[str] | None,
    sample: Sample,
    options: ReadOptions,
    declared_keys: Sequence[int] = (),
    complete: bool = False,
) -> Layout:
    """Decides from the cells that have come, so that a feed is never kept waiting, and says what it guessed.

    A `complete` sample has seen the whole table: beyond the first rows, it has those that `sensors.survey` adds.
    """
    names = [trimmed(name) for name in given_names] if given_names else [""] * len(sample)
    declinable = (options.time, options.key, options.quality, options.label)
    untimed, unkeyed, unmarked, unlabelled = (given == "none" and "none" not in names for given in declinable)
    quality = None if unmarked else find_column(names, options.quality, "--quality-column")
    values = [column for name in options.values if (column := find_column(names, name, "--column")) is not None]
    weight = find_column(names, options.weight, "--weight-column")
    key = None if unkeyed else find_column(names, options.key, "--key-column")
    time = None if untimed else find_column(names, options.time, "--time-column")
    given = [column for column in (*values, weight, time, key, quality) if column is not None]
    if len(set(given)) < len(given):
        flags = "--column, --time-column, --weight-column, --key-column and --quality-column"
        raise TableError(f"{flags} must name different columns")
    label = None if unlabelled else find_column(names, options.label, "--label-column")
    if label in given:
        raise TableError(f"--label-column names {columns_named(names, [label])}, which another flag names too")
    given += [] if label is None else [label]

    head = _without_totals([cells[: header.HEAD] for cells in sample])
    free = [column for column in range(len(names)) if column not in given]
    filled = [c for c in free if names[c] or any(map(trimmed, head[c]))] or free
    others = len(filled) + len(values) > 1
    indices = [c for c in filled if others and _is_index(names[c], c, head[c], given_names is not None)]
    timelike = [c for c in filled if others and c not in indices and is_timelike(names[c], head[c])]
    naming_rows = (
        labels.plain_labels(names, head, [c for c in filled if c not in timelike]) if label is None else [label]
    )
    for column in _durations(head, timelike, filled, naming_rows, bool(values)):
        timelike.remove(column)
        if time is None and not untimed and not values:
            options.note(
                f"{columns_named(names, [column])} is taken for a measurement; --time-column makes it the times"
            )
    if not given_names and not timelike and others and rises(head[0]) and 0 in filled and 0 not in indices:
        timelike = [0] if not values or epoch_unit(head[0][0]) else []
    time, time_of_day = (None, None) if untimed else choose_time(names, head, time, timelike, options)
    rest = [c for c in filled if c not in timelike and c not in indices and c != time_of_day]
    marked = marks.find_marks(names, head, rest) if options.quality is None else {}
    marked = marked if quality is None else dict.fromkeys(range(len(names)), quality)
    # A machine's status may be a signal too.
    readings = [c for c in rest if c in marked and not content.is_text(head[c]) and not is_label(names[c], head[c])]
    passed = {marked.get(c) for c in values + readings}
    rest = [c for c in rest if c not in passed or marks.kind_of(names[c]) == "status"]

    keys: tuple[int, ...] = () if key is None else (key,)
    finds_keys = options.sensors and options.key is None and bool(sample[0]) and len(rest) + len(values) > 1
    if finds_keys:
        stamps = None if time is None else sample[time]
        if stamps and time_of_day is not None:
            stamps = list(map(joined_time, stamps, sample[time_of_day]))
        unlike_commits = [c for c in rest if c not in naming_rows or not labels.is_commit(names[c])]
        keys = sensors.find_keys(names, sample, unlike_commits, stamps, declared_keys, complete)
        keys = keys if values or set(rest) - set(keys) else ()
    rest = [c for c in rest if c not in keys]
    if options.labels and options.label is None and len(rest) + len(values) > 1:
        label = next((c for c in naming_rows if c in rest or c in indices), None)
        rest = [c for c in rest if c != label]
    # Where every row has a time of its own, there is no sign of several signals.
    if finds_keys and label is not None and (time is None or len(set(sample[time])) < len(sample[time])):
        keys = labels.with_repeating_keys(sample, label, keys, [c for c in rest if not naming.is_no_sensor(names[c])])
        rest = [c for c in rest if c not in keys]
    if options.every_value and not values:
        values = numeric_columns(head, rest)
    plain = values or plain_values(names, head, rest)
    chosen_alone = bool(values) or (len(plain) == 1 and not options.each)
    if options.sensors and time is None and not untimed and not options.every_value:
        spare = [c for c in rest if c not in plain] if chosen_alone else rest
        time = find_axis(names, head, spare, keys, by_name=chosen_alone, excel=options.time_format == "excel")
        time = None if not chosen_alone and len(numeric_columns(head, rest)) < 2 else time
        rest = [c for c in rest if c != time]
        if time is not None:
            options.note(f"the times are those of column {listing(names, [time])}; --time-column chooses others")
    if not chosen_alone:
        plain = sensor_columns(names, sample, head, rest, complete) if options.sensors else []
        if not options.each or not plain:
            require_plain(names, head, plain)
    found = not values
    values = plain

    in_use = {values[0] if len(values) == 1 else -1: "value", time: "time", weight: "weight", key: "key"}
    roles = {} if given_names else in_use
    each = len(values) > 1 and not options.every_value and (found or options.each)
    in_doubt = key is None and bool(keys) and all(len(set(sample[c])) == 1 for c in keys)
    final_names = distinct(name or roles.get(c, f"column_{c + 1}") for c, name in enumerate(names))
    marked_values = {c: marked[c] for c in values if c in marked}
    layout = Layout(
        final_names,
        tuple(values),
        time,
        time_of_day,
        weight,
        keys,
        bool(given_names),
        each,
        in_doubt,
        marked_values,
        label,
    )
    if label is not None and options.label is None:
        options.note(f"each row is named by {layout.label(label)}; --label-column names another, or none")
    if key is None and keys:
        options.note(f"each row's sensor is named by {columns_named(names, keys)}; --key-column names another, or none")
    if found and not options.every_value:
        _announce(layout, names, [c for c in rest if c not in values], head, options)
    return layout


def _durations(head: Sample, timelike: list[int], filled: list[int], row_labels: list[int], chosen: bool) -> list[int]:
    """The columns that are named like times, but are measurements. `chosen` says that the values have been named."""
    found = [c for c in timelike if is_duration(c, head, row_labels)]
    others = [c for c in filled if c not in timelike and c not in row_labels]
    others = [c for c in others if is_measured(head[c]) or not content.is_text(head[c])]
    # Too few rows may have come to go up and down, but beside labels and text there is nothing else to judge.
    if row_labels and not (found or others or chosen):
        return [c for c in timelike if content.is_numeric(head[c]) and not rises(head[c])][-1:]
    return found


def joined_time(day: str, time: str) -> str:
    return "" if not first_filled([day]) else f"{day.removesuffix(' 00:00:00')} {time}"


def _announce(layout: Layout, names: list[str], spare: list[int], head: Sample, options: ReadOptions) -> None:
    if layout.each:
        options.note(f"{columns_named(names, layout.values)} are each fitted alone; --column chooses among them")
        if spare:
            options.note(f"passed over as counters, labels or text: {columns_named(names, spare)}")
    elif spare:
        more = any(
            not is_counter(names[c], head[c]) and not is_label(names[c], head[c]) and is_measured(head[c])
            for c in spare
        )
        advice = "--column chooses another" + ", and --each fits every sensor's" * (more and options.sensors)
        if not layout.keys and any(content.is_text(head[c]) and len(set(content.filled(head[c]))) > 1 for c in spare):
            advice += "; if a column names the sensor, pass --key-column"
        options.note(f"the values are those of {layout.label(layout.values[0])}, not {listing(names, spare)}; {advice}")


def _without_totals(head: Sample) -> Sample:
    """Without the last rows, if their first cell is a label of totals, or blank below numbers."""
    cells, stop = head[0], len(head[0])
    while (
        stop > 2
        and header.kind_of(cells[0]) == header.TYPED
        and (totals.is_label(cells[stop - 1]) or not cells[stop - 1])
    ):
        stop -= 1
    return [cells[:stop] for cells in head]


def _is_index(name: str, column: int, cells: list[str], has_header: bool) -> bool:
    if has_header and not name and column == 0:
        return not is_date(first_filled(cells))
    numbers = [parse_number(cell) for cell in cells]
    counts = any(numbers == list(range(first, first + len(cells))) for first in (0, 1))
    may_count = naming.is_index(name) if has_header else column == 0 and len(cells) > 2
    return counts and may_count
