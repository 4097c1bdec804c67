"""`loss=` as users give it, checked against the method and put in the core's terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import astuple
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from streamtv import losses
from streamtv._errors import InputError, bad_setting
from streamtv._inputs import LARGEST, Floats
from streamtv._native.samples import CoreLoss, core_loss

_Object = losses.Quantile | losses.Huber | losses.Biweight | losses.Poisson | losses.Binomial | losses.Exponential
LossLike = str | _Object

_CLASSES: dict[str, Callable[..., _Object]] = {each.__name__.lower(): each for each in get_args(_Object)}
_DOMAINS = {"poisson": "not_negative", "exponential": "not_negative", "binomial": "unit_interval"}
_RANGES = {"any": (-math.inf, math.inf), "not_negative": (0, math.inf), "unit_interval": (0, 1)}
_OTHER_LINKS = {"poisson:identity": "rate", "exponential:log": "rate", "binomial:identity": "proportion"}
SELF_SCALING = ("huber", "biweight")
_SQUARED = dict.fromkeys(["squared", *_DOMAINS], "squared")

# What each method offers, and the core's kind for it.
_OFFERED = {
    "tv": {"squared": "squared", "absolute": "absolute", "quantile": "quantile", "huber": "huber", **_SQUARED},
    "l0": {"squared": "squared", "poisson": "poisson", "biweight": "biweight"},
    "isotonic": _SQUARED,
    "graph": _SQUARED,
}
_METHOD_NAMES = {"tv": "total variation", "l0": "L0", "isotonic": "isotonic", "graph": "paths and graphs"}


class Loss(NamedTuple):
    spelled: str  # as saved, and as --loss takes it
    range: tuple[float, float]  # of the values that it is defined for
    native: CoreLoss

    @property
    def is_bounded(self) -> bool:
        return self.range != _RANGES["any"]

    @property
    def awaits_parameter(self) -> bool:
        """Whether its number is still to be chosen from the noise."""
        return self.spelled in SELF_SCALING

    @property
    def accepted(self) -> tuple[float, float]:
        """The range of the values that the core takes under this loss."""
        low, high = self.range
        return max(low, -LARGEST), min(high, LARGEST)

    def refuse_with(self, option: str) -> InputError:
        return bad_setting("loss", f'"{self.spelled}" is not offered with {option}')

    def check_lam1(self, lam1: float) -> None:
        if lam1 and self.is_bounded:
            raise self.refuse_with("lam1")

    def first_outside(self, values: Floats) -> int | None:
        """A flat index. Infinities are left to the core, which names them better."""
        low, high = self.range
        if not self.is_bounded or not values.size or (low <= values.min() and values.max() <= high):
            return None
        outside = ((values < low) | (values > high)) & np.isfinite(values)
        return int(outside.argmax()) if outside.any() else None


def _from_text(text: str) -> LossLike:
    name, colon, argument = text.partition(":")
    if name not in _CLASSES:
        return text
    if name in _DOMAINS or text in SELF_SCALING:
        return _CLASSES[name](argument) if colon else _CLASSES[name]()
    try:
        number = float(argument)
    except ValueError:
        raise bad_setting("loss", f'"{name}" needs a number, as in "{name}:0.9"') from None
    return _CLASSES[name](number)


def checked(loss: object, method: str) -> Loss:
    return _checked_text(loss, method) if type(loss) is str else _checked(loss, method)


@lru_cache(64)
def _checked_text(loss: str, method: str) -> Loss:
    """Remembered, since parsing is a large part of a call on a short signal."""
    return _checked(loss, method)


def _checked(loss: object, method: str) -> Loss:
    if isinstance(loss, losses.Custom):
        raise bad_setting("loss", "Custom is offered only by denoise")
    loss = _from_text(loss) if isinstance(loss, str) else loss
    name = loss if isinstance(loss, str) else type(loss).__name__.lower()
    if not isinstance(loss, LossLike) or (name not in ("squared", "absolute") and type(loss) is not _CLASSES.get(name)):
        known = "squared, absolute, quantile:Q, huber[:DELTA], biweight[:C], poisson, binomial or exponential"
        raise bad_setting("loss", f"must be {known}, or an object from streamtv.losses; not {loss!r:.40}")
    if name not in _OFFERED[method]:
        raise bad_setting(
            "loss", f'"{name}" is not offered with {_METHOD_NAMES[method]}, which has {", ".join(_OFFERED[method])}'
        )
    argument = None if isinstance(loss, str) else astuple(loss)[0]
    # Only TV measures the size of a change, so only there does a link matter.
    plain = argument is None or (name in _DOMAINS and (method not in ("tv", "graph") or loss == _CLASSES[name]()))
    spelled = name if plain else f"{name}:{argument}"
    if method == "graph" and not plain:
        raise bad_setting(
            "loss", f'"{spelled}" is not offered with paths and graphs, which have only the default links'
        )
    kind, domain = _OTHER_LINKS.get(spelled, _OFFERED[method][name]), _DOMAINS.get(name, "any")
    return Loss(spelled, _RANGES[domain], core_loss(kind, domain, argument if isinstance(argument, float) else 0.0))
