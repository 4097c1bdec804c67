"""Saving and restoring a service.

A checkpoint holds the feeds and the point that the output had reached with them. The output is on disk
before the checkpoint is, and a restart returns the output to that point. So whatever is replayed after
it is written exactly once.
"""

from __future__ import annotations

import logging
import threading
import time

from streamtv._errors import StateError, StreamTVError
from streamtv.live import feeds_bytes
from streamtv.live.feeds import Feeds
from streamtv.live.notices import Notices
from streamtv.live.output_file import OutputFile, Point
from streamtv.live.state_folder import StateFolder

_log = logging.getLogger("streamtv")


class Checkpoints:
    def __init__(self, folder: StateFolder, feeds: Feeds, output: OutputFile | None, seconds: float) -> None:
        self._folder, self._feeds, self._output, self._seconds = folder, feeds, output, seconds
        self._notify = Notices()
        self._writer: threading.Thread | None = None
        self._due = time.monotonic() + seconds
        self._saved: tuple[int, int] | None = None

    def restore(self) -> None:
        """Loads the folder's checkpoint if it has one, and writes the first of this run."""
        if (saved := self._folder.read()) is not None:
            header, state = saved
            if differences := feeds_bytes.differences(self._feeds, header):
                raise StateError(
                    f"{self._folder.path} was saved with other settings: {'; '.join(differences)}. "
                    "Restart with those, or in a new folder"
                )
            feeds_bytes.load(self._feeds, header, state)
            _log.info("resumed %d keys from %s", len(self._feeds.open), self._folder.path)
            if not header.get("clean"):
                _log.warning(
                    "the last run did not stop cleanly: samples since its checkpoint of %s are lost unless they are "
                    "replayed, and show as a gap if messages have seq",
                    header.get("time"),
                )
            self._withdraw(header.get("output"))
        self.save(clean=False)

    def _withdraw(self, point: Point | None) -> None:
        spare = self._folder.path / "withdrawn.jsonl"
        if self._output is not None and point and (size := self._output.return_to(point, spare)):
            _log.warning(
                "moved the %d bytes written after the checkpoint from %s to %s", size, self._output.path, spare
            )

    def _progress(self) -> tuple[int, int]:
        return self._feeds.counts.samples, len(self._feeds.open)

    def _snapshot(self, clean: bool) -> tuple[dict[str, object], bytes]:
        header, state = feeds_bytes.save(self._feeds)
        self._saved = self._progress()
        output = None if self._output is None else self._output.point()
        return {
            **header,
            "output": output,
            "clean": clean,
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        }, state

    def _write(self, header: dict[str, object], state: bytes) -> None:
        try:
            if self._output is not None:
                self._output.sync()
            self._folder.write(header, state)
        except OSError as error:
            self._saved = None
            raise StreamTVError(
                f"cannot write a checkpoint in {self._folder.path}: {error.strerror}; the last one stands"
            ) from None

    def _write_or_warn(self, header: dict[str, object], state: bytes) -> None:
        try:
            self._write(header, state)
        except StreamTVError as error:
            self._notify("checkpoint", str(error))

    def tick(self, now: float) -> None:
        """Starts a checkpoint if one is due. Call only when all segments so far have been written."""
        if now < self._due or (self._writer is not None and self._writer.is_alive()):
            return
        if self._saved != self._progress():
            # The disk is waited for in a thread, so that messages keep being taken.
            self._writer = threading.Thread(target=self._write_or_warn, args=self._snapshot(clean=False))
            self._writer.start()
        self._due = time.monotonic() + self._seconds

    def wait(self) -> None:
        if self._writer is not None:
            self._writer.join()

    def save(self, clean: bool) -> None:
        self.wait()
        self._write(*self._snapshot(clean))
