"""The journal and checkpoints, in one process. A copy of the files at some moment is what a kill would leave."""

import errno
import json
import os
import random
import shutil
import time
from contextlib import ExitStack, closing, suppress
from itertools import islice

import numpy as np
import pytest

from streamtv import Detector, L0Stream, StateError, TVStream
from streamtv.live.feeds import Feeds
from streamtv.live.intake import Intake, IntakeOptions
from streamtv.live.service import Service
from streamtv.live.state import checkpoints, records, snapshots
from streamtv.live.state.checkpoints import Checkpoints
from streamtv.live.state.folder import StateFolder
from streamtv.live.state.output_file import OutputFile
from streamtv.live.state.records import Record
from tests.live.running import until, written
from tests.live.test_intake import full
from tests.live.test_service import Memory
from tests.streams.golden import FOLDER


class Kept(ExitStack):
    """The parts of a service with a state folder and an output in `path`, to be stepped by hand."""

    def __init__(self, path, template=None, sync=60, **options):
        super().__init__()
        path.mkdir(exist_ok=True)
        self.path, self.feeds = path, Feeds(template or TVStream(0), lambda kind, text: None, **options)
        self.intake = Intake(self.feeds, IntakeOptions())
        folder = self.enter_context(closing(StateFolder(path / "state")))
        self.output = self.enter_context(closing(OutputFile(path / "out")))
        self.checkpoints = self.enter_context(closing(Checkpoints(folder, self.feeds, self.output, 1000, sync)))
        self.checkpoints.restore()

    def take(self, *messages, close=False, write=True):
        self.intake.take(messages)
        results = self.feeds.close_idle(0) if close else self.feeds.drain()
        is_safe = self.checkpoints.commit({})
        if results and write:
            self.output.write_final(results)
            self.checkpoints.results_written()
        return is_safe

    def count(self, *values):
        """Under `lam` 0, each of these ends the segment of the one before."""
        for value in values:
            self.take([b"k", b"%d" % value])


def values_in(*paths):
    return [row["value"] for path in paths for row in written(path)]


def state_of(feeds):
    """All that bears on what comes next."""
    keys = {}
    for key, slot in feeds.sequencer.slots.items():
        feed, position = feeds.by_slot[slot], feeds.sequencer.expected[slot]
        stream = key in feeds.open and feeds.buffers[feed.clock].streams.save_one(feed.number)
        keys[key] = position, feeds.sequencer.origin[slot], feed.offset, feed.epochs, feed.gaps, stream
    closed = [feeds.sequencer.keys[slot] for slot in feeds.sequencer.closed_latest_first()]
    return keys, closed, repr(list(feeds.waiting.messages.values()))


