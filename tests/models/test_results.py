"""How a slope or a spread reaches the user, and what is refused."""

import pickle

import numpy as np
import pytest

import streamtv
from tests import signals
from tests.cli.running import records, run

LINES = np.append(np.arange(6.0), 20 - 2 * np.arange(5.0))
FIELDS = {"line": "slope", "spread": "spread"}
models = pytest.mark.parametrize("model", FIELDS)


def test_lines_are_fitted_through_missing_samples():
    y = LINES.copy()
    y[[0, 3, 10]] = np.nan
    found = streamtv.segment(y, 1, model="line")
    assert (found.slope.tolist(), found.value.tolist(), found.spread) == ([1, -2], [2.5, 16], None)
    np.testing.assert_allclose(found.to_dense(), LINES, atol=1e-12)
    np.testing.assert_allclose(found[1:].to_dense(), LINES[6:])


@pytest.mark.parametrize("form", [lambda found: found, list], ids=["Segments", "list"])
def test_the_picture_has_the_lines(form):
    figure = streamtv.plot(LINES, form(streamtv.segment(LINES, 1, model="line")))
    np.testing.assert_allclose(figure.axes[0].lines[1].get_xydata(), [[0, 0], [5, 5], [6, 20], [10, 12]], atol=1e-12)


def test_the_default_model_has_neither_field_and_does_not_name_itself():
    found = streamtv.segment(LINES, 1)
    assert [found.slope, found.spread, found[0].slope, found[0].spread] == [None] * 4
    assert list(found.to_pandas()) == ["start", "stop", "value", "mean", "final", "exact"]
    assert b"model" not in streamtv.L0Stream(model="mean").to_bytes()


@models
def test_the_field_is_in_tables_and_pickles(model):
    found = streamtv.segment(signals.steps(300), model=model, times=np.arange(300))
    assert list(found.to_pandas())[-1] == FIELDS[model]
    assert pickle.loads(pickle.dumps(found)) == found
    assert pickle.loads(pickle.dumps(found[1])) == found[1]
    with pytest.raises(streamtv.InputError, match="different models"):
        found + streamtv.segment(LINES, times=np.arange(len(LINES)))


@models
def test_each_key_gets_what_its_own_stream_would(model):
    y, keyed = signals.steps(1600), streamtv.KeyedStreams(streamtv.L0Stream(model=model, warmup=99))
    found = keyed.extend(["a", "b"] * 400, y[:800])
    keyed = streamtv.from_bytes(keyed.to_bytes())
    found += keyed.extend(["a", "b"] * 400, y[800:]) + keyed.close()
    alone = streamtv.L0Stream(model=model, warmup=99)
    expected = (alone.extend(y[1::2]) + alone.close()).to_pandas()
    assert found[found.key == "b"].to_pandas().drop(columns="key").equals(expected)


@models
@pytest.mark.parametrize("options", [{}, {"lam": 9}, {"n_changes": 3}], ids=str)
def test_the_command_gives_what_the_function_does(model, options, tmp_path):
    y = signals.steps(700, length=100)
    np.save(tmp_path / "y.npy", y)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    rows = records(run("segment", tmp_path / "y.npy", "--model", model, *flags).stdout)
    assert rows == streamtv.segment(y, model=model, **options).to_pandas().to_dict("records")


def test_denoise_writes_the_lines():
    done = run("denoise", "-", "--method=l0", "--model=line", "--lam=1", text="\n".join(map(str, LINES)))
    assert [row["fit"] for row in records(done.stdout)] == pytest.approx(LINES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "curve"}, 'model must be "mean", "line"'),
        ({"model": None}, "model must be"),
        ({"model": "spread:0"}, "needs a floor"),
        ({"model": "spread:nan"}, "needs a floor"),
        ({"model": "spread:low"}, "needs a floor"),
        ({"model": "line", "loss": "poisson"}, 'not offered with the model "line"'),
        ({"model": "spread", "channels": 2}, "not offered with several channels"),
    ],
    ids=str,
)
def test_what_is_not_offered_is_refused(options, message):
    with pytest.raises(streamtv.InputError, match=message):
        streamtv.L0Stream(**options)


def test_total_variation_has_no_models():
    done = run("denoise", "-", "--model", "line", text="1\n2\n")
    assert (done.returncode, "--model goes with --method l0" in done.stderr) == (2, True)
    with pytest.raises(streamtv.InputError, match="only with the method"):
        streamtv.choose_lam(LINES, "tv", model="line")
