"""What the methods need of a series or a frame, and the rules that are the same in every library."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._errors import InputError, InputTypeError
from streamtv._text import quoted

Floats = NDArray[np.float64]
# Makes floats of an array or a list, given what to call it in an error.
Convert = Callable[[object, str], Floats]

_TEXT_ADVICE = (
    "leave it out, or convert it if it holds numbers or dates. If it names the sensor, pivot the frame to a column "
    "for each sensor, or pass it as the keys of KeyedStreams"
)


class Items(NamedTuple):
    """One column that is given as times or as keys. Dates that had a time zone are in UTC."""

    array: NDArray[Any]
    zoned: bool = False
    # Works out the same dates as local clocks showed them, if it can. None where they are the same as `array`.
    local_dates: Callable[[], NDArray[np.datetime64] | None] | None = None


class Frame(ABC):
    """A user's object as an array of numbers, with its labels. Columns of dates are not among the numbers."""

    # The labels of the columns of numbers. A series has its own name, if it has one.
    names: tuple[Hashable, ...] | None = None
    # The axis of `numbers` along which the samples follow each other.
    axis = 0

    @abstractmethod
    def numbers(self, argument: str, convert: Convert) -> Floats:
        """The samples, with NaN for a missing one. Errors call the object `argument`."""

    @abstractmethod
    def times(self) -> object | None:
        """The times that it brings for its rows, in a form that `times=` takes."""

    @abstractmethod
    def items(self, argument: str) -> Items:
        """Its only column."""

    @abstractmethod
    def like(self, array: Floats) -> object:
        """The user's object with `array` in place of its `numbers`."""

    @abstractmethod
    def snapshot(self) -> object:
        """The user's object, with labels that later changes to it do not reach."""

    def labels_at(self, positions: NDArray[np.int64]) -> NDArray[np.object_] | None:
        """What these rows are called, if it has an index of text."""
        return None

    def by_rows(self) -> Frame:
        """The same, with its samples along the first axis."""
        return self

    def without_keys(self, name: str | None) -> tuple[Frame, Iterable[Hashable] | None]:
        """A long table apart from its column of sensors, and that column: the one of that name, or its only text."""
        key_column([], [], name)
        return self, None

    def axis_named(self, name: str) -> int | None:
        return None

    def aligned(self, other: object) -> object:
        """`other`, such as the weights, with its axes in the order of `numbers` where they have names."""
        return other


def shown(name: Hashable) -> str:
    return quoted(str(name))


def time_columns(dates: Sequence[int], durations: Sequence[int]) -> list[int]:
    """The columns that are not samples. Beside a date or another duration, a duration is likelier a measurement."""
    return list(dates or (durations if len(durations) == 1 else ()))


def key_column(labels: Sequence[Hashable], texts: Sequence[int], name: str | None) -> int | None:
    """`texts` are the columns of text."""
    if name is not None and name not in labels:
        raise InputError(f"keys names the column {shown(name)}, which the table does not have")
    if name is None and len(texts) > 1:
        listed = " and ".join(shown(labels[i]) for i in texts[:2])
        raise InputError(f"the columns {listed} are both text; pass the name of the sensors' column as keys=")
    return next(iter(texts), None) if name is None else labels.index(name)


def several_times(places: Sequence[str]) -> InputError:
    listed = f"{', '.join(places[:-1])} and {places[-1]}"
    return InputError(f"{listed} could each be the times; pass one as times=, or leave the others out")


def check_one_column(argument: str, count: int) -> None:
    if count != 1:
        raise InputError(f"{argument} must be one column, but has {count}")


def check_has_numbers(argument: str, times: Sequence[Hashable], others: int) -> None:
    if times and not others:
        raise InputError(f"{argument} has no column of numbers, only the times in {shown(times[0])}")


def column_numbers(items: NDArray[Any], name: Hashable, argument: str, convert: Convert) -> Floats:
    """One column as floats, or an error that names it."""
    place = f"column {shown(name)} of {argument}"
    try:
        return convert(items, "its values")
    except InputError as error:
        row = error.position
        item = None if row is None else items[row : row + 1].flat[0]
        if isinstance(item, str):
            raise InputTypeError(f"{quoted(item)} is text; {_TEXT_ADVICE}", row, f"{place}, row {row}") from None
        place += "" if row is None else f", row {row}"
        raise type(error)(f"{error.reason}; convert the column to numbers, or leave it out", row, place) from None


def side_by_side(columns: Sequence[Floats], shape: tuple[int, ...]) -> Floats:
    """Columns of one `shape`, along a new last axis."""
    return np.stack(columns, axis=-1) if columns else np.empty((*shape, 0))
