"""A simulated plant for `streamtv demo`: sensors that hum along, and at times step, drift, rattle, spike or fail."""

from __future__ import annotations

import asyncio
import time
from datetime import UTC, datetime

import numpy as np

from streamtv.live.messages import dumps
from streamtv.live.transports import WAIT_SECONDS, Batch

# Each kind of machine has these sensors, with their usual level and noise.
_MACHINES = {
    "boiler": {"temperature": (82.0, 0.4), "pressure": (6.2, 0.03), "fuel-flow": (14.0, 0.2)},
    "pump": {"flow": (40.0, 0.6), "vibration": (2.8, 0.08), "current": (11.5, 0.12)},
    "chiller": {"supply-temperature": (6.5, 0.1), "power": (118.0, 1.5)},
}
# By how a sensor's key ends.
UNITS = {"temperature": "°C", "pressure": "bar", "flow": "m³/h", "vibration": "mm/s", "current": "A", "power": "kW"}
_STEP_SECONDS = 0.5
# It starts with this many samples of the past, so that there is something to see at once.
_PAST = 700
_QUIET = 120, 420  # samples between two events of a sensor
_MOST_MESSAGES = 1024
# The sensors that fail, and the sample at which each first does. The service must hear a sensor's pace in real time
# before it can miss it.
_FREEZING, _FREEZES_AT = 1, _PAST - 60
_FALLING_SILENT, _SILENT_AT = 4, _PAST + 16
_FAULT_SAMPLES, _FAULT_EVERY = 240, 600


def _is_in_fault(count: int, first: int) -> bool:
    return count >= first and (count - first) % _FAULT_EVERY < _FAULT_SAMPLES


class Plant:
    """A `Source` of messages in the full form, in real time."""

    address = "a simulated plant"
    lag = 0.0

    def __init__(self, n_sensors: int, seed: int = 0) -> None:
        kinds = [(machine, name, *usual) for machine, parts in _MACHINES.items() for name, usual in parts.items()]
        chosen = [(i // len(kinds) + 1, *kinds[i % len(kinds)]) for i in range(n_sensors)]
        self._keys = [f"{machine}-{number}/{name}".encode() for number, machine, name, _, _ in chosen]
        self._usual, self._noise = np.array([each[3:] for each in chosen]).T
        self._random = np.random.default_rng(seed)
        # In units of each sensor's usual noise.
        self._offset, self._slope, self._scatter = np.zeros(n_sensors), np.zeros(n_sensors), np.ones(n_sensors)
        self._event_at = self._random.integers(*_QUIET, n_sensors)
        self._began, self._count = round(time.time()) - _PAST * _STEP_SECONDS, 0
        self._unsent: list[list[bytes]] = []
        self._readings: list[float] = []

    def receive(self, wait: bool) -> Batch:
        if not self._unsent:
            moment = self._began + self._count * _STEP_SECONDS
            if (early := moment - time.time()) > 0:
                time.sleep(min(early, WAIT_SECONDS) * wait)
                return Batch([])
            self._unsent = self._next_messages(datetime.fromtimestamp(moment, UTC))
        messages, self._unsent = self._unsent[:_MOST_MESSAGES], self._unsent[_MOST_MESSAGES:]
        return Batch(messages)

    def _next_messages(self, stamp: datetime) -> list[list[bytes]]:
        frozen = _FREEZING if _is_in_fault(self._count, _FREEZES_AT) else None
        silent = _FALLING_SILENT if _is_in_fault(self._count, _SILENT_AT) else None
        values = self._next_values().round(3).tolist()
        self._readings = [self._readings[i] if i == frozen else value for i, value in enumerate(values)]
        return [
            [self._keys[i], dumps({"value": value, "time": stamp})]
            for i, value in enumerate(self._readings)
            if i != silent
        ]

    def _next_values(self) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        self._offset += self._slope
        values = self._offset + self._scatter * self._random.standard_normal(len(self._keys))
        for sensor in np.flatnonzero(self._event_at == self._count).tolist():
            values[sensor] += self._begin_event(sensor)
            self._event_at[sensor] += self._random.integers(*_QUIET)
        self._count += 1
        return np.asarray(self._usual + self._noise * values, np.float64)

    def _begin_event(self, sensor: int) -> float:
        """Returns the height of a spike, or 0. Levels move back towards the usual one, so that they stay plausible."""
        way = -np.sign(self._offset[sensor]) or self._random.choice([-1, 1])
        kind = self._random.choice(["step", "slope", "noise", "spike"], p=[0.6, 0.1, 0.15, 0.15])
        if self._slope[sensor] or self._scatter[sensor] > 1:
            self._slope[sensor], self._scatter[sensor] = 0, 1
        elif kind == "step":
            self._offset[sensor] += way * self._random.uniform(4, 9)
        elif kind == "slope":
            self._slope[sensor] = way * 0.05
        elif kind == "noise":
            self._scatter[sensor] = 3
        else:
            return self._random.uniform(12, 18)
        return 0.0

    async def until_readable(self) -> None:
        await asyncio.sleep(WAIT_SECONDS)

    def close(self) -> None:
        self._unsent = []
