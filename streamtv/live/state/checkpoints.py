"""Keeps a service's state: a checkpoint now and then, and the journal from there on.

A checkpoint holds the feeds, the number of the next record in the journal, and the point that the output had reached.
The output is on disk before the checkpoint is. A batch goes to the journal first, and its results to the output after.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

from streamtv._errors import StateError, StreamTVError
from streamtv.live.feed_streams import FeedStreams, Results
from streamtv.live.followers import Follower
from streamtv.live.notices import Notices
from streamtv.live.state import recovery, snapshots, told_reports
from streamtv.live.state.folder import KIND, Draft, StateFolder
from streamtv.live.state.journal import DEFAULT_SYNC_SECONDS, Journal
from streamtv.live.state.output_file import OutputFile
from streamtv.live.state.records import understood

_log = logging.getLogger("streamtv")

# A checkpoint starts early when the journal has this size, or that of the last checkpoint if that is larger.
JOURNAL_BYTES = 256 * 2**20
# At these multiples of that, intake waits for the checkpoint, and the journal stops because checkpoints keep failing.
_WAIT_AT, _STOP_AT = 3, 4
_SLICE_SECONDS = 0.002
# While the journal fails, checkpoints are tried at least this often.
_RETRY_SECONDS = 10.0


class Checkpoints:
    def __init__(
        self,
        folder: StateFolder,
        feeds: FeedStreams,
        output: OutputFile | None,
        seconds: float,
        sync: float = DEFAULT_SYNC_SECONDS,
        followers: Sequence[Follower] = (),
    ) -> None:
        self._followers = followers
        self.source_state: dict[str, str] = {}
        self.saved_at = time.monotonic()  # the moment that the last checkpoint shows
        self._folder, self._feeds, self._output, self._seconds = folder, feeds, output, seconds
        self._journal, self._notify = Journal(folder.path, sync), Notices()
        self._draft: Draft | None = None
        self._snapshot: snapshots.Snapshot | None = None
        self._began = self.saved_at, 0  # the time and the record at which the draft did
        self._tried_at, self._saved, self._journal_bytes = self.saved_at, -1, JOURNAL_BYTES

    def restore(self, resend: Callable[[Results, bool], None] = lambda results, written: None) -> None:
        """Loads the folder's checkpoint and journal if it has them, and writes the first checkpoint of this run.

        `resend` gets the results since the checkpoint, and whether the last run is known to have written them.
        Detectors are left with the rules that they had when the last run ended, since the journal needs those.
        """
        records = self._folder.read()
        if (header := next(records, None)) is not None:
            self._check_settings(header.fields)
            if saved := snapshots.other_rules(self._feeds, header.fields):
                self._feeds.retune(saved)
            self.source_state = snapshots.load(self._feeds, header, records)
            self._recover(header.fields, resend)
        elif self._journal.has_had_records():
            raise StateError(
                f"{self._folder.checkpoint} is missing, though the journal beside it shows that there was one; "
                "restore it from a copy, or start in a new folder"
            )
        if self._output:
            self._output.finish_line()
        self.save(clean=False)
        (self._folder.path / recovery.ROTATION).unlink(missing_ok=True)
        self._feeds.log.active = True

    def _check_settings(self, header: dict[str, Any]) -> None:
        if header.get("kind") != KIND:
            raise StateError(f"{self._folder.checkpoint} is not a checkpoint of streamtv serve")
        if differences := snapshots.differences(self._feeds, header):
            raise StateError(
                f"{self._folder.path} was saved with other settings: {'; '.join(differences)}. "
                "Restart with those, or in a new folder"
            )

    def _recover(self, header: dict[str, Any], resend: Callable[[Results, bool], None]) -> None:
        with understood():
            first = int(header.get("journal", 0))
        repair = self._output and recovery.OutputRepair(self._output, self._folder.path, first, header.get("output"))
        # A checkpoint of version 1 has no journal.
        journal = self._journal.read(first) if "journal" in header else iter(())
        began = str(header.get("time")).replace("Z", ".000Z")
        batches: Iterable[recovery.Batch] = recovery.replay(self._feeds, journal, self.source_state, began)
        if repair and not self._feeds.spec.has_tails:
            batches = list(batches)
            if (told := told_reports.keep(self._feeds, repair, batches)) is not None:
                batches, repair = told, None
        for record, results, is_last in batches:
            if repair:
                repair.take(record, results, is_last)
            if results:
                resend(results, not is_last)
        if repair:
            repair.finish()
        positions = sum(self._feeds.sequencer.expected[slot] for slot in self._feeds.by_slot)
        keys, samples = len(self._feeds.open), f"{positions} sample{'s' * (positions != 1)}"
        _log.info("resumed %d key%s from %s, after %s", keys, "s" * (keys != 1), self._folder.path, samples)
        if not header.get("clean"):
            lost = "are lost unless they are replayed, since the journal is missing"
            outcome = "are recovered from the journal" if self._journal.starts_at(first) else lost
            since = f"samples since its checkpoint of {header.get('time')}"
            _log.warning("the last run did not stop cleanly: %s %s", since, outcome)

    @property
    def is_busy(self) -> bool:
        """Whether `tick` has work to do at once, so that the loop should not wait for messages."""
        return self._snapshot is not None

    @property
    def trouble(self) -> str | None:
        """Why a kill would now lose samples. May be read in any thread."""
        return self._journal.trouble

    def commit(self, source_changes: Mapping[str, str | None]) -> bool:
        """Journals a batch, after `drain` and before its results are written. True if a kill would lose nothing."""
        steps, data = self._feeds.log.take()
        recovery.update_state(self.source_state, source_changes)
        rotated = self._output is not None and self._output.follow()
        if rotated and self._output:
            try:
                recovery.note_rotation(self._folder.path, self._journal.number, self._output.point())
            except OSError as error:
                self._journal.fail(error.strerror)
        if steps or source_changes or rotated:
            if self._journal.size > _STOP_AT * self._journal_bytes and self._draft is None:
                self._journal.fail("it is at its largest size, since no checkpoint could be written")
            output = self._output and self._output.size
            self._journal.append({"steps": steps, "source": dict(source_changes), "output": output}, data)
        return self._journal.is_whole

    def results_written(self) -> None:
        self._journal.append({})

    def tick(self, now: float) -> None:
        """Starts a checkpoint if one is due, or takes it a little further. All results so far must be written."""
        if self._draft is None:
            seconds = min(self._seconds, _RETRY_SECONDS) if self.trouble else self._seconds
            is_due = now >= self._tried_at + seconds and (self.trouble or self._saved != self._journal.number)
            if not is_due and self._journal.file_size < self._journal_bytes:
                return
            self._begin(clean=False)
        try:
            self._advance(to_the_end=self._journal.size > _WAIT_AT * self._journal_bytes)
        except StreamTVError as error:
            self._notify("checkpoint", str(error))

    def save(self, clean: bool) -> None:
        self._abandon()
        self._begin(clean)
        self._advance(to_the_end=True)

    def _begin(self, clean: bool) -> None:
        number, output = self._journal.number, self._output
        self._began = time.monotonic(), number
        self._journal.start_file()
        self._draft = Draft(self._folder, self._sync_results, lambda: self._journal.remove_all_but(number))
        self._draft.put(
            {
                "kind": KIND,
                "template": self._feeds.spec.header(),
                "sensors": self._feeds.rules.saved()[1] if self._feeds.options else [],
                "journal": number,
                "output": output and output.point(),
                "clean": clean,
                "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            }
        )
        self._snapshot = snapshots.Snapshot(self._feeds, self.source_state, self._draft.put)

    def _sync_results(self) -> None:
        """The journal that could bring them back is about to go."""
        if self._output:
            self._output.sync()
        for follower in self._followers:
            follower.sync()

    def _advance(self, to_the_end: bool) -> None:
        assert self._draft is not None
        draft, deadline = self._draft, time.monotonic() + _SLICE_SECONDS
        while self._snapshot and (to_the_end or time.monotonic() < deadline):
            if draft.has_room(_SLICE_SECONDS) and (draft.error or not self._snapshot.advance()):
                self._snapshot.abandon()
                self._snapshot = None
                draft.end(complete=True)
        if self._snapshot or not draft.is_over(wait=to_the_end):
            return
        self._draft, self._tried_at = None, time.monotonic()
        if draft.error:
            self._journal.checkpoint_failed()
            unsaved = ", and all that has come since the journal failed is unsaved" if self.trouble else ""
            fault = f"cannot write a checkpoint in {self._folder.path}: {draft.error.strerror}"
            raise StreamTVError(f"{fault}; the last one stands{unsaved}")
        self._journal.checkpoint_succeeded()
        self.saved_at, self._saved = self._began
        self._journal_bytes = max(JOURNAL_BYTES, draft.size)

    def _abandon(self) -> None:
        if self._snapshot and self._draft:
            self._snapshot.abandon()
            self._draft.end(complete=False)
        if self._draft:
            self._draft.is_over(wait=True)
        self._snapshot = self._draft = None

    def close(self) -> None:
        with closing(self._journal):
            self._abandon()
