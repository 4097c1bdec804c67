"""Measures the command line and the import against their targets. Exits with 1 if it misses one.

python -m tools.bench.reading
"""

import re
import subprocess
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from tools.bench.harness import Report, race, run_sections
from tools.bench.workloads import steps

ROWS, PART = 10**7, 10**6
# Beside its default, pandas can keep the dates as Python strings, or parse them as streamtv has to.
WAYS_WITH_DATES: dict[str, dict[str, object]] = {
    "  as objects": {"dtype": {"timestamp": object}},
    "  parsed": {"parse_dates": ["timestamp"]},
}
# The child reports its own peak, since one inherited from this process would hide it.
SEGMENT = "import sys, streamtv.cli as c; c.main(); print(open('/proc/self/status').read(), file=sys.stderr)"


def _write(path: Path, rows: int, dated: bool, digits: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("timestamp,value\n" if dated else "value\n")
        for start in range(0, rows, PART):
            cells = map(repr, np.round(steps(rng, PART, 1000), digits).tolist())
            times = (
                np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + np.arange(start, start + PART)).tolist()
                if dated
                else []
            )
            file.write("\n".join(map(",".join, zip(times, cells, strict=True)) if dated else cells) + "\n")


def _segment(path: Path) -> int:
    """Returns its peak memory in MiB."""
    command = [sys.executable, "-c", SEGMENT, "segment", str(path)]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True)
    return int(re.findall(r"VmHWM:\s*(\d+)", done.stderr)[0]) // 1024


def csv(report: Report, repeats: int) -> None:
    report.heading(
        "`streamtv segment FILE` on 10^7 rows, start-up included: time over pandas.read_csv, import excluded"
    )
    pandas = import_module("pandas")
    report.note(f"pandas {pandas.__version__}; from version 3 on, with pyarrow, its default for text is Arrow strings")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "feed.csv")
        for name, dated, digits in (("with times", True, 4), ("all digits", False, 17), ("4 decimals", False, 4)):
            _write(path, ROWS // 5, dated, digits)
            smaller = _segment(path)
            _write(path, ROWS, dated, digits)
            ways = {name: {}, **(WAYS_WITH_DATES if dated else {})}
            peers = {label: partial(pandas.read_csv, path, **options) for label, options in ways.items()}
            best = race({"ours": partial(_segment, path), **peers}, min(repeats, 3))
            for label in peers:
                target = None if label == "  parsed" else 0.5 if dated else 1.5
                detail = f"{best['ours']:.2f} s against {best[label]:.2f}"
                report.figure(label, best["ours"] / best[label], detail, at_most=target)
            report.note(f"{_segment(path)} MiB, and {smaller} for a fifth of it")


def importing(report: Report, repeats: int) -> None:
    report.heading("import streamtv: time added to numpy's, over numpy's")
    script = (
        "from time import perf_counter as t; a = t(); import numpy; b = t(); import streamtv; print(b - a, t() - b)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", script]).split() for _ in range(2 * repeats)]
    theirs, ours = np.array(runs, dtype=float).min(axis=0)
    report.figure("import", ours / theirs, f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f}", at_most=0.5)


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [csv, importing]))
