"""Pictures of failed sensors, counters and angles."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import streamtv
from streamtv._detection import options_of
from streamtv._plot.readings import Reader
from streamtv.streams.base import template_spec
from tests.cli.test_faults import AT, CODES, DAILY, DATES, LEAK, LEVEL, STUCK, WIND, N
from tests.plot.test_plot import lines


def drawn(changes, *y, **options):
    figure = changes.plot(*y, ax=Figure().subplots(), **options)
    figure.draw_without_rendering()
    return figure.axes[0]


def stretches(ax, kind):
    (shaded,) = (each for each in ax.collections if each.get_label() == kind)
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in shaded.get_paths()]


@pytest.mark.parametrize("source", ["detect", "detect and y", "Detector"])
def test_codes_are_marked_and_do_not_stretch_the_axis(source):
    changes = (
        streamtv.Detector(faults=True).extend(CODES) if source == "Detector" else streamtv.detect(CODES, faults=True)
    )
    ax = drawn(changes) if source == "detect" else drawn(changes, CODES)
    assert stretches(ax, "invalid") == [(900, 930)]
    assert lines(ax)["invalid sample"].get_xdata().tolist() == [100]
    assert 18 < ax.get_ylim()[0] < ax.get_ylim()[1] < 21


@pytest.mark.parametrize("kinds", ["frozen", "frozen,recovered"])
def test_no_fit_crosses_a_frozen_stretch(kinds):
    ax = drawn(streamtv.detect(STUCK, kinds=kinds))
    x, fit = lines(ax)["fit"].get_data()
    assert stretches(ax, "frozen") == [(500, 700)]
    assert np.isnan(fit[(x > 500) & (x < 700)]).all() and not np.isnan(fit[x > 700]).any()
    assert [text.get_text() for text in ax.texts] == ["frozen"]


@pytest.mark.parametrize("n", [1000, 100_000])
def test_a_silence_spans_its_own_times_and_no_line_crosses_it(n):
    times = np.arange(n) + n * (np.arange(n) > 700)
    ax = drawn(streamtv.detect(np.random.default_rng(0).normal(size=n), times, faults=True))
    assert stretches(ax, "silent") == [(700, n + 701)]
    for name in ("samples", "fit"):
        x, y = lines(ax)[name].get_data()
        assert np.isnan(y[x.searchsorted(700, "right") - 1 : x.searchsorted(n + 701)]).all()


def test_a_silence_that_still_lasts_goes_beyond_the_samples():
    detector = streamtv.Detector(faults=True)
    ((start, stop),) = stretches(drawn(detector.extend(LEVEL, AT) + detector.tick(2 * N), LEVEL, times=AT), "silent")
    assert start == N - 1 < stop


def test_a_counter_shows_its_rate_in_the_unit_that_the_axis_names():
    ax = drawn(streamtv.detect(LEAK / 1000, DATES, reading="counter"))
    assert ax.get_ylabel() == "rate per hour"
    assert np.nanmean(lines(ax)["samples"].get_ydata()[:600]) == pytest.approx(20 * 60 / 1000, rel=0.05)


def test_an_angle_has_no_seam_and_its_ticks_and_spikes_are_on_the_dial():
    ax = drawn(streamtv.detect(np.where(AT == 900, 120, WIND), reading="angle"))
    samples = lines(ax)["samples"].get_ydata()
    assert np.ptp(samples) < 180 and lines(ax)["spike"].get_ydata() == pytest.approx([samples[900]])
    ticks = [float(label.get_text().removesuffix("°")) for label in ax.get_yticklabels()]
    assert 0 in ticks and 300 < max(ticks) < 360


@pytest.mark.parametrize(
    ("values", "reading", "expected"),
    [
        (np.where(abs(AT - 600) < 300, -9999, LEVEL), "level", np.where(abs(AT - 600) < 300, np.nan, LEVEL)),
        (AT * 7.0 % 360, "angle", AT * 7.0),
        (DAILY, "counter", np.where((AT % 100 > 0) & (AT > 2), np.diff(DAILY, prepend=0), np.nan)),
    ],
)
def test_a_feed_is_read_across_its_pieces(values, reading, expected):
    reader = Reader(options_of(template_spec(streamtv.Detector(reading=reading)).settings))
    read = [reader.read(piece, None) for piece in np.array_split(values.astype(float), 17)]
    np.testing.assert_allclose(np.concatenate(read), expected)
