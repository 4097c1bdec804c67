"""Messages that came early, kept in bounded memory until those before them have come."""

from __future__ import annotations

import heapq
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from streamtv.live.buffers import Samples
from streamtv.live.steps import StepLog

MOST_BYTES = 64 * 2**20
# What Python takes for a key that waits, for a message, and for each number or sample's list in it.
_KEY_BYTES, _MESSAGE_BYTES, _NUMBER_BYTES, _LIST_BYTES = 500, 600, 40, 80


@dataclass(slots=True)
class _Queue:
    since: float  # when the wait for the present hole began
    heap: list[tuple[int, int, float]] = field(default_factory=list)  # seq, ticket, and time of arrival


class WaitingRoom:
    """Each message has a ticket, by which the journal names it."""

    def __init__(self, log: StepLog) -> None:
        self.messages: dict[int, Samples] = {}  # by ticket, in order of arrival
        self.queues: OrderedDict[bytes, _Queue] = OrderedDict()
        self.n_samples = 0
        self._log, self._bytes, self._next_ticket = log, 0, 0

    @property
    def is_overfull(self) -> bool:
        return self._bytes + _KEY_BYTES * len(self.queues) > MOST_BYTES

    def hold(self, samples: Samples, ticket: int | None = None) -> None:
        ticket, now = self._next_ticket if ticket is None else ticket, time.monotonic()
        self._next_ticket = max(self._next_ticket, ticket + 1)
        self.messages[ticket] = samples
        heapq.heappush(self.queues.setdefault(samples.key, _Queue(now)).heap, (samples.seq or 0, ticket, now))
        self._bytes += _size(samples)
        self.n_samples += len(samples.values)
        self._log.note("hold", ticket, as_saved(samples))

    def first(self, key: bytes) -> Samples | None:
        """The key's message with the lowest `seq`."""
        queue = self.queues.get(key)
        return None if queue is None else self.messages[queue.heap[0][1]]

    def release(self, key: bytes) -> Samples:
        """Takes out the `first`."""
        queue = self.queues[key]
        samples = self.messages.pop(heapq.heappop(queue.heap)[1])
        if queue.heap:
            queue.since = max(queue.since, queue.heap[0][2])
        else:
            del self.queues[key]
        self._bytes -= _size(samples)
        self.n_samples -= len(samples.values)
        self._log.note("release", key.decode())
        return samples

    def renew(self, key: bytes) -> None:
        """The key's hole is being filled, so its wait starts again."""
        self.queues[key].since = time.monotonic()
        self.queues.move_to_end(key)

    def waiting_since(self, moment: float) -> list[bytes]:
        return [key for key, queue in self.queues.items() if queue.since <= moment]


def _size(samples: Samples) -> int:
    first = samples.values[0] if samples.values else 0.0
    each = _LIST_BYTES + _NUMBER_BYTES * len(first) if isinstance(first, list) else _NUMBER_BYTES
    extras = len(samples.ticks or ()) + len(samples.weights or ())
    return _MESSAGE_BYTES + len(samples.key) + each * len(samples.values) + _NUMBER_BYTES * extras


def as_saved(samples: Samples) -> tuple[object, ...]:
    return samples.key.decode(), *samples[1:]


def from_saved(fields: Sequence[Any]) -> Samples:
    return Samples(fields[0].encode(), *fields[1:])
