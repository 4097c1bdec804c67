"""`--method group`, which needs the whole table before it can say anything."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamtv import Segments, denoise_group, segment_group
from streamtv._errors import without_advice
from streamtv._inputs import Floats, limit, penalty
from streamtv._penalty import AUTO
from streamtv._segments import concatenate, with_times
from streamtv._times import as_times
from streamtv.batch.segment_group import rows_by_key, segments_of_fit
from streamtv.cli import options, results
from streamtv.cli.messages import say
from streamtv.cli.reading import read_all
from streamtv.output.descriptor import Output
from streamtv.tables.parsed import joined
from streamtv.tables.table import Table
from streamtv.tables.times import TimeArray


def run(args: argparse.Namespace, make_writer: results.MakeWriter, output: Output) -> None:
    _check_flags(args)
    if not (read := read_all(args)):
        return
    table, blocks = read
    whole = joined(blocks)
    values = whole.values.reshape(len(whole), -1)
    if not args.column:
        kept = _choose_profiles(table, values)
        values = np.ascontiguousarray(values[:, kept])
        blocks = [replace(block, values=block.values.reshape(len(block), -1)[:, kept]) for block in blocks]
    if missing := np.count_nonzero(np.isnan(values)):
        say(f"{missing} missing value(s) each take the value before it in its column; means leave them out")
    keys = None if whole.keys is None else np.array(whole.keys)
    segments = _fit(args, values, keys, whole.times)
    results.write_all(make_writer(args, table, output), blocks, segments)
    if args.plot is not None:
        from streamtv._plot import plot_group

        plot_group(values, segments, keys=keys, names=table.layout.value_names, times=whole.times, file=args.plot)


def _check_flags(args: argparse.Namespace) -> None:
    options.refuse_other_methods_flags(args)
    if args.lam != AUTO and (args.n_changes, args.n_candidates) != (None, None):
        raise options.UsageError("--n-changes and --n-candidates go with --lam auto")
    with options.as_usage_errors(args):
        limit(args.n_candidates, "n_candidates", limit(args.n_changes, "n_changes", 0) or 1)
        penalty(0 if args.lam == AUTO else args.lam, "lam")
    results.check_plot(args)


def _is_annotation(column: Floats) -> bool:
    """Whether it looks like a position, a chromosome or a label rather than a measurement."""
    column = column[~np.isnan(column)]
    steps = np.diff(column)
    counts_up = len(steps) > 7 and (column == column.round()).all() and (steps.min() >= 0 or np.mean(steps > 0) > 0.8)
    return bool(counts_up or np.isin(column, (0, 1)).all())


def _has_runs(column: Floats) -> bool:
    steps = np.diff(column)
    return bool((steps >= 0).all() and 1 < np.count_nonzero(steps) < len(steps) / 2)


def _choose_profiles(table: Table, values: Floats) -> list[int]:
    """Narrows the table's columns of values to the measurements, says so, and returns their places among them."""
    layout, every = table.layout, range(values.shape[1])
    kept = [i for i in every if not _is_annotation(values[:, i])] or list(every)
    table.layout = replace(layout, values=tuple(layout.values[i] for i in kept))
    first, last = (layout.label(table.layout.values[end]) for end in (0, -1))
    left_out = ", ".join(layout.label(layout.values[i]) for i in sorted({*every} - {*kept}))
    note = f"; left out as positions or labels: {left_out}" if left_out else ""
    say(f"{len(kept)} profile(s), from {first} to {last}{note}; --column chooses others")
    for column in (layout.values[i] for i in every if not layout.keys and i not in kept and _has_runs(values[:, i])):
        say(f"to fit the rows of each value of {layout.label(column)} alone, pass --key-column {column + 1}")
    return kept


def _fit(args: argparse.Namespace, values: Floats, keys: NDArray[np.str_] | None, times: TimeArray | None) -> Segments:
    if args.lam == AUTO:
        counts = {"n_changes": args.n_changes, "n_candidates": args.n_candidates}
        return segment_group(values, **counts, keys=keys, times=times, scale=args.scale, missing="fill")
    parts = []
    for key, rows in rows_by_key(keys, len(values)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = denoise_group(values[rows], args.lam, scale=args.scale, missing="fill")
        for warning in caught:
            say(f"warning: {without_advice(warning.message)}")
        own = segments_of_fit(fit, values[rows], not caught, key)
        parts.append(own if times is None else with_times(own, as_times(times[rows], len(fit))))
    return concatenate(parts)
