"""The detector's options as flags, for `detect` and `serve --method detect`."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any

from streamtv import Detector
from streamtv._changes import PROCESS_KINDS
from streamtv._detection import DEFAULT_MIN_DURATION, DIRECTIONS, READINGS
from streamtv.cli.options import DETECTOR_SETTINGS, as_usage_errors, number, whole_number


def add(group: argparse._ActionsContainer) -> None:
    """All but --max-delay, which `serve` has already."""
    group.add_argument(
        "--sensitivity",
        metavar="X",
        type=number,
        help="higher reports more; halving it doubles the evidence required (default: 1)",
    )
    group.add_argument(
        "--min-change",
        metavar="SIZE",
        help="the least step or spike worth reporting: in the signal's units, or a share such as 5%% (default: 0)",
    )
    group.add_argument(
        "--min-duration",
        metavar="N",
        type=whole_number,
        help=f"an excursion of fewer samples is a spike, not two steps (default: {DEFAULT_MIN_DURATION})",
    )
    group.add_argument("--direction", choices=DIRECTIONS, help="which way a change must go (default: both)")
    group.add_argument(
        "--kinds",
        metavar="KIND,...",
        action="extend",
        type=lambda text: [name.strip() for name in text.split(",")],
        help=f"which of {', '.join(PROCESS_KINDS)} to report (default: all), or of the faults",
    )
    group.add_argument(
        "--period",
        metavar="P",
        help="a cycle to allow for: a number of samples, a duration such as 24h, or none (default: auto)",
    )
    group.add_argument(
        "--held",
        action="store_true",
        default=None,
        help="each reading holds until the next, as with sensors that report only on change; needs times",
    )
    group.add_argument(
        "--reading",
        choices=READINGS,
        help="a counter is a running total, whose rate is judged; an angle is in degrees (default: level)",
    )
    group.add_argument("--valid", metavar="LOW:HIGH", help="the possible readings; others count as missing")
    group.add_argument(
        "--invalid",
        metavar="CODE,...",
        action="extend",
        type=lambda text: [code.strip() for code in text.split(",")],
        help="error codes, which count as missing, or none (default: auto, the well-known ones)",
    )
    group.add_argument(
        "--faults",
        action=argparse.BooleanOptionalAction,
        help="also report a sensor that is frozen, invalid or silent, and when it has recovered",
    )
    group.add_argument(
        "--silence",
        metavar="DURATION",
        help="how long without a sample is a fault, such as 10m, or none (default: auto, well beyond the usual gaps)",
    )


NAMES = (*DETECTOR_SETTINGS, "max_delay")


def arguments(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `Detector`, as far as the flags give them."""
    given = {name: value for name in NAMES if (value := flags.get(name)) is not None}
    for name in ("period", "invalid", "silence"):
        if "".join(given.get(name, "")).lower() == "none":
            given[name] = None
    return given


def make_detector(args: argparse.Namespace) -> Detector:
    with as_usage_errors(args):
        return Detector(**arguments(vars(args)))
