"""What is drawn."""

import numpy as np
import pandas as pd
import pytest

import streamtv
from streamtv._plot import Sketch
from tests import signals

Y = signals.steps(600, length=150)


@pytest.fixture
def draw(tmp_path):
    return lambda *args, **options: streamtv.plot(*args, file=tmp_path / "picture.png", **options).axes


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_final_is_solid_provisional_dashed_and_the_band_does_not_set_the_scale(draw):
    stream = streamtv.TVStream(40)
    final = stream.extend(Y)
    (ax,) = draw(Y, final, stream=stream)
    assert [lines(ax)[name].get_linestyle() for name in ("final", "provisional")] == ["-", "--"]
    assert lines(ax)["final"].get_ydata()[::2].tolist() == final.value.tolist()
    assert (lines(ax)["provisional"].get_xdata()[-1], len(ax.collections)) == (599, 1)
    assert Y.min() - 2 < ax.get_ylim()[0] and ax.get_ylim()[1] < Y.max() + 2


def test_a_list_from_a_feed_and_a_dense_fit_draw_like_segments(draw):
    expected = lines(draw(Y, streamtv.segment(Y, 9))[0])["final"].get_xydata()
    for fit in (list(streamtv.L0Stream(9).feed(Y, provisional=50)), streamtv.segment(Y, 9).to_dense()):
        (ax,) = draw(Y, fit)
        np.testing.assert_allclose(lines(ax)["final"].get_xydata(), expected)
        assert "provisional" not in lines(ax)


def test_a_data_frame_gives_named_panels_on_a_time_axis(draw):
    frame = pd.DataFrame({"a $x": Y, "b$ $": -Y}, pd.date_range("2024-01-01", periods=600, freq="h"))
    axes = draw(frame, streamtv.segment(frame))
    assert [ax.get_ylabel() for ax in axes] == ["a $x", "b$ $"]
    assert lines(axes[1])["samples"].get_xdata()[-1] == frame.index[-1]


def test_a_long_signal_keeps_its_spike_and_its_hole_in_few_points():
    y, sketch = np.zeros(3_000_000), Sketch(["y"])
    y[1_234_567], y[2_000_000:2_100_000] = 9, np.nan
    for block in np.split(y, 500):
        sketch.add_samples(block)
    x, drawn = sketch.draw("", None).axes[0].lines[0].get_data()
    assert len(x) < 20_000
    assert abs(x[np.nanargmax(drawn)] - 1_234_567) < 2048
    assert np.nanmax(drawn) == 9
    assert np.ptp(x[np.isnan(drawn)]) == pytest.approx(100_000, abs=5000)


def test_keys_that_changed_get_a_panel_each():
    keys, sketch, sensors = (
        [f"k{i % 12}" for i in range(600)],
        Sketch(["y"]),
        streamtv.KeyedStreams(streamtv.L0Stream(9)),
    )
    sketch.add_samples(Y, keys=keys)
    sketch.add_segments(sensors.extend(keys, Y) + sensors.close())
    axes = sketch.draw("file", None).axes
    assert [lines(ax)["final"].get_xdata()[-1] for ax in axes] == [49] * 8
    assert all(np.ptp(lines(ax)["final"].get_ydata()) > 0 for ax in axes)
    assert axes[0].get_title("left").endswith("8 of 12 signals; left out: 1 with smaller changes, 3 with no change")


def test_what_does_not_fit_is_refused(draw):
    with pytest.raises(streamtv.InputError, match="not the segments"):
        draw(Y[:100], streamtv.segment(Y))
    with pytest.raises(streamtv.InputError, match="must end in"):
        streamtv.plot(Y, [], file="picture.txt")


def test_a_path_is_drawn_through_its_fits(tmp_path):
    path = streamtv.solution_path([0, 4, 4, 10])
    lines = streamtv.plot_path(path, file=tmp_path / "path.png").axes[0].collections[0].get_segments()
    assert len(lines) == 4
    assert set(path.breakpoints) <= set(lines[0][:, 0])
    np.testing.assert_allclose(lines[3][:, 1], path.at(lines[3][:, 0])[:, 3])
    assert (tmp_path / "path.png").stat().st_size > 5000


def test_a_heat_map_shows_the_profiles_their_changes_and_the_scores(tmp_path):
    Y, keys = np.repeat([[1, -2], [0, 3], [-1, -1.0]], 5, axis=0), ["a"] * 10 + ["b"] * 5
    found = streamtv.segment_group(Y, keys=keys)
    heat, below, _ = streamtv.plot_group(Y, found, keys=keys, file=tmp_path / "heat.png").axes
    assert heat.images[0].get_array().tolist() == Y.T.tolist()
    assert [line[0, 0] for line in heat.collections[0].get_segments()] == [5, 10]
    assert [patch.get_data().values.tolist() for patch in below.patches] == [[1, 3, 0], [-2, 0, -1]]
    with pytest.raises(streamtv.InputError, match="not the segments"):
        streamtv.plot_group(Y, found)
