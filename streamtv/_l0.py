"""The settings that the L0 stream and `segment` share."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import _inputs, _loss, _model, _penalty
from streamtv._native.l0 import Settings

DEFAULT_MAX_CANDIDATES = 512
MOST_CHANNELS = 2**20
_LEAST_CANDIDATES = 4


def checked(
    lam: object, channels: int, min_size: object, loss: object, max_candidates: object, model: _model.Model
) -> dict[str, Any]:
    channels = _inputs.count(channels, "channels", most=MOST_CHANNELS)
    checked = _loss.checked(loss, "l0")
    if channels > 1 and checked.spelled != "squared":
        raise checked.refuse_with("several channels")
    model.applied_to(checked, channels)
    return {
        # Left out by default, so that such a stream is saved as it was before there were models.
        **({} if model == _model.MEAN else {"model": model.spelled}),
        "lam": _penalty.checked(lam, channels),
        "channels": channels,
        "min_size": model.min_size if min_size is None else _inputs.count(min_size, "min_size"),
        "loss": checked.spelled,
        "max_candidates": _inputs.limit(max_candidates, "max_candidates", _LEAST_CANDIDATES),
    }


def model_of(settings: dict[str, Any]) -> _model.Model:
    return _model.checked(settings["model"]) if "model" in settings else _model.MEAN


def for_core(settings: dict[str, Any]) -> Settings:
    lam = settings["lam"]
    return Settings(
        loss=model_of(settings).applied_to(_loss.checked(settings["loss"], "l0"), settings["channels"]).native,
        lam=lam if isinstance(lam, float) else 1.0,
        channel_lams=np.array(lam) if isinstance(lam, list) else None,
        channels=settings["channels"],
        min_size=settings["min_size"],
        warmup=settings.get("warmup", 0),
        keep_lam=lam != _penalty.AUTO,
        max_delay=settings.get("max_delay") or 0,
        max_candidates=settings["max_candidates"] or 0,
        refuse_missing=settings.get("missing") == "raise",
    )
