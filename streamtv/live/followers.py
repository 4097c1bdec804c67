"""What follows the service's results without standing in their way, such as the history and the notifications."""

from __future__ import annotations

from typing import Protocol

from streamtv.live.feed_streams import Results


class Follower(Protocol):
    """It does its slow work in a thread of its own."""

    def take(self, results: Results) -> None:
        """In the loop, after the journal has them. After a kill, those since the last checkpoint come again."""

    def sync(self) -> None:
        """In a checkpoint's thread. It returns once a kill would lose nothing that was taken, or raises OSError."""

    def close(self) -> None: ...
