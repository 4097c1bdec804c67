"""What the core asks of whole arrays of samples, and the losses that it fits them under."""

from typing import NamedTuple

from streamtv._inputs import Floats
from streamtv._native import error_for, failure, lib, pointer, refusal, sample_reason


class CoreLoss(NamedTuple):
    """The fields of `stv_loss`, in its order."""

    kind: int
    domain: int
    parameter: float


def core_loss(kind: str, domain: str, parameter: float) -> CoreLoss:
    """`kind` and `domain` are named as in streamtv.h, in lower case and without the prefix."""
    return CoreLoss(getattr(lib, f"STV_{kind.upper()}"), getattr(lib, f"STV_{domain.upper()}"), parameter)


class Refused(NamedTuple):
    """A sample that the core does not take. The caller knows the array's shape, and so how to name the place."""

    at: int  # a flat index
    reason: str


def refused(outcome: int, values: Floats, weights: Floats | None) -> Refused:
    """The sample that failed a call, or if none did raises the failure. Rows of `values` may share one of `weights`."""
    status, at = failure(outcome)
    weight = 1.0 if weights is None or not values.size else weights.flat[at % weights.size]
    if not (values.size and (reason := sample_reason(status, values.flat[at], weight))):
        raise error_for(outcome)
    return Refused(at, reason)


def outside_domain(values: Floats, at: int) -> Refused:
    return refused(-(lib.STV_OUT_OF_DOMAIN + 256 * at), values, None)


def domain_error(rows: Floats, at: int) -> Exception:
    return refusal(-(lib.STV_OUT_OF_DOMAIN + 256 * at), rows, None)


def first_refused(values: Floats, weights: Floats) -> Refused | None:
    outcome = lib.stv_check_array(pointer(values), pointer(weights), len(values), 1)
    return refused(outcome, values, weights) if outcome < 0 else None


def check_rows(rows: Floats) -> None:
    if (outcome := lib.stv_check_array(pointer(rows), pointer(None), *rows.shape)) < 0:
        raise refusal(outcome, rows, None)
