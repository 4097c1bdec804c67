"""The samples behind tests/golden/upgrade, from integer arithmetic, and how far the stored detector had got in each.

`python -m tests.detect.stored` writes the files of today's format that are missing. A file is never rewritten.
"""

from typing import NamedTuple

import numpy as np

from streamtv import Detector
from tests.streams.golden import FOLDER
from tests.support import part

UPGRADE = FOLDER / "upgrade"
K = np.arange(2400)
DATES = np.datetime64("2024-03-01T00:00") + K * np.timedelta64(30, "m")
# Every signal falls by 12 here, long after it was saved.
LATER = 2000


def noise(seed):
    """Nearly normal, with a standard deviation of 1."""
    state, draws = seed, []
    for _ in range(12 * len(K)):
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        draws.append(state >> 54)
    return (np.reshape(draws, (-1, 12)).sum(axis=1) - 6138) / 1024


class Case(NamedTuple):
    signal: np.ndarray
    saved_at: int
    raised: tuple[str, int] | None = None  # the kind and position of the alarm that was open
    options: dict | None = None
    times: np.ndarray | None = None

    @property
    def values(self):
        return self.signal - 12 * (K >= LATER)


DAY = abs(K % 48 - 24) / 2
CASES = {
    "first-samples": Case(20 + noise(1), 7),
    "calm": Case(20 + noise(2), 1500),
    "trend": Case(K / 2 + noise(3), 1500),
    "walk": Case(noise(4).cumsum() / 2, 1500),
    "step": Case(noise(5) + 9 * (K >= 1500), 1510, ("step", 1500)),
    "spike": Case(noise(6) + 40 * (K == 1500), 1502, ("spike", 1500)),
    "noise": Case(noise(7) * np.where(K < 1500, 0.25, 1), 1540, ("noise", 1500)),
    "daily": Case(DAY + noise(8), 1500, times=DATES),
    "period-24h": Case(DAY + noise(9), 1500, options={"period": "24h"}, times=DATES),
    "period-none": Case(noise(10), 1500, options={"period": None}),
    "held": Case(noise(11), 1500, options={"held": True}, times=60 * K + K * K % 37),
    "constant": Case(np.full(len(K), 3.0), 1500),
}
# With the options for sensors. Each was saved in the middle of a fault, which ends at 1550.
_STUCK = np.where((K > 1450) & (K < 1550), 1450, K)
_FAULTY = {"faults": True, "valid": (-5e4, 5e4), "invalid": [-1, "auto"], "silence": "2h"}
SENSORS = {
    "frozen": Case((20 + noise(12))[_STUCK], 1500, options={"faults": True}),
    "counter": Case(
        np.where(_STUCK == K, (20 + noise(13)).cumsum(), -1), 1500, None, {**_FAULTY, "reading": "counter"}, DATES
    ),
    "angle": Case(
        np.where(_STUCK == K, 3 * noise(14) % 360, np.nan), 1500, None, {**_FAULTY, "reading": "angle"}, DATES
    ),
}
# The keys of the saved keyed streams and of the Spark bucket.
KEYS = ("first-samples", "calm", "trend", "step", "spike")

# The service had these keys, each with a step of 9 at the position given. Its checkpoint is at CHECKPOINT. The run that
# was killed went on to KILL, and had not written the results of its last batch, which raise the alarm of "unwritten".
STEPS = {"open": 1490, "settled": 1520, "raised": 1685, "unwritten": 1693, "cycle": None}
CHECKPOINT, KILL = 1500, 1700
SERVED = {
    key: noise(seed) + (DAY if at is None else 9 * (at <= K)) - 12 * (K >= LATER)
    for seed, (key, at) in enumerate(STEPS.items(), 20)
}

# Files are named by the version of saved streams, and then by the detector's own format where that has changed since.
# These cases are stored in each version from 3 on.
VERSION, TODAYS = "3-3", ("first-samples", "step", "spike", "daily", "period-none", "held")

if __name__ == "__main__":
    for name in (*TODAYS, *SENSORS):
        case, file = (CASES | SENSORS)[name], UPGRADE / f"{name}.v{VERSION}.bin"
        if not file.exists():
            detector = Detector(**case.options or {})
            detector.extend(case.values[: case.saved_at], part(case.times, slice(case.saved_at)))
            file.write_bytes(detector.to_bytes())
