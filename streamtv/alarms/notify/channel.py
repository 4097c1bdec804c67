"""What every way of sending has in common."""

from __future__ import annotations

from http import HTTPStatus
from typing import Any, Protocol

Report = dict[str, Any]

TEST_TITLE = "Test from streamtv"
TEST_TEXT = "This is a test. Reports of changes and faults will come here."

# These find fault with the message. A wrong login or path would stop any message, and may be mended meanwhile.
_REFUSALS = (400, 413, 415, 422)


class Failure(Exception):
    """A message was not delivered. The text is our own, and so is safe to show."""

    def __init__(self, cause: str, is_refusal: bool = False) -> None:
        super().__init__(cause)
        self.is_refusal = is_refusal

    @staticmethod
    def of_status(status: int) -> Failure:
        phrase = next((f" {each.phrase}" for each in HTTPStatus if each == status), "")
        return Failure(f"it answered {status}{phrase}", status in _REFUSALS)

    @staticmethod
    def of_error(error: BaseException) -> Failure:
        """For an error that nobody foresaw, whose text may hold anything."""
        return error if isinstance(error, Failure) else Failure(f"sending ended with {type(error).__name__}")


class Channel(Protocol):
    """Its calls block, and raise Failure."""

    kind: str
    most_reports: int | None  # in one message

    def send(self, message_id: str, contents: list[Report]) -> None: ...

    def send_test(self, message_id: str) -> None: ...
