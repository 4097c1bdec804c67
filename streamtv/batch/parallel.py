"""Equal chunks of a job, done in turn or by threads."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

from streamtv import _inputs
from streamtv._progress import Report, part_of

_SECONDS_BETWEEN_REPORTS = 0.05


def worker_count(workers: int) -> int:
    """As users give it."""
    return (os.cpu_count() or 1) if workers == -1 else _inputs.count(workers, "workers")


def run_chunks(solve: Callable[[int, Report], None], count: int, workers: int, report: Report) -> None:
    """`solve` takes a chunk's index and its own report. `report` is called only in the caller's thread."""
    if workers > 1 and count > 1:
        _in_threads(solve, count, min(workers, count), report)
        return
    for index in range(count):
        solve(index, part_of(report, index, count))
        report((index + 1) / count)


def _in_threads(solve: Callable[[int, Report], None], count: int, workers: int, report: Report) -> None:
    from concurrent.futures import CancelledError, ThreadPoolExecutor, wait

    under_way: dict[int, float] = {}
    ended, reported = False, 0.0

    def note(index: int, done: float) -> None:
        if ended:
            raise CancelledError
        under_way[index] = done

    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(solve, index, partial(note, index)) for index in range(count)]
        for index, future in enumerate(futures):
            while not future.done() and not wait([future], _SECONDS_BETWEEN_REPORTS).done:
                reported = max((index + sum(under_way.copy().values())) / count, reported)
                report(reported)
            future.result()
            under_way.pop(index, None)
            reported = max((index + 1) / count, reported)
            report(reported)
    finally:
        # Whatever ends the wait, Ctrl-C included, stops the threads at their next report.
        ended = True
        pool.shutdown(cancel_futures=True)
