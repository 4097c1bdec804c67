"""Kills `streamtv serve` at random moments, and checks that nothing is lost or repeated. Exits with 1 if something is.

    python -m tools.kill_soak                 1,000 kills
    python -m tools.kill_soak --kills 30

The messages have no `seq`, so the service cannot tell a repeat, and the sender goes on from where the service says it
has resumed. That must be no earlier than what it had reported. In the end the output must be what streams in this
process give for the same samples. Kills also land in recovery and in checkpoints, and the output is rotated both
while the service runs and after a kill. Each service is forked from this process, which saves its start-up.

When a silence is found depends on the clock, so that soak is judged by what must hold at any timing: the reports of
each key are a silence and its end in turn, and after the last sample there is one more silence.

Under the detector it also notifies a webhook that often fails, and keeps a history. Each confirmed report must be
delivered, always in a message of the same id, and each report must be in `streamtv history` exactly once.
"""

import argparse
import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zmq

import streamtv
import streamtv.alarms.notify.notifier
import streamtv.cli.live.serving
import streamtv.live.transports.zmq_source
from streamtv.cli import main as command
from tools.local_webhook import Hook

Stream = streamtv.TVStream | streamtv.L0Stream | streamtv.Detector
METHODS: dict[str, tuple[list[str], Callable[[], Stream]]] = {
    "tv": (["--method", "tv", "--lam", "2"], lambda: streamtv.TVStream(2)),
    "l0": ([], streamtv.L0Stream),
    "detect": (["--method", "detect"], streamtv.Detector),
}
_SILENCE = ["--method", "detect", "--kinds", "silent,recovered", "--silence", "0.01s"]
METHODS["silence"] = _SILENCE, streamtv.Detector
KEYS, SAMPLES_A_MESSAGE, MOST_MESSAGES_A_RUN = 7, 10, 200
_PATIENCE_SECONDS = 60
_SETTINGS = """
faults = false
arrival_times = false

[[notify]]
webhook = "{url}"
group = 0.005
repeat = 0.05
"""


class Fault(Exception):
    """The service broke a promise."""


class Run:
    """A service in a child process, which is killed on leaving."""

    def __init__(self, flags: list[str]) -> None:
        reading, writing = os.pipe()
        self.process = os.fork()
        if self.process == 0:
            try:
                os.dup2(writing, 2)
                signal.alarm(_PATIENCE_SECONDS)
                os._exit(command(["serve", "--pull", "tcp://127.0.0.1:*", "--report", "0.001", *flags]))
            finally:
                traceback.print_exc()
                os._exit(1)
        os.close(writing)
        self.said, self._messages = "", os.fdopen(reading)

    def expect(self, pattern: str) -> str:
        for line in self._messages:
            self.said += line
            if match := re.search(pattern, line):
                return match[1]
        raise Fault(f"it ended without saying {pattern}:\n{self.said}")

    def end(self, how: signal.Signals) -> None:
        os.kill(self.process, how)
        with self._messages:
            self.said += self._messages.read()
        status = os.waitstatus_to_exitcode(os.waitpid(self.process, 0)[1])
        if status != (-how if how == signal.SIGKILL else 0):
            raise Fault(f"it ended with status {status}:\n{self.said}")

    def last(self, pattern: str) -> int:
        return int([0, *re.findall(pattern, self.said)][-1])


