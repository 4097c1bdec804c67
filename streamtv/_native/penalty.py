"""Choosing lam from the noise."""

import numpy as np

from streamtv._inputs import Floats
from streamtv._native import call, lib, pointer, refusal, struct
from streamtv._native.samples import CoreLoss
from streamtv._progress import Report

METHODS = {"l0": lib.STV_L0, "tv": lib.STV_TV}


def choose(method: str, loss: CoreLoss, rows: Floats, weights: Floats | None, report: Report) -> tuple[Floats, float]:
    """Each channel's lam and the loss's parameter, with 0 where the samples are constant."""
    native = struct("stv_loss", kind=loss.kind, domain=loss.domain, parameter=loss.parameter)
    lams = np.empty(rows.shape[1])
    given = METHODS[method], native, pointer(rows), pointer(weights), *rows.shape, False
    if (outcome := call(lib.stv_choose_lam, given, report if len(lams) > 1 else None, pointer(lams))) < 0:
        raise refusal(outcome, rows, weights)
    return lams, native.parameter
