"""What the user can say about a table. None leaves a choice to the reader."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


def _quiet(message: str) -> None:
    """Notes are dropped unless someone asks for them."""


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """Columns are given by name, or by number from 1."""

    values: tuple[str, ...] = ()
    time: str | None = None
    weight: str | None = None
    key: str | None = None
    quality: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_errors: bool = False
    every_value: bool = False  # with no `values`, take all the columns of numbers
    sensors: bool = False  # find the columns that name the sensor, and take several columns as a sensor each
    each: bool = False  # fit each column on its own, even those in `values`
    labels: bool = False  # find the column that names each row, unless `label` gives it
    label: str | None = None
    finite: bool = False  # the input is sure to end, so rows may be held back until it has
    note: Callable[[str], None] = _quiet
    loss: Callable[[str], None] | None = None  # takes the notes of `note_loss`, in place of `note`
    waiting: Callable[[str], None] = _quiet  # rows are being held back, for this reason
    skipped: Callable[[str], None] = _quiet  # something was treated as missing, for this reason

    def note_loss(self, message: str) -> None:
        """Of readings that a guess made missing. One such note does not speak for another column or word."""
        (self.loss or self.note)(message)

    def skip(self, cause: str, what: str) -> None:
        self.note(f"{cause}; such {what} are treated as missing")
        self.skipped(cause)
