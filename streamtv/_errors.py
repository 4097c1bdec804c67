"""The exceptions of streamtv."""

from __future__ import annotations

import sys
import warnings


class StreamTVError(Exception):
    """The base of every error that streamtv raises on purpose."""


class InputError(StreamTVError, ValueError):
    """A value or a setting was refused, and nothing was consumed.

    `position` is the index of the sample at fault in what was passed, if one is. `reason` is the
    message without the place.
    """

    def __init__(self, reason: str, position: int | None = None, place: str | None = None) -> None:
        if place is None and position is not None:
            place = f"position {position}"
        super().__init__(f"{place}: {reason}" if place else reason)
        self.reason = reason
        self.position = position


class InputTypeError(InputError, TypeError):
    """Input of the wrong type, which Python code expects to catch as a TypeError."""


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


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warns at the line that called into this package, however deep the call has gone."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
