"""With --key-column, each key of a file is fitted as it would be in a file of its own."""

from contextlib import closing

import numpy as np
import pytest

import streamtv
from streamtv.cli.by_key import SamplesByKey
from tests.cli.running import records, run


def idle_then_running():
    rng = np.random.default_rng(0)
    return np.concatenate([rng.normal(2, 0.01, 600), rng.normal(50, 2, 1400)]).round(2)


@pytest.mark.filterwarnings("ignore:.*the noise has grown")
def test_a_file_has_no_warm_up_unless_one_is_asked_for(tmp_path):
    y = idle_then_running()
    (path := tmp_path / "pump.csv").write_text(text := "sensor,value\n" + "".join(f"pump,{x}\n" for x in y))

    def stops(*args, **given):
        return [s["stop"] for s in records(run("segment", *args, "--key-column", "sensor", **given).stdout)]

    warmed_up = [s.stop for s in streamtv.L0Stream().feed(y)]
    assert stops(path) == [600, 2000] != warmed_up
    assert stops(path, "--warmup", 500) == stops("-", text=text) == warmed_up


@pytest.mark.parametrize(
    ("flags", "columns", "make", "choice"),
    [
        ("--column a", [0], streamtv.L0Stream, {}),
        ("--column a --column b --min-size 3", [0, 1], lambda lam: streamtv.L0Stream(lam, channels=2, min_size=3), {}),
        ("--column b --method tv --weight-column w", [1], streamtv.TVStream, {"method": "tv"}),
        ("--column a --loss poisson", [0], lambda lam: streamtv.L0Stream(lam, loss="poisson"), {"loss": "poisson"}),
    ],
)
def test_each_key_gets_the_penalty_of_its_whole_signal(tmp_path, flags, columns, make, choice):
    rng, n = np.random.default_rng(1), 9000
    keys = rng.choice(5, n, p=[0.5, 0.3, 0.18, 0.018, 0.002])
    y = rng.poisson((3.0**keys * (1 + np.arange(n) // 3000) ** 2)[:, None], (n, 2)).astype(float)
    y[rng.random(y.shape) < 0.01], w = np.nan, rng.integers(1, 4, n)
    rows = (f"{t},{k},{a},{b},{c}\n" for t, (k, (a, b), c) in enumerate(zip(keys, y, w, strict=True)))
    (path := tmp_path / "plant.csv").write_text("t,k,a,b,w\n" + "".join(rows))
    found = records(run("segment", path, "--key-column", "k", *flags.split()).stdout)
    for key in range(5):
        own = np.flatnonzero(keys == key)
        values, weights = y[own][:, columns], w[own] if "--weight-column" in flags else None
        stream = make(streamtv.choose_lam(values, weights=weights, **choice))
        expected = stream.extend(values, weights, own) + stream.close()
        mine = [s for s in found if s["key"] == str(key)]
        assert [(s["stop"], s["end_time"]) for s in mine] == [(s.stop, s.end_time) for s in expected]
        np.testing.assert_allclose([s["value"] for s in mine], expected.value, rtol=1e-12)


def test_a_bad_row_ends_the_run_after_what_was_final(tmp_path):
    (path := tmp_path / "x.csv").write_text("k,x\n" + "".join(f"a,{x}\n" for x in idle_then_running()) + "b,oops\n")
    done = run("segment", path, "--key-column", "k")
    assert (done.returncode, [s["stop"] for s in records(done.stdout)], "line 2002" in done.stderr) == (1, [600], True)


@pytest.mark.parametrize("cells_at_once", [1, 7, 64, 10_000])
@pytest.mark.parametrize(("channels", "weighted"), [(1, False), (3, True)])
def test_sorting_by_key_keeps_the_order_of_rows(cells_at_once, channels, weighted):
    rng = np.random.default_rng(cells_at_once)
    keys, values, weights = rng.geometric(0.2, 400).astype(str), rng.random((400, channels)), rng.random(400)
    with closing(SamplesByKey(channels, weighted, cells_at_once)) as samples:
        for rows in np.split(np.arange(400), [1, 150]):
            samples.add(keys[rows].tolist(), values[rows], weights[rows] if weighted else None)
        found = [(key, y.tolist(), w if w is None else w.tolist()) for key, y, w in samples.signals()]
    assert found == [
        (key, values[keys == key].tolist(), weights[keys == key].tolist() if weighted else None)
        for key in dict.fromkeys(keys)
    ]
