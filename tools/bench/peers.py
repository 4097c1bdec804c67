"""Other libraries that do the same jobs. They are listed in requirements.txt beside this file."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import ModuleType

from tools.bench.harness import race
from tools.bench.workloads import Signal

Solver = Callable[[Signal, float], Signal]

PROBE_SAMPLES = 50_000
# Over ten times what any peer needs where it runs in linear time.
HOPELESS_SECONDS_PER_SAMPLE = 1e-6


def load(module: str) -> ModuleType:
    """Imports a peer or stops: with one absent, "the fastest peer" would flatter streamtv."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SystemExit(
            f"cannot import the peer {module} ({error}); run: pip install -r tools/bench/requirements.txt"
        ) from error


def tv_solvers() -> dict[str, Solver]:
    condat, prox_tv = load("TVDCondat2013"), load("prox_tv")
    solvers: dict[str, Solver] = {
        "tvd_2013": condat.tvd_2013,
        "tvd_2017": condat.tvd_2017,
        "condat-tv": load("condat_tv").tv_denoise,
    }
    for method in ("condat", "dp", "hybridtautstring", "classictautstring"):
        solvers[f"prox-tv {method}"] = partial(prox_tv.tv1_1d, method=method)
    return solvers


def hopeless(solver: Solver, signal: Signal, lam: float) -> bool:
    """Whether a short prefix already shows the quadratic time that some methods take on smooth curves."""
    prefix = signal[:PROBE_SAMPLES]
    best = race({"probe": partial(solver, prefix, lam)}, repeats=2)["probe"]
    return best > HOPELESS_SECONDS_PER_SAMPLE * len(prefix)


def adwin() -> Callable[[], Callable[[float], object]]:
    """Makes the per-sample call of a new drift detector. River's slow import happens here, untimed."""
    detector = load("river.drift").ADWIN
    return lambda: detector().update
