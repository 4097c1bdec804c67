"""Recovery where the journal gives other alarms than the output has, as it does once the detector has been upgraded."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from itertools import pairwise

import orjson

from streamtv._changes import CHANGE_SCHEMA
from streamtv.live.feed_streams import FeedStreams, Results, Row
from streamtv.live.retelling import reconcile
from streamtv.live.state.output_file import OutputFile, final_lines
from streamtv.live.state.records import understood
from streamtv.live.state.recovery import Batch, OutputRepair

_log = logging.getLogger("streamtv")

_FIELDS = {"key", *(field.name for field in CHANGE_SCHEMA.written(timed=False))}


def keep(feeds: FeedStreams, repair: OutputRepair, batches: list[Batch]) -> list[Batch] | None:
    """Completes the output from the reports that it has, and returns the batches as they now stand there.

    None if the output agrees with the journal, or cannot be found. Doing it again after a kill adds nothing.
    """
    own = [batch for batch in batches if batch.record.number >= repair.first]
    with repair.written() as place:
        if place is None or not own:
            return None
        file, start, is_left = place
        with understood():
            journaled = _least_size(own)
            if is_left and file.size < journaled:
                return None
            lines = list(_told_lines(feeds, file, start, journaled))
        told, found = [orjson.loads(line) for line in lines], _as_written(own)
        # The usual repair adds only the last batch to a file that it does not continue.
        if told == found[: len(told)] and not (is_left and len(told) < len(_as_written(own[:-1]))):
            return None
        with understood():
            added = _reconcile_keys(feeds, _by_key(told), _by_key(found))
        repair.withdraw(file, start + sum(map(len, lines)))
        file.write_final(added)
        file.sync()
    _log.info("the journal gives other alarms than %s has, as after an upgrade; those in the file stand", file.path)
    record = own[-1].record
    return [*batches[: -len(own)], Batch(record, _by_key(told), False), Batch(record, added, True)]


def _reconcile_keys(feeds: FeedStreams, told: Results, found: Results) -> Results:
    added = {}
    for key in told | found:
        reports, retelling = reconcile(told.get(key, []), found.get(key, []), _position(feeds, key))
        if feed := feeds.known(key.encode()):
            # Some are made from what was told, which an older release left without words.
            feeds.put_in_words(feed, reports)
        if reports:
            feeds.stamp(reports)
            added[key] = reports
        if key.encode() in feeds.open:
            feeds.retellings.add(key, retelling)
    feeds.reported_at = None
    return added


def _least_size(batches: list[Batch]) -> int:
    """Of the output. A record has its size before the batch, and one without follows if the batch added to it."""
    sizes = [batch.record.fields["output"] for batch in batches]
    return int(max(size + (later is None) if size is not None else 0 for size, later in pairwise([*sizes, 0])))


def _told_lines(feeds: FeedStreams, file: OutputFile, offset: int, journaled: int) -> Iterator[bytes]:
    """As far as they are whole reports on samples that the journal holds, which is sure up to offset `journaled`."""
    for line in file.read(offset, file.size - offset).splitlines(keepends=True):
        try:
            row = orjson.loads(line)
        except orjson.JSONDecodeError:
            return
        if not (line.endswith(b"\n") and isinstance(row, dict) and row.keys() >= _FIELDS):
            return
        offset += len(line)
        if offset > journaled and row["seen"] > _position(feeds, row["key"]):
            return
        yield line


def _position(feeds: FeedStreams, key: str) -> int:
    feed = feeds.known(key.encode())
    return 0 if feed is None else int(feeds.sequencer.expected[feed.slot])


def _as_written(batches: list[Batch]) -> list[Row]:
    return [orjson.loads(line) for batch in batches for line in final_lines(batch.results).splitlines()]


def _by_key(rows: Iterable[Row]) -> Results:
    results: Results = {}
    for row in rows:
        results.setdefault(row["key"], []).append(row)
    return results
