"""The exceptions of streamtv."""

from __future__ import annotations

import inspect
import warnings
from typing import NamedTuple


class StreamTVError(Exception):
    """The base of every error that streamtv raises on purpose. Catch it to handle them all.

    Examples
    --------
    >>> import streamtv
    >>> try:
    ...     streamtv.denoise([1, 2, 3], lam=-1)
    ... except streamtv.StreamTVError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(StreamTVError, ValueError):
    """A value, weight, time or setting was refused. It is also a `ValueError`.

    The call changed nothing, so a stream can go on with its next samples.

    Parameters
    ----------
    reason : str
        What is wrong.
    position : int, optional
        The index of the sample at fault.
    place : str, optional
        Words for where the fault is, which start the message. The default is "position N".

    Attributes
    ----------
    reason : str
        The message without the place.
    position : int or None
        The index of the sample at fault in what was passed, or None if no sample is at fault.

    Examples
    --------
    >>> import streamtv
    >>> stream = streamtv.L0Stream(lam=1.0)
    >>> try:
    ...     stream.extend([1.0, 2.0, float("inf")])
    ... except streamtv.InputError as error:
    ...     print(error.position, stream.n_seen)
    2 0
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
    """An `InputError` for input of the wrong type, with the same arguments and attributes. It is also a `TypeError`.

    Examples
    --------
    >>> import streamtv
    >>> try:
    ...     streamtv.Detector(held="yes")
    ... except streamtv.InputTypeError as error:
    ...     print(error)
    held must be True or False, not 'yes'
    """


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
    """Saved state is damaged, is not streamtv's, or was written by a newer release. It is also a `ValueError`.

    Examples
    --------
    >>> import streamtv
    >>> try:
    ...     stream = streamtv.from_bytes(b"not a saved stream")
    ... except streamtv.StateError:
    ...     print("starting afresh")
    starting afresh
    """


class ClosedError(StreamTVError, ValueError):
    """Samples were given to a stream that has been closed. It is also a `ValueError`.

    Examples
    --------
    >>> import streamtv
    >>> stream = streamtv.L0Stream(lam=1.0)
    >>> last = stream.close()
    >>> try:
    ...     stream.push(1.0)
    ... except streamtv.ClosedError:
    ...     print("too late")
    too late
    """


class BusyError(StreamTVError, RuntimeError):
    """A stream was used while another call on it was still running. It is also a `RuntimeError`.

    The second call may come from another thread, a signal handler or a `progress` function. It changed nothing.
    Different streams can run in parallel.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> stream = streamtv.L0Stream(lam=1.0)
    >>> try:
    ...     stream.extend(np.zeros(1_000_000), progress=lambda share: stream.provisional())
    ... except streamtv.BusyError:
    ...     print("the stream is busy with extend")
    the stream is busy with extend
    """


class ConvergenceWarning(RuntimeWarning):
    """An iterative solver stopped before it met its tolerance, so its fit is approximate.

    It comes from `denoise_group`, or from `denoise` with a `streamtv.losses.Custom` loss. Raise `max_iterations`.

    Examples
    --------
    >>> import streamtv
    >>> import warnings
    >>> hasty = streamtv.losses.Custom(lambda y, x: (y - x) ** 4, max_iterations=1)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = streamtv.denoise([0, 1, 9, 10], lam=1, loss=hasty)
    >>> caught[0].category is streamtv.ConvergenceWarning
    True
    """


class InexactWarning(RuntimeWarning):
    """`segment` gave up on the exact result, which would have taken too long.

    The segments with `exact=False` may not be the best. Pass `max_candidates=None` to wait for the exact ones.

    Examples
    --------
    To get an exception in place of an inexact result:

    >>> import streamtv
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=streamtv.InexactWarning):
    ...     streamtv.segment([1, 1, 5, 5], lam=1).exact
    array([ True,  True])
    """


class MissingValuesWarning(UserWarning):
    """Missing values were filled in, because the method cannot leave them out.

    It comes from `segment_group`, `denoise_group` and `group_lars`. Pass `missing="fill"` to accept that quietly.

    Examples
    --------
    >>> import streamtv
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     changes = streamtv.group_lars([[0, 0], [0, float("nan")], [5, 5]], 1)
    >>> caught[0].category is streamtv.MissingValuesWarning
    True
    """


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
