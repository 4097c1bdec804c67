"""--n-changes under L0."""

import itertools
import signal
import subprocess

import numpy as np
import pytest

import streamtv
from tests.cli.running import live, records, run


def best_stops(y, w, n_changes, min_size):
    """By trying every choice."""

    def loss(stops):
        parts = [slice(*ends) for ends in itertools.pairwise((0, *stops))]
        if min(part.stop - part.start for part in parts) < min_size:
            return np.inf
        return sum(w[part] @ (y[part] - np.average(y[part], weights=w[part])) ** 2 for part in parts)

    return list(min(((*each, len(y)) for each in itertools.combinations(range(1, len(y)), n_changes)), key=loss))


@pytest.mark.parametrize(("n_changes", "min_size"), [(0, 1), (1, 1), (3, 1), (2, 4)])
def test_each_key_gets_its_best_fit_with_weights_and_times(n_changes, min_size):
    rng = np.random.default_rng(n_changes)
    keys, y, w = rng.permutation(["a", "b"] * 15), rng.normal(size=30), rng.integers(1, 9, 30)
    text = "t,k,x,w\n" + "".join(f"{t},{keys[t]},{y[t]},{w[t]}\n" for t in range(30))
    flags = f"--key-column k --weight-column w --n-changes {n_changes} --min-size {min_size}"
    found = records(run("segment", "-", *flags.split(), text=text).stdout)
    for key in "ab":
        own = np.flatnonzero(keys == key)
        expected = [(stop, own[stop - 1], True) for stop in best_stops(y[own], w[own], n_changes, min_size)]
        assert [(s["stop"], s["end_time"], s["exact"]) for s in found if s["key"] == key] == expected


def test_channels_dates_and_a_plot(tmp_path):
    y = np.random.default_rng(0).normal(size=(28, 2)) * [0.01, 100] + np.repeat(
        [[0, 0], [1, 0], [1, 9e3]], [9, 9, 10], 0
    )
    text = "time,a,b\n" + "".join(f"2024-02-{k + 1:02d}T00:00:00+01:00,{a},{b}\n" for k, (a, b) in enumerate(y))
    found = records(
        run("segment", "-", "--column", "2..3", "--n-changes", 2, "--plot", tmp_path / "p.png", text=text).stdout
    )
    assert [(s["start"], s["start_time"]) for s in found[1:]] == [
        (9, "2024-02-09T23:00:00Z"),
        (18, "2024-02-18T23:00:00Z"),
    ]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("loss", ["poisson", "biweight:2"])
def test_other_losses_and_denoise(loss):
    y = np.repeat([0.0, 3, 4, 30, 4], [20, 20, 20, 1, 2])
    flags = ["--method", "l0", "--n-changes", 1, "--loss", loss]
    found = [row["fit"] for row in records(run("denoise", "-", *flags, text="\n".join(map(str, y))).stdout)]
    assert found == streamtv.segment(y, n_changes=1, loss=loss).to_dense().tolist()
    assert found != streamtv.segment(y, n_changes=1).to_dense().tolist()


def test_whole_times_with_a_gap_and_then_fractions(tmp_path):
    rows = ["0,0", ",9", *(f"{t},9" for t in range(2, 30_000)), "30000.5,9"]
    (path := tmp_path / "x.csv").write_text("t,x\n" + "\n".join(rows))
    found = records(run("segment", path, "--n-changes", 1).stdout)
    assert [(s["start_time"], s["end_time"]) for s in found] == [(0, 0), (None, 30000.5)]


@pytest.mark.parametrize(
    "flags",
    ["--lam 1", "--warmup 50", "--max-delay 5", "--provisional 5", "--follow", "--method tv", "--n-candidates 5"],
)
def test_conflicting_flags_are_refused_before_the_input_is_read(flags):
    done = run("segment", "absent.csv", "--n-changes", 1, *flags.split())
    assert (done.returncode, flags.split()[0] in done.stderr.partition("error:")[2]) == (2, True)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--n-changes -1", 2, "--n-changes must be at least 0"),
        ("--n-changes 1 --min-size 3", 1, "needs 6 samples, but the input has 4"),
        ("--n-changes 1 --key-column k", 1, 'the key "b" has 1'),
        ("--n-changes 1 --loss poisson", 1, 'line 4, column "x"'),
    ],
)
def test_what_cannot_be_fitted_is_named(flags, status, message):
    done = run("segment", "-", "--column", "x", *flags.split(), text="k,x\na,1\na,2\na,-3\nb,4\nb,NaN\n")
    assert (done.returncode, done.stdout, message in done.stderr) == (status, "", True)


def test_ctrl_c_ends_a_long_fit():
    ramp = "".join(f"{k}\n" for k in range(200_000)).encode()
    with live("segment", "-", "--n-changes", 50, "--max-candidates", 10**6) as process:
        process.stdin.write(ramp)
        process.stdin.close()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stdout.read(), process.stderr.read()) == (130, b"", b"")
