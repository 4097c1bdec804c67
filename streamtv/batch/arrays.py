"""What whole-array methods share: signals along any axis, and giving back what was given."""

from __future__ import annotations

import math
import operator
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from streamtv import _inputs, _loss
from streamtv._errors import InputError, InputTypeError, warn
from streamtv._inputs import Floats, Numbers
from streamtv._native.samples import Refused, domain_error, outside_domain
from streamtv._typing import Labelled


class Signals:
    """The signals of `y` along `axis`, as the rows of one C-ordered array."""

    def __init__(self, y: Numbers, axis: int | None) -> None:
        self._given = y
        values = _inputs.as_floats(y, "y")
        if values.ndim == 0:
            raise InputError("y must be a sequence of samples, not a single number")
        if axis is None and values.ndim == 2 and values.shape[1] == 1 < len(values) and not _inputs.pandas_kind(y):
            message = (
                f"y has shape {values.shape}, which is {len(values)} signals of one sample; for a column pass axis=0"
            )
            warn(message, UserWarning)
        if axis is None:
            axis = 0 if _inputs.pandas_kind(y) == "DataFrame" else -1
        if not hasattr(axis, "__index__"):
            raise InputTypeError(f"axis must be a whole number, not {axis!r:.40}")
        if not -values.ndim <= operator.index(axis) < values.ndim:
            raise InputError(f"axis {axis} is out of range for y of shape {values.shape}")
        self._axis = axis % values.ndim
        self._shape = values.shape
        self._others = self._shape[: self._axis] + self._shape[self._axis + 1 :]
        self.n: int = values.shape[axis]
        self.rows = self._as_rows(values)

    def _as_rows(self, array: Floats) -> Floats:
        if self._axis != array.ndim - 1:
            array = np.moveaxis(array, self._axis, -1)
        return _inputs.packed(array).reshape(math.prod(array.shape[:-1]), array.shape[-1])

    def per_signal(self, data: Numbers | None, name: str, length: int) -> Floats | None:
        """`length` numbers for each signal: one row that all share, or a row each."""
        if data is None:
            return None
        array = _inputs.as_floats(data, name)
        if array.ndim == 0:
            return np.full((1, length), array)
        if array.shape == (length,):
            return _inputs.packed(array).reshape(1, length)
        shape = (*self._shape[: self._axis], length, *self._shape[self._axis + 1 :])
        if array.ndim == len(shape) and all(have in (1, want) for have, want in zip(array.shape, shape, strict=True)):
            return self._as_rows(np.broadcast_to(array, shape))
        wanted = f"({length},)" if len(shape) == 1 else f"({length},) or {shape}"
        raise InputError(f"{name} has shape {array.shape}, but y of shape {self._shape} needs {wanted}")

    def check_domain(self, loss: _loss.Loss) -> None:
        if (at := loss.first_outside(self.rows)) is not None:
            raise self.error(outside_domain(self.rows, at), 0)

    def error(self, refused: Refused, first: int) -> InputError:
        """The exception for a sample of the rows from `first` on."""
        row, position = divmod(first * self.n + refused.at, self.n)
        index = [int(i) for i in np.unravel_index(row, self._others)] if self._others else []
        index.insert(self._axis, position)
        return InputError(refused.reason, position, f"position {tuple(index)}" if self._others else None)

    def like_input(self, fit: Floats) -> Floats | Labelled:
        """Rows of results in the shape of `y`, and as a pandas object if it was one."""
        array = np.moveaxis(fit.reshape(*self._others, self.n), -1, self._axis) if self._others else fit[0]
        return labelled_like(self._given, array)


def labelled_like(given: Any, array: Floats) -> Floats | Labelled:
    """`array`, which has the shape of `given`, as a pandas object if that is one."""
    if (kind := _inputs.pandas_kind(given)) not in ("Series", "DataFrame"):
        return array
    labels = {"name": given.name} if kind == "Series" else {"columns": given.columns}
    return cast(Labelled, type(given)(array, index=given.index, **labels))


class Channels:
    """One signal of one or more channels, as `n` rows in C order, and the weights of the rows."""

    def __init__(self, y: Numbers, weights: Numbers | None) -> None:
        values = _inputs.as_floats(y, "y")
        if values.ndim not in (1, 2) or values.shape[1:] == (0,):
            raise InputError(f"y must have shape (n,) or (n, channels), not {values.shape}")
        self.values: Floats = _inputs.packed(values[:, None] if values.ndim == 1 else values)
        self.n, self.channels = self.values.shape
        self.weights = _inputs.as_weights(weights, self.n)

    def check_domain(self, loss: _loss.Loss) -> None:
        if (at := loss.first_outside(self.values)) is not None:
            raise domain_error(self.values, at)

    def observed(self) -> NDArray[np.bool_]:
        """Whether each row has a value and a weight."""
        has_value = np.logical_not(np.isnan(self.values).all(axis=1))
        return np.asarray(has_value if self.weights is None else has_value & (self.weights != 0))
