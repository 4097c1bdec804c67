"""`--n-changes` under L0, which needs the whole of a signal before it can say anything."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable

import numpy as np

from streamtv import InexactWarning, Segments, _model, segment
from streamtv._inputs import limit
from streamtv._penalty import AUTO
from streamtv._records import with_keys
from streamtv._segments import concatenate
from streamtv._text import quoted
from streamtv.batch.segment_group import rows_by_key
from streamtv.cli import options, results
from streamtv.cli.messages import progress, say
from streamtv.cli.reading import read_all
from streamtv.output.descriptor import Output
from streamtv.tables.errors import TableError
from streamtv.tables.parsed import ParsedRows, joined


def run(args: argparse.Namespace, make_writer: results.MakeWriter, output: Output) -> None:
    _check_flags(args)
    model = options.make_stream(args)
    results.check_plot(args)
    if not (read := read_all(args, model)):
        return
    table, blocks = read
    whole = joined(blocks).as_signals(table.layout)
    segments = _fit(args, whole)
    if not segments.exact.all():
        say("a limit on candidates has acted, so the fit may not be the best; a large --max-candidates lifts it")
    results.write_all(make_writer(args, table, output), blocks, segments)
    if sketch := results.make_sketch(args, table.layout):
        sketch.add_samples(whole.values, whole.times, whole.keys)
        sketch.add_segments(segments)
        sketch.save(args.plot, results.plot_title(args))


def _check_flags(args: argparse.Namespace) -> None:
    options.refuse_other_methods_flags(args)
    if args.lam != AUTO:
        raise options.UsageError("give --n-changes or --lam, not both")
    for name in ("follow", "warmup", "max_delay", "provisional"):
        if getattr(args, name, None) is not None:
            raise options.UsageError(f"--n-changes needs the whole signal, so it cannot go with {options.flag(name)}")
    with options.as_usage_errors(args):
        limit(args.n_changes, "n_changes", 0)


def _fit(args: argparse.Namespace, whole: ParsedRows) -> Segments:
    signals = list(rows_by_key(whole.keys, len(whole)))
    observed = whole.observed
    # Every key is checked before the first long fit.
    for key, rows in signals:
        _check_length(args, key, int(np.count_nonzero(observed[rows])))
    settings = {
        name: value for name in ("model", "min_size", "loss", "max_candidates") if (value := getattr(args, name))
    }
    parts = []
    with progress(len(whole), unit=" samples") as advance, warnings.catch_warnings():
        # Its advice is for callers of the library.
        warnings.simplefilter("ignore", InexactWarning)
        for key, rows in signals:
            values = whole.values[rows]
            weights, times = (None if array is None else array[rows] for array in (whole.weights, whole.times))
            report = _in_samples(advance, len(values))
            own = segment(values, n_changes=args.n_changes, weights=weights, times=times, progress=report, **settings)
            parts.append(own if key is None else with_keys(own, np.full(len(own), key, object)))
    return concatenate(parts)


def _check_length(args: argparse.Namespace, key: str | int | None, count: int) -> None:
    min_size = args.min_size or _model.checked(args.model or _model.DEFAULT).min_size
    if args.n_changes and count < (needed := (args.n_changes + 1) * min_size):
        flags = f"--n-changes {args.n_changes}" + f" with --min-size {min_size}" * bool(args.min_size or min_size > 1)
        owner = "the input" if key is None else f"the key {quoted(str(key))}"
        raise TableError(f"{flags} needs {needed} samples, but {owner} has {count}; ask for fewer changes")


def _in_samples(advance: Callable[[int], object], n: int) -> Callable[[float], None]:
    """Turns the share of `n` samples that is done into steps of the bar."""
    shown = 0

    def report(done: float) -> None:
        nonlocal shown
        advance(step := round(done * n) - shown)
        shown += step

    return report
