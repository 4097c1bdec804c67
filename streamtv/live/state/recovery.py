"""After a kill: takes the journal's steps again, and makes the output hold their results exactly once."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamtv._errors import StreamTVError
from streamtv._native.stream import Instant
from streamtv.live import waiting
from streamtv.live.feed_streams import Feed, FeedStreams, Results
from streamtv.live.sensor_rules import SensorRules
from streamtv.live.state.folder import sync_folder
from streamtv.live.state.output_file import OutputFile, Point, final_lines
from streamtv.live.state.records import Record, understood
from streamtv.live.steps import SampleReader

_log = logging.getLogger("streamtv")

ROTATION = "rotation"


class Batch(NamedTuple):
    record: Record  # without its samples
    results: Results
    is_last: bool


def replay(feeds: FeedStreams, journal: Iterable[Record], source_state: dict[str, str], began: str) -> Iterator[Batch]:
    """Reports whose time the journal lacks, as an older one does, count as made when it `began`."""
    for record, following in pairwise(chain(journal, [None])):
        assert record is not None
        feeds.reported_at = began
        results = redo(feeds, record)
        update_state(source_state, record.fields.get("source", {}))
        yield Batch(Record(record.number, {"output": record.fields.get("output")}, b""), results, following is None)


def redo(feeds: FeedStreams, record: Record) -> Results:
    samples = SampleReader(record.data, feeds.spec.channels)
    with understood():
        for step in record.fields.get("steps", ()):
            _redo_step(feeds, step, samples)
        return feeds.drain()


def _redo_step(feeds: FeedStreams, step: list[Any], samples: SampleReader) -> None:
    match step:
        case ["samples", clock, n, only, weighted]:
            numbers, block = samples.next(clock, n, only, weighted)
            feeds.extend(clock, numbers, block)
            distinct, counts = np.unique(numbers, return_counts=True)
            for number, count in zip(distinct.tolist(), counts.tolist() if only is None else [n], strict=True):
                feeds.sequencer.expected[feeds.by_number[number].slot] += count
        case ["open", name, number, clock]:
            feeds.sequencer.next_number = number
            feeds.open_feed(name.encode(), feeds.known(name.encode()) or Feed(name), clock)
        case ["recount", number, offset, epochs]:
            feeds.recount(feeds.by_number[number], offset, tuple(epochs))
        case ["skip", number, gap]:
            feeds.skip(feeds.by_number[number], gap)
        case ["listened", seconds]:
            feeds.listened = float(seconds)
        case ["settings", settings, rules]:
            feeds.retune(SensorRules.restored(settings, rules))
        case ["reported", str(time)]:
            feeds.reported_at = time
        case ["tick", clock, numbers, now, resumed]:
            feeds.tick(clock, numbers, Instant(now=now, resumed=resumed))
        case ["close", clock, numbers]:
            feeds.close_keys(clock, numbers)
        case ["forget", most]:
            feeds.forget_closed(most)
        case ["hold", ticket, saved]:
            feeds.waiting.hold(waiting.from_saved(saved), ticket)
        case ["release", name]:
            feeds.waiting.release(name.encode())
        case _:
            raise ValueError("the journal has a step of an unknown kind")


def update_state(state: dict[str, str], changes: Mapping[str, str | None]) -> None:
    for name, value in changes.items():
        if value is None:
            state.pop(name, None)
        else:
            state[name] = value


def note_rotation(folder: Path, number: int, point: Point) -> None:
    """Says that the results from that record on follow that point. It must be on disk before they are."""
    draft = folder / f"{ROTATION}.new"
    with draft.open("w") as file:
        json.dump({"journal": number, "output": point}, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / ROTATION)
    sync_folder(folder)


class OutputRepair:
    """Is given the results of each record in turn. It leaves what is right in place, so a follower sees no line twice.

    A record is followed by another as soon as its results are written. So if the file is gone, only the results of the
    last record are in doubt.
    """

    def __init__(self, output: OutputFile, folder: Path, first: int, point: Point | None) -> None:
        with suppress(FileNotFoundError), understood():
            rotation = json.loads((folder / ROTATION).read_bytes())
            if rotation["journal"] >= first:
                first, point = rotation["journal"], rotation["output"]
        self._output, self._folder, self.first, self._point = output, folder, first, point
        with understood():
            # Where the next results belong, or None if the file is another.
            self._offset = point["size"] if point and output.continues(point) else None

    @contextmanager
    def written(self) -> Iterator[tuple[OutputFile, int, bool] | None]:
        """The file with the results from record `first` on, where they start, and whether it is not continued.

        One that is not continued has been renamed, or is empty, and may have lost lines.
        """
        with ExitStack() as stack:
            place = None if self._offset is None else (self._output, self._offset, False)
            if place is None and self._point and (path := self._output.renamed(self._point)):
                with suppress(StreamTVError):
                    old = stack.enter_context(closing(OutputFile(path)))
                    place = (old, self._point["size"], True) if old.holds(self._point) else None
            elif place is None and self._point and self._point["size"] == self._output.size == 0:
                place = self._output, 0, True
            yield place

    def take(self, record: Record, results: Results, is_last: bool) -> None:
        if record.number < self.first or not results:
            return
        if self._offset is not None:
            self._check(self._offset, final_lines(results))
        elif is_last and (lines := final_lines(results)):
            self._settle_doubt(record, lines)

    def _check(self, offset: int, lines: bytes) -> None:
        found = self._output.read(offset, len(lines))
        if not lines.startswith(found):
            self.withdraw(self._output, offset)
            found = b""
        self._output.write(lines[len(found) :])
        self._offset = offset + len(lines)

    def _settle_doubt(self, record: Record, lines: bytes) -> None:
        point = self._point
        # An earlier recovery may have put these lines in a newer file than the one that the record speaks of.
        offset = point["size"] if point and record.number == self.first else record.fields.get("output")
        path = point and self._output.renamed(point)
        if path and isinstance(offset, int):
            with suppress(StreamTVError), closing(OutputFile(path)) as old:
                if (found := old.read(offset, len(lines) + 1)) and lines.startswith(found):
                    old.write(lines[len(found) :])
                    old.sync()
                    return
        elif point:
            doubt = "the last run was killed while writing %d results, which may be in its output and in this one"
            _log.warning(doubt, lines.count(b"\n"))
        self._output.finish_line()
        note_rotation(self._folder, record.number, self._output.point())
        self._output.write(lines)

    def finish(self) -> None:
        if self._offset is not None:
            self.withdraw(self._output, self._offset)

    def withdraw(self, output: OutputFile, offset: int) -> None:
        spare = self._folder / "withdrawn.jsonl"
        if size := output.withdraw(offset, spare):
            _log.warning("moved %d bytes that the journal does not hold from %s to %s", size, output.path, spare)
