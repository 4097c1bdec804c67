"""State folders of the first release, and journals that give other alarms than the run that wrote them gave."""

import json
import shutil

import numpy as np
import pytest
import zmq

from streamtv import Detector
from streamtv.live.state import snapshots
from streamtv.live.state.checkpoints import Checkpoints
from streamtv.web.fleet import Fleet
from tests.detect.stored import CHECKPOINT, KILL, LATER, SERVED, STEPS, UPGRADE
from tests.live.running import ANY_PORT, full, serving, socket, written
from tests.live.test_journal import Kept
from tests.live.test_serve import send


def messages(signals, start, stop):
    return [full(key, seq, y[seq : min(seq + 5, stop)]) for seq in range(start, stop, 5) for key, y in signals.items()]


def assert_each_is_settled_once(rows):
    lives = {}
    for row in rows:
        lives.setdefault((row["key"], row["id"]), []).append(row["status"])
    assert all(life in (["raised", "confirmed"], ["raised", "withdrawn"]) for life in lives.values()), lives


def confirmed(rows, key):
    return sorted(row["position"] for row in rows if (row["key"], row["status"]) == (key, "confirmed"))


def assert_all_is_told_once(rows):
    assert_each_is_settled_once(rows)
    for key, at in STEPS.items():
        assert confirmed(rows, key) == [at] * bool(at) + [LATER]
    assert {row["status"] for row in rows} == {"raised", "confirmed"}


@pytest.mark.parametrize(("name", "position"), [("stopped", CHECKPOINT), ("killed", KILL)])
def test_serve_goes_on_from_a_folder_of_the_first_release(tmp_path, name, position):
    path = shutil.copytree(UPGRADE / name, tmp_path / name)
    before, n = (path / "out").read_bytes(), len(SERVED["open"])
    flags = ["--method", "detect", "--pull", ANY_PORT, "--state", path / "state", "--output", path / "out"]
    with socket(zmq.PULL, bind=ANY_PORT) as reader:
        with serving(*flags, "--push", reader.last_endpoint.decode()) as server:
            send(server.input, messages(SERVED, CHECKPOINT - 100, n))
            server.expect(f"samples={len(SERVED) * (n - position)} .* gaps=0 ")
            assert server.stop() == 0
        # All since the checkpoint is sent, and only the first line is from before it.
        rows, heard = written(path / "out"), []
        while len(heard) < len(rows) - 1:
            heard += json.loads(reader.recv_multipart()[1])
    assert sorted(heard, key=lambda row: row["key"]) == sorted(rows[1:], key=lambda row: row["key"])
    assert (path / "out").read_bytes().startswith(before) and not (path / "state" / "withdrawn.jsonl").exists()
    assert_all_is_told_once(rows)


@pytest.mark.parametrize("shift", [-1, 3])
def test_alarms_keep_the_ids_and_values_that_they_were_written_with(tmp_path, shift):
    path = shutil.copytree(UPGRADE / "killed", tmp_path / "killed")
    first, rest = (path / "out").read_text().split("\n", 1)
    rows = [row | {"id": row["id"] + shift * (row["key"] != "open"), "score": 2} for row in written(path / "out")[1:]]
    assert len(rows) == rest.count("\n") > 0
    before = first + "\n" + "".join(json.dumps(row) + "\n" for row in rows)
    (path / "out").write_text(before)
    with Kept(path, Detector()) as kept:
        shown = Fleet(kept.feeds, 2**20).open_results([kept.feeds.open[b"raised"]]).get("raised", [])
        last = [row for row in written(path / "out") if row["key"] == "raised"][-1]
        assert [row["id"] for row in shown] == [STEPS["raised"] + shift] * (last["status"] == "raised")
    with Kept(path, Detector()) as kept:
        kept.take(*messages(SERVED, KILL, 2400), close=True)
    assert (path / "out").read_text().startswith(before)
    assert_all_is_told_once(written(path / "out"))