def any_message(chance, turn, channels):
    key, n = chance.randrange(12), chance.randint(1, 12)
    values = [[turn // 9 % 2 * 20 + chance.gauss(0, 1) for _ in range(channels)] for _ in range(n)]
    content = {"values": values if channels > 1 else [None if chance.random() < 0.1 else each for (each,) in values]}
    if key % 2:
        content["seq"] = max(0, 2 * turn + chance.randint(-9, 9))
    if key % 4 == 1:
        content["epoch"] = turn // 25
    if key % 3 == 0:
        content["times"] = [1.7e9 + 100 * turn + i for i in range(n)]
    if chance.random() < 0.2:
        content["weights"] = 2
    return full(f"k{key}", **content)


TEMPLATES = {
    "tv": lambda: TVStream(1),
    "l0": lambda: L0Stream(warmup=50),
    "channels": lambda: L0Stream(9, channels=2),
    "detect": Detector,
}


@pytest.mark.parametrize("kind", TEMPLATES)
@pytest.mark.parametrize("options", [{"wait": 60}, {"max_keys": 5, "replays": "restart"}], ids=["wait", "few-keys"])
def test_a_kill_after_any_batch_recovers_the_state_and_the_output(tmp_path, kind, options):
    chance = random.Random(kind)
    with Kept(tmp_path / "live", TEMPLATES[kind](), **options) as live:
        for turn in range(70):
            batch = [any_message(chance, turn, live.feeds.spec.channels) for _ in range(chance.randint(1, 6))]
            if turn % 11 == 10:
                live.feeds.end_waits()
            live.take(*batch, close=turn % 30 == 29)
            if turn in (20, 45):
                live.checkpoints.save(clean=False)
            if turn % 7 == 6:
                copy = shutil.copytree(live.path, tmp_path / str(turn))
                output = (copy / "out").read_bytes()
                # The flags that read the messages may change, since the journal holds what they meant.
                with Kept(copy, TEMPLATES[kind]()) as recovered:
                    assert state_of(recovered.feeds) == state_of(live.feeds)
                assert (copy / "out").read_bytes() == output
                assert not (copy / "state" / "withdrawn.jsonl").exists()


@pytest.mark.parametrize("kind", TEMPLATES)
def test_a_snapshot_shows_its_first_moment_whatever_changes_while_it_is_saved(monkeypatch, kind):
    monkeypatch.setattr(snapshots, "_KEYS_AT_ONCE", 2)
    chance, feeds = random.Random(kind), Feeds(TEMPLATES[kind](), lambda kind, text: None, max_keys=9, wait=60)
    intake, turns = Intake(feeds, IntakeOptions()), iter(range(10**6))

    parts = []

    def put(fields, data):
        parts.append(Record(0, json.loads(json.dumps(fields)), data))

    def go_on():
        turn = next(turns)
        intake.take([any_message(chance, turn, feeds.spec.channels) for _ in range(3)])
        if turn % 4 == 3:
            feeds.end_waits()
        return feeds.close_idle(0) if turn % 23 == 22 else feeds.drain()

    for _ in range(12):
        go_on()
        before = state_of(feeds)
        parts.clear()
        snapshot, after = snapshots.Snapshot(feeds, {"a": "b"}, put), Feeds(TEMPLATES[kind](), print)
        while go_on() is not None and snapshot.advance():
            pass
        assert snapshots.load(after, Record(0, {}, b""), parts) == {"a": "b"}
        assert state_of(after) == before != state_of(feeds)


def test_a_journal_cut_or_damaged_anywhere_keeps_all_before_that(tmp_path):
    with Kept(tmp_path / "live") as live:
        (journal,), ends = (live.path / "state").glob("journal.*"), []
        for value in range(3):
            live.take([b"k", b"%d" % value], write=False)
            ends.append(journal.stat().st_size)
    whole = journal.read_bytes()
    for size in {*range(0, len(whole), 17), *ends, *(end - 1 for end in ends)} - {8, 9, 10, 11}:
        damaged = whole[:size] + b"\xfe" + whole[size + 1 :]
        for name, data in (("cut", whole[:size]), ("damaged", damaged)):
            copy = shutil.copytree(live.path, tmp_path / f"{name}{size}")
            (copy / "state" / journal.name).write_bytes(data)
            with Kept(copy) as recovered:
                assert sum(key[0] for key in state_of(recovered.feeds)[0].values()) == sum(end <= size for end in ends)


@pytest.mark.parametrize("cut", [0, 9, None], ids=["unwritten", "torn", "whole"])
@pytest.mark.parametrize("fate", ["stays", "renamed", "gone"])
def test_results_that_a_kill_interrupted_are_written_once(tmp_path, caplog, cut, fate):
    with Kept(tmp_path) as live:
        live.count(0, 1, 2)
        size = live.output.size
        live.intake.take([[b"k", b"[3, 4]"]])
        results = live.feeds.drain()
        live.checkpoints.commit({})
        live.output.write_final(results)
    if cut is not None:
        os.truncate(tmp_path / "out", size + cut)
    old = {"stays": [], "renamed": [tmp_path / "out.1"], "gone": [tmp_path / "state" / "elsewhere"]}[fate]
    for path in old:
        (tmp_path / "out").rename(path)
    with Kept(tmp_path) as recovered:
        recovered.count(5)
    assert ("may be in its output and in this one" in caplog.text) == (fate == "gone")
    if fate == "gone":
        os.truncate(old[0], size)
    assert values_in(*old, tmp_path / "out") == [0, 1, 2, 3, 4]


def test_an_output_that_a_power_loss_shortened_is_made_again(tmp_path):
    with Kept(tmp_path) as live:
        live.count(0, 1)
        live.checkpoints.save(clean=False)
        size = live.output.size
        live.count(2, 3, 4)
    os.truncate(tmp_path / "out", size)
    with (tmp_path / "out").open("ab") as file:
        file.write(bytes(40))
    Kept(tmp_path).close()
    assert values_in(tmp_path / "out") == [0, 1, 2, 3]


def test_the_journal_is_synced_at_its_interval_while_the_loop_is_held_up(tmp_path, monkeypatch):
    synced = []
    with Kept(tmp_path, sync=0.01) as live:
        (journal,) = (tmp_path / "state").glob("journal.*")
        monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
        live.count(0, 1)
        now = journal.stat()
        until(lambda: any(os.path.samestat(each, now) and each.st_size == now.st_size for each in synced))


def journal_bytes(path):
    with os.scandir(path / "state") as entries:
        sizes = []
        for entry in entries:
            with suppress(FileNotFoundError):
                sizes.append(entry.stat().st_size * entry.name.startswith("journal."))
    return sum(sizes)


@pytest.mark.parametrize("checkpoints_fail", [False, True])
def test_the_journal_is_bounded(tmp_path, monkeypatch, checkpoints_fail):
    monkeypatch.setattr(checkpoints, "JOURNAL_BYTES", 20_000)
    with Kept(tmp_path) as live:
        if checkpoints_fail:
            (tmp_path / "state" / "checkpoint.new").mkdir()
        for _ in range(200):
            live.feeds.add_block(b"k", np.zeros(250))
            is_safe = live.take()
            live.checkpoints.tick(0)
            assert journal_bytes(tmp_path) < 4 * 20_000 + 2500
    assert is_safe != checkpoints_fail


class Broker(Memory):
    """Delivers again what was not acknowledged. The source knows such a message by the last id in its table."""

    def __init__(self, values):
        super().__init__()
        self.unacknowledged, self._delivered, self._last = list(values), 0, -1

    def resume(self, state):
        self._delivered, self._last = 0, int(state.get("last", -1))

    def receive(self, wait):
        batch = self.unacknowledged[self._delivered : self._delivered + 2]
        self._delivered += len(batch)
        self.messages = [(b"k", b"%d" % value) for value in batch if value > self._last]
        self._changes = (
            {"last": str(batch[-1]), f"id {batch[-1]}": "", f"id {self._last}": None} if self.messages else {}
        )
        self._last = max([self._last, *batch])
        return super().receive(wait)

    def take_changes(self):
        return self._changes

    def stored(self):
        del self.unacknowledged[: self._delivered]
        self._delivered = 0


def turns(kept, source, n):
    for results in islice(Service(source, IntakeOptions(), kept.feeds, checkpoints=kept.checkpoints).run(), n):
        kept.output.write_final(results)


def test_a_source_knows_what_is_delivered_again_by_the_state_that_it_keeps(tmp_path, monkeypatch):
    broker = Broker(range(12))
    with Kept(tmp_path) as kept, monkeypatch.context() as patch:
        patch.setattr(broker, "stored", lambda: None)
        turns(kept, broker, 2)
    # Once from the journal, and once from a checkpoint.
    Kept(tmp_path).close()
    with Kept(tmp_path) as kept:
        assert kept.checkpoints.source_state == {"last": "3", "id 3": ""}
        turns(kept, broker, 7)
    assert (values_in(tmp_path / "out"), broker.unacknowledged) == (list(range(11)), [])


def test_a_full_disk_is_a_trouble_until_a_checkpoint_but_stops_no_acknowledgement(tmp_path, monkeypatch, caplog):
    def write_half(descriptor, parts):
        os.write(descriptor, b"".join(parts)[:30])
        raise OSError(errno.ENOSPC, "No space left on device")

    broker = Broker(range(12))
    with Kept(tmp_path / "live") as live:
        batches = Service(broker, IntakeOptions(), live.feeds, checkpoints=live.checkpoints).run()
        live.output.write_final(next(batches))
        with monkeypatch.context() as patch:
            patch.setattr(os, "writev", write_half)
            live.output.write_final(next(batches))
        live.output.write_final(next(batches))
        assert broker.unacknowledged[0] == 6
        assert "No space left" in live.checkpoints.trouble and live.checkpoints.trouble in caplog.text
        with Kept(shutil.copytree(live.path, tmp_path / "killed")) as recovered:
            assert (values_in(recovered.path / "out"), recovered.checkpoints.source_state["last"]) == ([0], "1")
        # Long before the next one is due.
        until(lambda: live.checkpoints.tick(time.monotonic() + 20) or not live.checkpoints.trouble)
    with Kept(tmp_path / "live") as recovered:
        assert recovered.checkpoints.source_state["last"] == "5"


def test_the_golden_folder_of_version_2_resumes(tmp_path):
    """Its checkpoint and its journal each have a gap, a new epoch, a closed key and a waiting message."""
    shutil.copytree(FOLDER / "state.v2", tmp_path / "state")
    with Kept(tmp_path, L0Stream(5), wait=60) as kept:
        assert kept.checkpoints.source_state == {"b": "2", "c": "3"}
        kept.take(full("early", seq=0, value=4), full("boiler", seq=2, values=[2, 50], epoch="b"), [b"idle 8"])
        kept.take(full("holes", seq=0, values=[6] * 5), close=True)
        assert (kept.feeds.counts.late, kept.feeds.counts.replays) == (3, 2)
    rows = sorted(written(tmp_path / "out"), key=lambda row: (row["key"], row["start"]))
    assert [(row["key"], row["start"], row["stop"], row["value"]) for row in rows] == [
        ("boiler", 0, 6, 2),
        ("boiler", 6, 7, 50),
        ("early", 0, 3, 4),
        ("holes", 0, 5, 6),
        ("idle", 2, 3, 8),
    ]
    assert rows[0]["start_time"] == 10


def test_a_newer_version_and_a_checkpoint_damaged_anywhere_are_refused(tmp_path):
    whole = (FOLDER / "state.v2" / "checkpoint").read_bytes()
    spoiled = [(whole[:8] + b"\4" + whole[9:], "upgrade streamtv")]
    for at in range(12, len(whole), 23):
        spoiled += [(whole[:at], "damaged"), (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], "damaged")]
    with closing(StateFolder(tmp_path)) as folder:
        for data, message in spoiled:
            folder.checkpoint.write_bytes(data)
            with pytest.raises(StateError, match=message):
                Checkpoints(folder, Feeds(L0Stream(5), print), None, 60).restore()


@pytest.mark.parametrize(
    "step", [["dance"], ["skip", 99, 1], ["samples", 0, 5, 0, False], ["open", 1, 2, 3], ["release", "nobody"], 7]
)
def test_a_record_that_makes_no_sense_is_refused(tmp_path, step):
    Kept(tmp_path).close()
    (journal,) = (tmp_path / "state").glob("journal.*")
    with journal.open("ab") as file:
        records.write(file.fileno(), 0, records.text_of({"steps": [step]}), b"")
    with closing(StateFolder(tmp_path / "state")) as folder, pytest.raises(StateError, match="damaged"):
        Checkpoints(folder, Feeds(TVStream(0), print), None, 60).restore()


@pytest.mark.parametrize("clean", [False, True])
def test_a_folder_that_has_lost_its_checkpoint_is_refused_and_left_alone(tmp_path, clean):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    with Kept(tmp_path) as live:
        live.count(0, 1, 2)
        if clean:
            live.checkpoints.save(clean=True)
    (tmp_path / "state" / "checkpoint").unlink()
    before = files()
    with closing(StateFolder(tmp_path / "state")) as folder, pytest.raises(StateError, match="checkpoint is missing"):
        Checkpoints(folder, Feeds(TVStream(0), print), None, 60).restore()
    assert files() == before


def test_a_kill_before_the_first_checkpoint_leaves_a_folder_that_starts(tmp_path):
    Kept(tmp_path).close()
    (tmp_path / "state" / "checkpoint").rename(tmp_path / "state" / "checkpoint.new")
    with Kept(tmp_path) as again:
        again.count(0, 1)
    assert values_in(tmp_path / "out") == [0]


def test_a_missing_journal_is_not_said_to_be_recovered(tmp_path, caplog):
    with Kept(tmp_path) as live:
        live.count(0, 1, 2)
    (journal,) = (tmp_path / "state").glob("journal.*")
    journal.unlink()
    Kept(tmp_path).close()
    assert "are lost unless they are replayed, since the journal is missing" in caplog.text
