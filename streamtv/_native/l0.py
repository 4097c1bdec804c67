"""L0 segmentation: a new stream, or one pass over a whole signal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._native import Pointer, call, ffi, lib, pointer, refusal
from streamtv._native.samples import CoreLoss
from streamtv._progress import Report
from streamtv._records import Schema
from streamtv._segments import Segments, segment_schema

_SETTINGS, _EFFORT = ffi.typeof("stv_l0_settings *"), ffi.typeof("stv_l0_effort *")
_MODEL_FIELDS = {lib.STV_LINE: "slope", lib.STV_SPREAD: "spread"}


class Settings(NamedTuple):
    """The fields of `stv_l0_settings`, in its order. A limit of 0 is none."""

    loss: CoreLoss
    lam: float
    channel_lams: Floats | None
    channels: int
    min_size: int
    warmup: int
    keep_lam: bool
    max_delay: int
    max_candidates: int
    refuse_missing: bool


def _struct(settings: Settings) -> Pointer:
    return ffi.new(_SETTINGS, (*settings[:2], pointer(settings.channel_lams), *settings[3:]))


def schema_for(settings: Settings) -> Schema[Segments]:
    return segment_schema(settings.channels, _MODEL_FIELDS.get(settings.loss.kind))


def new_stream(settings: Settings) -> Pointer:
    handle: Pointer = lib.stv_l0_stream(_struct(settings))
    return handle


class Effort(NamedTuple):
    """What a pass may cost; see `stv_l0_effort`."""

    exact_only: bool = False
    most_work: int = 0
    changes: NDArray[np.int64] | None = None
    optima: Floats | None = None


def attempt(
    settings: Settings, rows: Floats, weights: Floats | None, n_changes: int, effort: Effort, report: Report | None
) -> tuple[Segments, int, bool]:
    """The segments, or none if it gave up; the work done; and whether the limit on candidates left them in doubt."""
    n_possible = 0 if effort.changes is None else len(effort.changes)
    fields = pointer(effort.changes), n_possible, effort.exact_only, effort.most_work, pointer(effort.optima)
    native = ffi.new(_EFFORT, fields)
    given = _struct(settings), pointer(rows), pointer(weights), len(rows), n_changes, native
    if (outcome := call(lib.stv_l0_attempt, given, report)) < 0:
        raise refusal(outcome, rows, weights)
    return schema_for(settings).from_outcome(outcome), native.work, native.inexact
