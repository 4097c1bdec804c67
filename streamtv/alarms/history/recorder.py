"""The history as the service's loop meets it."""

from __future__ import annotations

from functools import cached_property

from streamtv._native.keyed import Ids
from streamtv._native.stream import SampleBlock
from streamtv.alarms.history.database import Database, Limits
from streamtv.alarms.history.excerpts import Excerpts
from streamtv.alarms.history.recent import RecentSamples
from streamtv.alarms.history.writer import Writer
from streamtv.live.feed_streams import Feed, FeedStreams, Results
from streamtv.live.messages import dumps


class Recorder:
    """A `Follower` of the reports, and the `Observer` of the samples, for which it has `nbytes`."""

    def __init__(self, feeds: FeedStreams, database: Database, limits: Limits, nbytes: int) -> None:
        database.check_version()
        self.database, self.writer = database, Writer(database, limits)
        self._feeds, self._nbytes = feeds, nbytes
        feeds.observer = self

    @cached_property
    def samples(self) -> RecentSamples:
        """Made when first needed, since a checkpoint brings its keys without telling the observer."""
        return RecentSamples(self._feeds, self._nbytes)

    @cached_property
    def _excerpts(self) -> Excerpts:
        return Excerpts(self.samples, self.writer.add_excerpt)

    def opened(self, feed: Feed) -> None:
        self.samples.opened(feed)

    def extended(self, numbers: Ids | int, block: SampleBlock) -> None:
        self.samples.extended(numbers, block)
        self._excerpts.turn()

    def skipped(self, feed: Feed, gap: int) -> None:
        self.samples.skipped(feed, gap)

    def forgotten(self, feeds: list[Feed]) -> None:
        self._excerpts.finish({feed.name for feed in feeds})
        self.samples.forgotten(feeds)

    def take(self, results: Results) -> None:
        self.writer.add([dumps(report).decode() for reports in results.values() for report in reports])
        for key, reports in results.items():
            # A key may be closed and forgotten in one step.
            if (feed := self._feeds.known(key.encode())) and (options := self._feeds.options_of(feed)):
                for report in reports:
                    self._excerpts.take(feed, report, options)

    def sync(self) -> None:
        self.writer.sync()

    def close(self) -> None:
        if "_excerpts" in vars(self):
            self._excerpts.finish()
        self.writer.close()
