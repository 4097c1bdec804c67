"""Settings and arrays as users give them, checked and turned into what the C core reads."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Iterable
from typing import Protocol, SupportsFloat, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtv import _frames
from streamtv._errors import InputError, InputTypeError, bad_setting


class Table(Protocol):
    """A frame of polars or Arrow, which may be lazy and so not iterable."""

    @property
    def schema(self) -> object: ...


Floats = NDArray[np.float64]
# An array, a series or a frame, or any iterable of numbers or rows, with None for a missing one.
Numbers = ArrayLike | Iterable[object] | Table
# One number, or one for each channel.
Sample = SupportsFloat | Numbers | None

# The core's limit on the size of a value (csrc/base/common.h).
LARGEST = 1e150

_Scalar = TypeVar("_Scalar", bound=np.generic)
_FLOAT64 = np.dtype(np.float64)
_LARGEST_COUNT = 2**62


def as_number(item: object, name: str, position: int | None = None) -> float:
    """One number. None, a masked value and pandas' NA are missing."""
    if type(item) is float:
        return item
    pandas = sys.modules.get("pandas")
    masked = sys.modules.get("numpy.ma")
    if item is None or (pandas and item is pandas.NA) or (masked and item is masked.masked):
        return math.nan
    try:
        if not isinstance(item, str | bytes | complex | np.complexfloating | np.datetime64) and not np.ndim(
            cast(ArrayLike, item)
        ):
            return float(cast(SupportsFloat, item))
    except OverflowError:
        raise InputError(f"{name} is too large for a float", position) from None
    except (TypeError, ValueError):
        pass
    if (inner := _frames.unboxed(item)) is not item:
        return as_number(inner, name, position)
    raise InputTypeError(f"{name} must be a real number, not {type(item).__name__} {item!r:.40}", position)


def as_floats(data: object, name: str) -> Floats:
    """`data` as an array of native float64 with NaN for missing. Its memory layout is left as it is."""
    if type(data) is np.ndarray and data.dtype == _FLOAT64:
        return data
    if frame := _frames.opened(data):
        return frame.numbers(name, as_floats)
    if isinstance(data, str | bytes | bytearray | dict | set | frozenset):
        raise InputTypeError(f"{name} must be a sequence of numbers, not {type(data).__name__}")
    if isinstance(data, Iterable) and not hasattr(data, "__getitem__") and not hasattr(data, "__array__"):
        data = list(data)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    hidden = np.ma.getmaskarray(cast(Floats, data)) if type(data) is not np.ndarray and _is_masked(data) else None
    if array.dtype == _FLOAT64 and hidden is None:
        return array
    if array.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            floats = array.astype(np.float64, copy=hidden is not None)
    elif array.dtype.kind in "OUS":
        # Not `array`, in which one string has made text of the numbers beside it.
        items = np.asarray(data, dtype=object)
        width = max(1, math.prod(items.shape[1:]))
        numbers = [as_number(item, f"each of {name}", i // width) for i, item in enumerate(items.flat)]
        floats = np.array(numbers, dtype=np.float64).reshape(items.shape)
    else:
        raise InputTypeError(f"{name} must be real numbers, not {array.dtype}")
    if hidden is not None:
        floats[hidden] = np.nan
    return floats


def _is_masked(data: object) -> bool:
    masked = sys.modules.get("numpy.ma")
    return masked is not None and isinstance(data, masked.MaskedArray)


def packed(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """The array in C order and aligned, copied only if it is not."""
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else np.array(array, order="C")


def as_series(array: Floats, given: object) -> Floats:
    """The `array` of `given`, which is flat if that is a frame of one column: a lazy frame has no other series."""
    return array[:, 0] if array.shape[1:] == (1,) and _frames.has_columns(given) else array


def as_weights(weights: object, n: int) -> Floats | None:
    """One weight for each of `n` samples. A single number stands for all of them."""
    if weights is None:
        return None
    array = as_floats(weights, "weights")
    if array.ndim > 1:
        array = as_series(array, weights)
    if array.ndim == 0:
        return np.full(n, array)
    if array.shape != (n,):
        raise InputError(f"weights has shape {array.shape}, but there are {n} samples")
    return packed(array)


@overload
def is_weight(weights: float) -> bool: ...
@overload
def is_weight(weights: Floats) -> NDArray[np.bool_]: ...
def is_weight(weights: float | Floats) -> bool | NDArray[np.bool_]:
    """Whether the core takes a number as a weight, or for an array whether it takes each."""
    return (weights == 0) | ((weights >= 1e-50) & (weights <= 1e50))


def span_beyond(weights: Floats, factor: float) -> str | None:
    """The range of the positive weights in words, if they are not all within `factor` of each other."""
    used = weights[weights > 0]
    return f"from {used.min():g} to {used.max():g}" if len(used) and used.max() > factor * used.min() else None


def penalty(value: object, name: str) -> float:
    if value is None or isinstance(value, bool):
        raise bad_setting(name, f"must be a real number, not {value}", InputTypeError)
    number = as_number(value, name)
    if not 0 <= number < math.inf:
        raise bad_setting(name, f"must be finite and not negative, but is {number}")
    return number + 0.0


def count(value: object, name: str, least: int = 1, most: int = _LARGEST_COUNT) -> int:
    """A whole number. A float is taken if it is whole, since people write 1e6."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise bad_setting(name, f"must be a whole number, not {value!r:.40}", InputTypeError)
    whole = operator.index(value)
    if not least <= whole <= most:
        bound = f"at least {least}" if whole < least else f"at most {most}"
        raise bad_setting(name, f"must be {bound}, but is {whole}")
    return whole


def limit(value: object, name: str, least: int = 1) -> int | None:
    return None if value is None else count(value, name, least)


def choice(value: object, name: str, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = " or ".join(f'"{option}"' for option in options)
        raise bad_setting(name, f"must be {listed}, not {value!r:.40}")
    return value
