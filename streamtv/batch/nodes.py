"""Samples of any shape as the nodes of a graph, checked in full before the core sees them."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import _inputs, _loss, _native
from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._native import lib
from streamtv.batch.arrays import labelled_like


class Nodes:
    """`values` and `weights` are flat copies, in which a missing node has weight 0 and an observed node's value."""

    def __init__(self, y: Any, weights: Any, loss: Any, name: str = "y") -> None:
        array = _inputs.as_floats(y, name)
        if array.ndim == 0:
            raise InputError(f"{name} must be a sequence of samples, not a single number")
        self.shape: tuple[int, ...] = array.shape
        self.loss = _loss.checked(loss, "graph")
        self.values: Floats = array.flatten()
        self.weights = self._spread(1.0 if weights is None else weights)
        self._labels = y.copy(deep=False) if _inputs.pandas_kind(y) else None
        self._check()
        self.weights[np.isnan(self.values)] = 0
        if not (observed := self.weights > 0).all():
            self.values[~observed] = self.values[observed.argmax()] if observed.any() else 0

    def _spread(self, weights: Any) -> Floats:
        array = _inputs.as_floats(weights, "weights")
        if array.ndim and array.shape != self.shape:
            raise InputError(f"weights has shape {array.shape}, but must have {self.shape}")
        return np.broadcast_to(array, self.shape).flatten()

    def _check(self) -> None:
        outcome = lib.stv_check_array(_native.pointer(self.values), _native.pointer(self.weights), len(self.values), 1)
        if outcome < 0:
            status, at = _native.failure(outcome)
        elif (outside := self.loss.first_outside(self.values)) is not None:
            status, at = lib.STV_OUT_OF_DOMAIN, outside
        else:
            return
        index = tuple(map(int, np.unravel_index(at, self.shape)))
        reason = _native.sample_reason(status, self.values[at], self.weights[at])
        raise InputError(str(reason), at, f"position {index}" if len(index) > 1 else None)

    def checked_lam1(self, lam1: Any) -> float:
        checked = _inputs.penalty(lam1, "lam1")
        self.loss.check_lam1(checked)
        return checked

    def finished(self, fit: Floats, lam1: float) -> Any:
        """A flat fit, shrunk by `lam1`, in the form of the input."""
        if lam1:
            fit = fit - np.clip(fit, -lam1, lam1)
        if self.loss.domain != lib.STV_ANY:
            fit = np.clip(fit, *self.loss.range)
        return labelled_like(self._labels, fit.reshape(self.shape))
