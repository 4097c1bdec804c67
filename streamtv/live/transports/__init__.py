"""The ways that messages come and go: each transport is a `Source` and a `Sink`, which only move bytes.

Internal: use the names that `streamtv` exports.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

# No call of a transport blocks for longer, so that signals and timers are served.
WAIT_SECONDS = 0.1


class Batch(NamedTuple):
    """Each message is its frames: a key and a payload, or one that holds both."""

    messages: Sequence[Sequence[bytes]]
    rejected: Sequence[str] = ()  # a reason for each message that the transport itself had to drop


class Connection(Protocol):
    @property
    def address(self) -> str: ...

    def close(self) -> None:
        """May be called twice. After it, receiving and sending raise `ClosedError`."""


class Source(Connection, Protocol):
    @property
    def lag(self) -> float:
        """For how many seconds messages have been waiting without a break."""

    def receive(self, wait: bool) -> Batch:
        """A bounded number of the messages that have arrived. With `wait`, it first waits for one."""

    async def until_readable(self) -> None:
        """The same wait for asyncio. It lets other tasks run even if a message is ready."""


class Sink(Connection, Protocol):
    def offer(self, key: bytes, payload: bytes, wait: bool) -> bool:
        """Sends a message, or returns False if there is no room. With `wait`, it first waits for room."""
