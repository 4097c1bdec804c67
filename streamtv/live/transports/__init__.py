"""The ways that messages come and go: each transport is a `Source` and a `Sink`, which only move bytes.

Internal: use the names that `streamtv` exports.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

# No call of a transport blocks for longer, so that signals and timers are served.
WAIT_SECONDS = 0.1
# The service splits results into messages of about this size, so that a limit on their number also limits memory.
RESULTS_BYTES = 2**13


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


@runtime_checkable
class AcknowledgingSource(Protocol):
    """What a `Source` adds if its sender keeps each message until it is acknowledged, as a broker does.

    The service calls `resume` once. Then, in the one thread and for every batch, even an empty one, it calls `receive`
    and `take_changes`, writes the batch and the changes to the journal as one record, and calls `stored`.

    A kill between that record and the acknowledgement makes the sender deliver the batch again. To recognise it, the
    source has a state: a small table of text, such as a digest for each packet id. After a restart the table and the
    streams are from the same record, so the table describes exactly the messages whose samples the streams hold.
    """

    def resume(self, state: Mapping[str, str]) -> None:
        """Gives the table as the last run left it, before the first `receive`. It is empty without a state folder."""

    def take_changes(self) -> Mapping[str, str | None]:
        """The entries set since the last call, with None for those removed.

        They must cover the messages that `receive` has returned, and none that it has yet to return.
        """

    def stored(self) -> None:
        """Every message that `receive` has returned is dealt with, and may be acknowledged.

        With a state folder, it is in the journal or was dropped for good, as a reject or a repeat is. It then survives
        a kill, and after the next sync a power loss. Without a state folder, or while the journal cannot be written,
        it has only been read.
        """


class Backlog(NamedTuple):
    """A number of messages, and behind those a number of bytes."""

    messages: int
    nbytes: int


@runtime_checkable
class BufferedSource(Protocol):
    """What a `Source` adds so that a stop can tell the messages that had arrived from those that keep coming."""

    @property
    def backlog(self) -> Backlog:
        """The most that can be waiting now, in its own queues and in the system's."""


@runtime_checkable
class SealableSource(Protocol):
    """What a `Source` adds if it can keep further messages out, so that a stop need not read on among them."""

    def seal(self) -> bool:
        """Does so as far as the system allows, and for good. Returns whether senders were still connected."""


@runtime_checkable
class BrokerSource(Protocol):
    """What a `Source` adds if all its messages come over one connection, so that silence can be told from an outage."""

    @property
    def is_connected(self) -> bool:
        """May be read in any thread."""


@runtime_checkable
class ConnectingSource(Protocol):
    """What a `Source` adds if it can tell that no message can reach it."""

    @property
    def trouble(self) -> str | None:
        """Why that is so, or None. May be read in any thread."""


@runtime_checkable
class AnsweringSource(Protocol):
    """What a `Source` adds if it can make its broker speak, so that quiet sensors can be told from a dead link."""

    @property
    def heard_at(self) -> float:
        """When the broker last sent anything, by `time.monotonic`."""

    def ask_for_answer(self) -> None:
        """Returns at once. If the broker is alive, `heard_at` soon moves on."""


class Sink(Connection, Protocol):
    def offer(self, key: bytes, payload: bytes, wait: bool) -> bool:
        """Sends a message, or returns False if there is no room. With `wait`, it first waits for room."""
