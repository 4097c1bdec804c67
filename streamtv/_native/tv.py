"""Total variation and shapes: a new stream, or fits of whole signals, written into an array of the caller's."""

from streamtv import _native
from streamtv._inputs import Floats
from streamtv._native import NO_WATCH, Pointer, call, lib, pointer, struct
from streamtv._native.samples import CoreLoss, Refused, refused
from streamtv._progress import Report

_SHAPES = {"rising": lib.STV_RISING, "falling": lib.STV_FALLING, "unimodal": lib.STV_UNIMODAL}


def new_stream(**settings: object) -> Pointer:
    """`settings` are the fields of `stv_tv_settings`."""
    handle: Pointer = lib.stv_tv_stream(struct("stv_tv_settings", portable=_native.portable, **settings))
    return handle


class Denoiser:
    """With `auto`, each signal gets its own lam, and with `chooses` anything at all is chosen from the noise."""

    def __init__(self, loss: CoreLoss, lam1: float, auto: bool, chooses: bool) -> None:
        self._fields = dict(loss=loss, lam1=lam1, portable=_native.portable, warmup=chooses, keep_lam=not auto)

    def run(
        self, rows: Floats, lam: float, weights: Floats | None, edges: Floats | None, report: Report | None, fit: Floats
    ) -> Refused | None:
        """`weights` and the weights of the `edges` have a row for each signal, or one that all share."""
        settings = struct("stv_tv_settings", lam=lam, **self._fields)
        given = settings, pointer(rows), *rows.shape, *_strided(weights), *_strided(edges)
        outcome = call(lib.stv_tv_denoise, given, report, pointer(fit))
        return refused(outcome, rows, weights) if outcome < 0 else None


def _strided(rows: Floats | None) -> tuple[Pointer, int]:
    return pointer(rows), 0 if rows is None or len(rows) == 1 else rows.shape[1]


def fit_shape(shape: str, values: Floats, weights: Floats | None, report: Report | None, fit: Floats) -> Refused | None:
    if report is None:  # Not through `call`, which would show in the time of many short signals.
        outcome = lib.stv_shape(_SHAPES[shape], pointer(values), pointer(weights), len(fit), NO_WATCH, pointer(fit))
    else:
        given = _SHAPES[shape], pointer(values), pointer(weights), len(fit)
        outcome = call(lib.stv_shape, given, report, pointer(fit))
    return refused(outcome, values, weights) if outcome < 0 else None


def solve_tridiagonal(b: Floats) -> None:
    """Solves `(I + D'D) x = b` in place, where D takes the differences of neighbours."""
    lib.stv_chain_solve(pointer(b), len(b))
