"""A test message to each receiver."""

from __future__ import annotations

import secrets
import threading
import time

from streamtv.alarms.notify.channel import Failure
from streamtv.alarms.notify.receivers import Receiver

_PATIENCE_SECONDS = 30


def send_tests(receivers: list[Receiver]) -> list[Failure | None]:
    """All at once, in threads that may be left behind."""
    outcomes: list[Failure | None] = [Failure(f"it did not finish within {_PATIENCE_SECONDS} s")] * len(receivers)

    def send(index: int) -> None:
        try:
            receivers[index].channel.send_test(secrets.token_hex(8))
            outcomes[index] = None
        except Exception as error:
            outcomes[index] = Failure.of_error(error)

    threads = [threading.Thread(target=send, args=[index], daemon=True) for index in range(len(receivers))]
    deadline = time.monotonic() + _PATIENCE_SECONDS
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return list(outcomes)