K = np.arange(700)
# A step in each key, 7 samples later than in the one before, so that a kill finds an alarm at every stage.
STAGGERED = {
    f"k{i}": np.random.default_rng(i).normal(size=700) + 9 * (300 + 7 * i <= K) - 9 * (K >= 600) for i in range(14)
}
# Other settings stand for another release.
RELEASES = {
    "usual": {},
    "slow": {"min_duration": 30},
    "hasty": {"min_duration": 2, "max_delay": 3},
    "half-deaf": {"direction": "down"},
}


@pytest.fixture
def any_settings(monkeypatch):
    monkeypatch.setattr(snapshots, "other_rules", lambda feeds, header: None)


def killed(path, release):
    with Kept(path, Detector(**RELEASES[release])) as kept:
        for start in range(0, 390, 10):
            kept.take(*messages(STAGGERED, start, start + 10))
    return (path / "out").read_bytes()


@pytest.mark.parametrize("fate", ["stays", "renamed", "torn"])
@pytest.mark.parametrize(
    ("old", "new"), [pair for other in list(RELEASES)[1:] for pair in (("usual", other), (other, "usual"))]
)
def test_a_replay_that_differs_leaves_what_was_written_and_settles_it(tmp_path, any_settings, old, new, fate):
    before, files = killed(tmp_path, old), [tmp_path / "out"]
    if fate == "renamed":
        files.insert(0, files[0].rename(tmp_path / "out.1"))
    elif fate == "torn":
        files[0].write_bytes(before + b'{"key":"k1","ki')
    # The second start takes all from the checkpoint of the first, and the third from the journal of the second.
    Kept(tmp_path, Detector(**RELEASES[new])).close()
    for start, stop in ((390, 400), (400, 700)):
        with Kept(tmp_path, Detector(**RELEASES[new])) as kept:
            kept.take(*messages(STAGGERED, start, stop), close=stop == 700)
    assert files[0].read_bytes().startswith(before)
    assert (tmp_path / "state" / "withdrawn.jsonl").exists() == (fate == "torn")
    rows = [row for file in files for row in written(file)]
    assert_each_is_settled_once(rows)
    for i, key in enumerate(STAGGERED):
        found = [[at for at in confirmed(rows, key) if abs(at - step) <= 3] for step in (300 + 7 * i, 600)]
        assert len(found[0]) in ((0, 1) if new == "half-deaf" else (1,)) and len(found[1]) == 1


@pytest.mark.parametrize(("old", "new"), [("usual", "half-deaf"), ("slow", "usual")])
def test_a_kill_during_that_recovery_adds_nothing(tmp_path, any_settings, monkeypatch, old, new):
    before = killed(tmp_path, old)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", lambda self, clean: None)
        Kept(tmp_path, Detector(**RELEASES[new])).close()
    once = (tmp_path / "out").read_bytes()
    with Kept(tmp_path, Detector(**RELEASES[new])) as kept:
        assert (tmp_path / "out").read_bytes() == once != before
        kept.take(*messages(STAGGERED, 390, 700), close=True)
    assert_each_is_settled_once(written(tmp_path / "out"))


def test_reports_on_samples_that_the_journal_lacks_are_still_taken_back(tmp_path, any_settings):
    with Kept(tmp_path, Detector()) as kept:
        kept.take(*messages(STAGGERED, 0, 390))
        (journal,) = (tmp_path / "state").glob("journal.*")
        whole, before = journal.read_bytes(), (tmp_path / "out").read_bytes()
        kept.take(*messages(STAGGERED, 390, 700))
    journal.write_bytes(whole)
    lost = (tmp_path / "out").read_bytes().removeprefix(before)
    with Kept(tmp_path, Detector(**RELEASES["slow"])) as kept:
        kept.take(*messages(STAGGERED, 390, 700), close=True)
    assert (tmp_path / "state" / "withdrawn.jsonl").read_bytes() == lost != b""
    assert_each_is_settled_once(written(tmp_path / "out"))


def test_an_output_that_was_copied_and_emptied_gets_nothing_again(tmp_path):
    with Kept(tmp_path, Detector()) as kept:
        kept.take(*messages(STAGGERED, 0, 390))
    assert written(tmp_path / "out")
    (tmp_path / "out").write_bytes(b"")
    Kept(tmp_path, Detector()).close()
    assert not written(tmp_path / "out")
