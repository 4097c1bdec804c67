"""The exceptions of streamtv."""

from __future__ import annotations

import inspect
import warnings
from typing import NamedTuple


class StreamTVError(Exception):
    """The base of every error that streamtv raises on purpose."""


class InputError(StreamTVError, ValueError):
    """A value or a setting was refused, and nothing was consumed.

    `position` is the index of the sample at fault in what was passed, if one is. `reason` is the
    message without the place.
    """

    # The fields of a `Subject`, in a plain tuple so that pickles name no internal class.
    _subject: tuple[str | None, int, str | None] = (None, 0, None)

    def __init__(self, reason: str, position: int | None = None, place: str | None = None) -> None:
        if place is None and position is not None:
            place = f"position {position}"
        super().__init__(f"{place}: {reason}" if place else reason)
        self.reason = reason
        self.position = position


class InputTypeError(InputError, TypeError):
    """Input of the wrong type, which Python code expects to catch as a TypeError."""


class Subject(NamedTuple):
    """What an InputError is about, for code that puts it in other terms, such as flags and columns."""

    argument: str | None  # the name of the parameter, such as "lam" or "weights"
    channel: int  # of a refused value
    complaint: str | None  # for a setting, the message without the name at its start


def subject_of(error: InputError) -> Subject:
    return Subject(*error._subject)  # noqa: SLF001


def bad_setting(name: str, complaint: str, kind: type[InputError] = InputError) -> InputError:
    """The error "`name` `complaint`", such as "lam must be above 0"."""
    error = kind(f"{name} {complaint}")
    error._subject = name, 0, complaint  # noqa: SLF001
    return error


def bad_sample(argument: str, reason: str, position: int, place: str | None = None, channel: int = 0) -> InputError:
    """The error for one item of `argument`, which is "values", "weights" or "keys"."""
    error = InputError(reason, position, place)
    error._subject = argument, channel, None  # noqa: SLF001
    return error


class StateError(StreamTVError, ValueError):
    """Saved state is damaged, is not streamtv's, or was written by a newer release."""


class ClosedError(StreamTVError, ValueError):
    """Samples were given to a closed stream."""


class BusyError(StreamTVError, RuntimeError):
    """Another thread is inside the stream. The call changed nothing."""


class ConvergenceWarning(RuntimeWarning):
    """An iterative solver stopped before it met its tolerance."""


class InexactWarning(RuntimeWarning):
    """The exact result would have taken too long, and the one given may not be the best."""


class MissingValuesWarning(UserWarning):
    """Missing values were filled in, because the method cannot leave them out."""


def with_advice(category: type[Warning], finding: str, advice: str) -> Warning:
    """The warning "`finding`; `advice`", where the advice suits only callers of the library."""
    warning = category(f"{finding}; {advice}")
    vars(warning)["_finding"] = finding
    return warning


def without_advice(warning: Warning | str) -> str:
    return str(getattr(warning, "_finding", warning))


def warn(message: str | Warning, category: type[Warning] = RuntimeWarning) -> None:
    """Warns at the line that called into this package, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
