"""What the rows of a table go into: one stream, or with --key-column one for each key."""

from __future__ import annotations

from collections.abc import Iterator

from streamtv import KeyedStreams, Segments, TVStream
from streamtv.cli.messages import say
from streamtv.cli.options import spelled
from streamtv.streams.base import core_of
from streamtv.streams.keyed import open_as
from streamtv.streams.segment_stream import Stream
from streamtv.streams.tails import KeyedTails, TailSchedule
from streamtv.tables.table import ParsedRows


class OneSignal:
    def __init__(self, stream: Stream, provisional: int | str | None, announce_lam: bool) -> None:
        self._stream, self._schedule, self._lam_unannounced = stream, TailSchedule(provisional), announce_lam

    @property
    def n_seen(self) -> int:
        return self._stream.n_seen

    def steps(self, block: ParsedRows) -> Iterator[Segments]:
        yield from self._schedule.steps(core_of(self._stream), block.values, block.weights, block.times)
        self._announce_lam()

    def provisional(self) -> Segments:
        return self._stream.provisional()

    def bounds(self) -> tuple[Segments, Segments] | None:
        return self._stream.bounds() if isinstance(self._stream, TVStream) else None

    def close(self) -> Segments:
        segments = self._stream.close()
        self._announce_lam()
        return segments

    def _announce_lam(self) -> None:
        if self._lam_unannounced and self.n_seen and (lam := self._stream.lam) is not None:
            self._lam_unannounced = False
            say(f"chose --lam {spelled(lam)}; a larger one gives fewer segments")


class ManySignals:
    def __init__(self, template: Stream, provisional: int | str | None) -> None:
        self._streams, self._tails = KeyedStreams(template), KeyedTails(provisional)
        self.n_seen = 0

    def open(self, key: str, model: Stream) -> None:
        """Before its first sample, gives a key a stream other than the template."""
        open_as(self._streams, key, model)

    def steps(self, block: ParsedRows) -> Iterator[Segments]:
        final = self._streams.extend(block.keys or [], block.values, block.weights, block.times)
        self.n_seen += len(block)
        yield final
        if self._tails.active:
            yield self._tails.due(self._streams.provisional(block.keys))

    def provisional(self) -> Segments:
        return self._streams.provisional()

    def bounds(self) -> None:
        """Keyed streams have none to draw."""

    def close(self) -> Segments:
        return self._streams.close()
