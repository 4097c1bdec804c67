"""Runs every solver on fixed signals, to compare one processor's results with another's.

python -m tools.platforms.results write FILE      on one machine
python -m tools.platforms.results compare FILE    on the other

The signals come from integers and the four basic operations, so they are the same bits everywhere.
"""

import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import streamtv
from streamtv import _native

GOLDEN = Path(__file__).parents[2] / "tests" / "golden"
N = 40_000
SEGMENT_FIELDS = ("start", "stop", "value", "mean", "exact")
CHANGE_FIELDS = ("position", "earliest", "latest", "kind", "before", "after", "score")
# These take no logarithm, so they must agree to the last bit. The maths library may round those differently.
EXACT = ("tv ", "l0 ", "graph ")

Results = Iterator[tuple[str, NDArray[Any]]]


def signals() -> dict[str, NDArray[np.float64]]:
    """Between them, they take each of the shortcuts of the vector path."""
    rng, k = np.random.default_rng(1), np.arange(N)
    noise = rng.integers(-(10**6), 10**6, (3, N)).sum(axis=0) / 1e6
    steps = np.repeat(rng.integers(-4, 5, N // 400), 400) + noise
    return {
        "steps": steps,
        "noise": noise,
        "walk": np.cumsum(noise) / 10,
        "ties": rng.integers(0, 3, N).astype(float),
        "sawtooth": k % 9000 / 100,
        "gaps": np.where(k % 701 < 3, np.nan, steps),
        "glitches": np.where(k % 9973 == 5000, 9.9e37, steps),
        "cycle": steps + abs(k % 48 - 24) / 4,
    }


def columns(name: str, records: object, fields: tuple[str, ...]) -> Results:
    for field in fields:
        column = np.asarray(getattr(records, field))
        yield f"{name}: {field}", column.astype(str) if column.dtype == object else column


def streamed(name: str, stream: Any, y: NDArray[np.float64], fields: tuple[str, ...] = SEGMENT_FIELDS) -> Results:
    found = stream.extend(y[:0])
    for block in np.split(y, [1, 30, *range(130, 1500, 64), len(y) // 2]):
        found += stream.extend(block)
    return columns(name, found + stream.close(), fields)


def total_variation() -> Results:
    weights = 1 + np.arange(N) * 7919 % 101 / 50
    for name, y in signals().items():
        for lam in (0.3, 8.0, 2000.0):
            yield f"tv {name} {lam} fit", streamtv.denoise(y, lam)
            yield from streamed(f"tv {name} {lam}", streamtv.TVStream(lam), y)
        yield from streamed(f"tv {name} limited", streamtv.TVStream(50.0, max_delay=300), y)
        yield f"tv {name} weighted", streamtv.denoise(y, 30.0, weights=weights)
        yield f"tv {name} edge weights", streamtv.denoise(y, 30.0, edge_weights=weights[1:])
        yield f"tv {name} rows", streamtv.denoise(y.reshape(-1, 50), 2.0, axis=1)


def other_solvers() -> Results:
    whole = signals()
    for name, y in whole.items():
        yield from streamed(f"l0 {name}", streamtv.L0Stream(20.0), y[:8000])
        yield from streamed(f"detector {name}", streamtv.Detector(), y[:8000], (*CHANGE_FIELDS, "status", "seen"))
    y = whole["steps"][:3600]
    for loss in ("absolute", "huber:1.0", "quantile:0.8"):
        yield from streamed(f"tv {loss}", streamtv.TVStream(4.0, loss=loss), y)
    yield from streamed("auto tv", streamtv.TVStream(), y)
    yield from streamed("auto l0", streamtv.L0Stream(), y)
    for model in ("line", "spread"):
        yield from streamed(f"model {model}", streamtv.L0Stream(model=model), y)
    for loss in ("biweight", "poisson"):
        yield from streamed(f"loss {loss}", streamtv.L0Stream(loss=loss), abs(y).round())
    yield from columns("detect", streamtv.detect(y), CHANGE_FIELDS)
    yield "graph image", streamtv.denoise_image(y.reshape(60, 60), 1.5)
    yield "group", streamtv.denoise_group(y.reshape(3, -1).T, 20.0)
    for file in [*sorted(GOLDEN.glob("*.v*.bin")), GOLDEN / "keyed.bin"]:
        yield from columns(f"golden {file.name}", streamtv.from_bytes(file.read_bytes()).close(), SEGMENT_FIELDS)


def differences(found: dict[str, NDArray[Any]], expected: dict[str, NDArray[Any]]) -> Iterator[str]:
    for name, ours in found.items():
        theirs = expected[name]
        if ours.shape != theirs.shape:
            yield f"{name} has the shape {ours.shape}, not {theirs.shape}"
            continue
        tolerance = 0 if name.startswith(EXACT) else 1e-9
        close = np.isclose(ours, theirs, tolerance, tolerance, True) if ours.dtype.kind == "f" else ours == theirs
        if not close.all():
            at = np.argmin(close)
            yield f"{name} is {ours.flat[at]!r} at {at}, not {theirs.flat[at]!r}"


def main(action: str, file: str) -> None:
    found: dict[str, Any] = dict([*total_variation(), *other_solvers()])
    if action == "write":
        np.savez(file, machine=platform.machine(), **found)
        return
    expected = dict(np.load(file))
    faults = list(differences(found, expected))
    _native.portable = True
    faults += (f"on the portable path, {fault}" for fault in differences(dict(total_variation()), expected))
    if faults:
        sys.exit("\n".join(faults))
    count = sum(each.size for each in found.values())
    print(f"{platform.machine()} agrees with {expected['machine']} on {count:,} values in {len(found)} results")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("write", "compare"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
