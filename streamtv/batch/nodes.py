"""Samples of any shape as the nodes of a graph, checked in full before the core sees them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from streamtv import _frames, _inputs, _loss
from streamtv._errors import InputError
from streamtv._inputs import Floats, Numbers
from streamtv._loss import LossLike
from streamtv._native.samples import first_refused, outside_domain

if TYPE_CHECKING:
    from streamtv._frames.base import Frame


class Nodes:
    """`values` and `weights` are flat copies, in which a missing node has weight 0 and an observed node's value."""

    def __init__(self, y: Numbers | Frame, weights: Numbers | None, loss: LossLike, name: str = "y") -> None:
        frame = _frames.opened(y)
        array = _inputs.as_floats(frame or y, name)
        if array.ndim == 0:
            raise InputError(f"{name} must be a sequence of samples, not a single number")
        self.shape: tuple[int, ...] = array.shape
        self.is_column = _inputs.as_series(array, y).ndim < array.ndim
        self.loss = _loss.checked(loss, "graph")
        self.values: Floats = array.flatten()
        self.weights = self._broadcast(1.0 if weights is None else frame.aligned(weights) if frame else weights)
        self.labels = frame.snapshot() if frame else None
        self._check()
        self.weights[np.isnan(self.values)] = 0
        if not (observed := self.weights > 0).all():
            self.values[~observed] = self.values[observed.argmax()] if observed.any() else 0

    def _broadcast(self, weights: object) -> Floats:
        array = _inputs.as_floats(weights, "weights")
        if len(self.shape) == 1:
            array = _inputs.as_series(array, weights)
        elif self.is_column and array.shape == self.shape[:1]:
            array = array[:, None]
        if array.ndim and array.shape != self.shape:
            raise InputError(f"weights has shape {array.shape}, but must have {self.shape}")
        return np.broadcast_to(array, self.shape).flatten()

    def _check(self) -> None:
        refused = first_refused(self.values, self.weights)
        if refused is None and (outside := self.loss.first_outside(self.values)) is not None:
            refused = outside_domain(self.values, outside)
        if refused:
            index = tuple(map(int, np.unravel_index(refused.at, self.shape)))
            raise InputError(refused.reason, refused.at, f"position {index}" if len(index) > 1 else None)

    def checked_lam1(self, lam1: float) -> float:
        checked = _inputs.penalty(lam1, "lam1")
        self.loss.check_lam1(checked)
        return checked

    def finished(self, fit: Floats, lam1: float) -> Floats:
        """A flat fit, shrunk by `lam1`, in the shape of the input."""
        if lam1:
            fit = fit - np.clip(fit, -lam1, lam1)
        if self.loss.is_bounded:
            fit = np.clip(fit, *self.loss.range)
        return fit.reshape(self.shape)