class Soak:
    def __init__(self, method: str, folder: Path, kills: int, seed: int) -> None:
        flags, self._make = METHODS[method]
        self._state, self._output = folder / "state", folder / "out"
        self._flags = [*flags, "--state", str(self._state), "--output", str(self._output)]
        self._chance, rng = random.Random(f"{method} {seed}"), np.random.default_rng(seed)
        n = ((kills + 1) * MOST_MESSAGES_A_RUN // KEYS + 1) * SAMPLES_A_MESSAGE
        levels = np.repeat(rng.normal(0, 6, (KEYS, n // 150 + 1)), 150, axis=1)[:, :n]
        self._signals = np.round(levels + rng.standard_normal((KEYS, n)), 3)
        self._counted = 0
        self._rotated: list[Path] = []
        self.seen: Counter[str] = Counter()

    def _message(self, index: int) -> list[bytes]:
        start = index // KEYS * SAMPLES_A_MESSAGE
        values = self._signals[index % KEYS, start : start + SAMPLES_A_MESSAGE]
        return [b"%d" % (index % KEYS), json.dumps(values.tolist()).encode()]

    def _rotate_now_and_then(self, share: float) -> None:
        if self._chance.random() < share and self._output.exists():
            self._rotated.append(self._output.rename(f"{self._output}.{len(self._rotated)}"))
            self.seen["rotations"] += 1

    def _linger(self) -> None:
        """Between the last message of a run and its kill."""

    def _rows(self) -> list[dict[str, Any]]:
        texts = [path.read_text() for path in [*self._rotated, self._output]]
        return [json.loads(line) for text in texts for line in text.splitlines()]

    def _start(self) -> Run:
        return Run([*self._flags, "--checkpoint", self._chance.choice(["0.001", "0.005", "100"])])

    def _resumed(self, run: Run) -> int:
        resumed = run.last(r"after (\d+) samples")
        if resumed < self._counted:
            raise Fault(f"it had counted {self._counted} samples, and resumed after {resumed}:\n{run.said}")
        return resumed

    def kill_once(self) -> None:
        run, chance = self._start(), self._chance
        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.linger = 0
            try:
                if chance.random() < 0.25:
                    time.sleep(chance.uniform(0.005, 0.05))
                else:
                    push.connect(run.expect(r"serving (\S+)"))
                    first = self._resumed(run) // SAMPLES_A_MESSAGE
                    for index in range(first, first + chance.randrange(MOST_MESSAGES_A_RUN)):
                        push.send_multipart(self._message(index))
                        if chance.random() < 0.3:
                            time.sleep(chance.random() / 2000)
                        self._rotate_now_and_then(0.001)
                    self._linger()
            finally:
                run.end(signal.SIGKILL)
        if "serving" in run.said:
            self._counted = self._resumed(run) + run.last(r"samples=(\d+) ")
        else:
            self.seen["kills while starting"] += 1
        self.seen["kills in a checkpoint"] += (self._state / "checkpoint.new").exists()
        self._rotate_now_and_then(0.1)

    def check(self) -> None:
        run = self._start()
        try:
            run.expect("(serving)")
            self._let_finish(self._resumed(run) // SAMPLES_A_MESSAGE)
        finally:
            run.end(signal.SIGTERM)
        n_messages = self._resumed(run) // SAMPLES_A_MESSAGE
        rows = self._rows()
        for key, y in enumerate(self._signals):
            sent = y[: len(range(key, n_messages, KEYS)) * SAMPLES_A_MESSAGE]
            if not self._is_right([row for row in rows if row["key"] == str(key)], sent):
                raise Fault(f"the output for key {key} is not that of its samples")
        if (self._state / "withdrawn.jsonl").exists():
            raise Fault("results were withdrawn, so a follower of the output saw them twice")
        self.seen.update(samples=n_messages * SAMPLES_A_MESSAGE, results=len(rows))

    def _let_finish(self, n_messages: int) -> None:
        """Between the start of the last run and its stop."""

    def _is_right(self, rows: list[dict[str, Any]], y: np.ndarray) -> bool:
        results = self._make().extend(y)
        names = ("id", "status", "position") if isinstance(results, streamtv.Changes) else ("start", "stop")
        expected = [[getattr(result, name) for name in names] for result in results]
        return [[row[name] for name in names] for row in rows] == expected


class AlarmSoak(Soak):
    def __init__(self, method: str, folder: Path, kills: int, seed: int) -> None:
        super().__init__(method, folder, kills, seed)
        outages = random.Random(seed)
        self._hook = Hook(lambda content: outages.choice([200, 200, 200, 503]))
        (folder / "settings.toml").write_text(_SETTINGS.format(url=self._hook.url))
        self._flags += ["--config", str(folder / "settings.toml")]

    def check(self) -> None:
        with self._hook:
            self._hook.answer = lambda content: 200
            super().check()
        rows = self._rows()
        # A message that came again counts once, so a report that is left twice was in two different ones.
        messages = {message["id"]: message["reports"] for message in self._hook.taken}
        delivered = [report for reports in messages.values() for report in reports]
        _compare("the webhook", delivered, [row for row in rows if row["status"] == "confirmed"])
        history = [sys.executable, "-m", "streamtv", "history", "--state", str(self._state)]
        lines = subprocess.run(history, stdout=subprocess.PIPE, check=True).stdout.splitlines()
        _compare("the history", list(map(json.loads, lines)), rows)
        self.seen.update({"messages": len(messages), "sent again": len(self._hook.taken) - len(messages)})

    def _let_finish(self, n_messages: int) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS / 2
        while time.monotonic() < deadline:
            with suppress(json.JSONDecodeError):
                if self._is_finished(n_messages):
                    return
            time.sleep(0.05)

    def _is_finished(self, n_messages: int) -> bool:
        confirmed = _identities([row for row in self._rows() if row["status"] == "confirmed"])
        return confirmed <= _identities(self._hook.reports())


def _identities(reports: list[dict[str, Any]]) -> Counter[tuple[object, ...]]:
    return Counter(tuple(report[name] for name in ("key", "id", "status", "reported_at")) for report in reports)


def _compare(holder: str, held: list[dict[str, Any]], written: list[dict[str, Any]]) -> None:
    has, wanted = _identities(held), _identities(written)
    if has != wanted:
        raise Fault(f"{holder} lacks {list(wanted - has)[:5]}, and has too many of {list(has - wanted)[:5]}")


class SilenceSoak(AlarmSoak):
    def _linger(self) -> None:
        """At times about as long as it takes to find the silence, so that kills land on both sides of that."""
        time.sleep(self._chance.choice([0, self._chance.uniform(0.1, 0.4)]))

    def _is_finished(self, n_messages: int) -> bool:
        last_kinds = {row["key"]: row["kind"] for row in self._rows()}
        return list(last_kinds.values()).count("silent") == min(n_messages, KEYS) and super()._is_finished(n_messages)

    def _is_right(self, rows: list[dict[str, Any]], y: np.ndarray) -> bool:
        lasts = sorted({row["position"] for row in rows if row["kind"] == "silent"} | {len(y) - 1})
        turns = [each for last in lasts for each in (("silent", last), ("recovered", last + 1))][:-1] if len(y) else []
        expected = [(*each, status) for each in turns for status in ("raised", "confirmed")]
        return [(row["kind"], row["position"], row["status"]) for row in rows] == expected


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000, help="shared among the methods")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for turn, method in enumerate(METHODS):
        kills = len(range(turn, args.kills, len(METHODS)))
        with tempfile.TemporaryDirectory() as folder:
            soak = {"detect": AlarmSoak, "silence": SilenceSoak}.get(method, Soak)(
                method, Path(folder), kills, args.seed
            )
            try:
                for _ in range(kills):
                    soak.kill_once()
                soak.check()
            except Fault as fault:
                print(f"{method}: {fault}")
                return 1
        print(f"{method}: {kills} kills, " + ", ".join(f"{n:,} {what}" for what, n in soak.seen.items()), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
