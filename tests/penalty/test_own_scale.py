"""Huber and biweight without a number, which then comes from the noise."""

import numpy as np
import pytest

import streamtv
from streamtv import L0Stream, TVStream, denoise, losses, segment
from tests import signals
from tests.cli import running
from tests.support import assert_same_fit, dense, run, run_by_push, spans


def step_among_outliers(seed, n=200):
    rng = np.random.default_rng(seed)
    y = np.repeat([1.0, 2.0], n // 2) + rng.normal(0, 0.1, n)
    y[rng.choice(np.r_[: n // 2 - 3, n // 2 + 3 : n], n // 20, replace=False)] = 1000
    return y


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("min_size", [1, 6])
def test_biweight_finds_a_step_among_outliers(seed, min_size):
    y = step_among_outliers(seed)
    assert segment(y, loss="biweight", min_size=min_size).changes.tolist() == [100]
    assert segment(y, n_changes=1, loss=losses.Biweight(), min_size=min_size).changes.tolist() == [100]
    long = step_among_outliers(seed, 1600)
    assert spans(run(L0Stream(loss="biweight", min_size=min_size), long)) == [(0, 800), (800, 1600)]


@pytest.mark.parametrize("seed", range(20))
def test_huber_finds_a_step_among_outliers(seed):
    y = step_among_outliers(seed)
    for fit in (denoise(y, "auto", loss="huber"), dense(run(TVStream("auto", loss=losses.Huber()), y))):
        assert np.quantile(abs(fit - np.repeat([1, 2], 100)), 0.95) < 0.15


def test_the_number_is_a_multiple_of_the_noise():
    y = np.random.default_rng(0).normal(0, 7, 20_000)
    y[-1] = 1e6
    np.testing.assert_allclose(denoise(y, 30, loss="huber"), denoise(y, 30, loss=f"huber:{1.345 * 7}"), atol=0.4)
    for height, changes in [(2.5, []), (6, [500, 520])]:
        z = y[:-1].copy()
        z[500:520] = 7 * height
        assert segment(z, 0.8 * 20 * 21**2 / 4, loss="biweight").changes.tolist() == changes


@pytest.mark.parametrize(("scale", "offset"), [(1000, 1e9), (1e-9, 0)])
def test_units_do_not_matter(scale, offset):
    y = signals.steps(3000, length=200)
    y[::97] += 40
    assert spans(segment(scale * y + offset, loss="biweight")) == spans(segment(y, loss="biweight"))
    rows = denoise([y, scale * y + offset], "auto", loss="huber")
    np.testing.assert_allclose((rows[1] - offset) / scale, rows[0], atol=1e-6)


@pytest.mark.parametrize("lam", ["auto", 0, 6.0])
@pytest.mark.parametrize("constant", [0, 3, 16])
@pytest.mark.parametrize("min_size", [1, 4, 20])
def test_a_stream_that_ends_in_its_warm_up_gives_the_fit_of_the_whole(lam, constant, min_size):
    y = np.append(np.full(constant, 0.5), signals.steps(300, length=60))
    y[40::50] = 99
    options = {"loss": "biweight", "min_size": min_size}
    assert_same_fit(run(L0Stream(lam, **options), y, signals.cuts(len(y))), segment(y, lam, **options))
    np.testing.assert_allclose(dense(run_by_push(TVStream(lam, loss="huber"), y)), denoise(y, lam, loss="huber"))


@pytest.mark.parametrize("saved_at", [0, 5, 20, 100, 400])
@pytest.mark.parametrize(("kind", "loss"), [(L0Stream, "biweight"), (TVStream, "huber")])
def test_the_chosen_number_is_saved_and_lam_can_be_read_back(kind, loss, saved_at):
    y = np.append(np.zeros(10), 50 * step_among_outliers(0, 800))
    whole = kind("auto", loss=loss, warmup=60)
    expected = run(whole, y)
    stream = kind(whole.lam, loss=loss, warmup=60)
    first = stream.extend(y[:saved_at])
    assert stream.lam == whole.lam
    assert_same_fit([*first, *run(streamtv.from_bytes(stream.to_bytes()), y[saved_at:])], expected)


@pytest.mark.parametrize("flags", [[], ["--lam", "30"], ["--key-column", "sensor"], ["--min-size", "5"]])
def test_the_command_chooses_from_the_whole_file(tmp_path, flags):
    y = np.append(np.random.default_rng(0).normal(1, 1e-3, 600), 10 * step_among_outliers(0, 2000))
    (tmp_path / "y.csv").write_text("sensor,value\n" + "".join(f"a,{value}\n" for value in y))
    done = running.run("segment", tmp_path / "y.csv", "--column", "value", "--loss", "biweight", *flags)
    assert [row["start"] for row in running.records(done.stdout)] == [0, 600, 1600]
    assert ("chose --loss biweight:" in done.stderr) == ("sensor" not in flags)
