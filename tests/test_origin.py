"""What results remember of their call: names, the penalty and the signal. And the tables made of them."""

import copy
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import streamtv as st

Y = np.random.default_rng(0).normal(size=(200, 2)) + np.repeat([[0, 50], [9, 40]], 100, axis=0)
FRAME = pd.DataFrame(Y, pd.date_range("2024-03-30", periods=200, freq="h", tz="Asia/Tokyo"), ["flow", "heat"])


def test_names_and_lam_follow_the_segments():
    found = st.segment(FRAME)
    for each in (found, found[1:], found[:1] + found[1:], copy.deepcopy(found), pickle.loads(pickle.dumps(found))):
        assert (each.names, each.lam) == (("flow", "heat"), st.choose_lam(Y))
    assert st.segment(FRAME, found.lam) == found == st.segment(Y, times=FRAME.index)
    assert (st.segment(FRAME["flow"], 7).names, st.segment(Y[:, 0], 7).lam) == (("flow",), 7)
    assert st.segment(Y).names is st.segment(Y, n_changes=1).lam is (found + st.segment(FRAME, 7)).lam is None
    assert st.segment_group(FRAME).names == ("flow", "heat")


def test_streams_keep_the_names_of_their_frames():
    stream, keyed = st.L0Stream(9, channels=2), st.KeyedStreams(st.L0Stream(9, channels=2))
    results = stream.extend(FRAME[:1]), stream.provisional(), stream.close(), keyed.extend("a", FRAME), keyed.close()
    assert {each.names for each in results} == {("flow", "heat")}
    assert st.L0Stream(9, channels=2).extend(Y[:1]).names is None


def test_tables_of_each_library():
    found = st.segment(FRAME)
    assert list(found.to_pandas()) == list(st.segment(Y, times=FRAME.index).to_pandas())
    assert found.to_pandas()["value_1"].tolist() == found.to_pandas(names=True)["value_heat"].tolist()
    for results in (found, found[:0], st.detect(FRAME), st.Changes()):
        for table in (results.to_polars(), results.to_arrow()):
            expected = results.to_pandas(names=True)
            pd.testing.assert_frame_equal(table.to_pandas(), expected, check_dtype=False)


def cells(results):
    root = ElementTree.fromstring(results._repr_html_())
    assert {each.tag for each in root.iter()} <= {"div", "table", "thead", "tbody", "tr", "th", "td", "p"}
    return [[cell.text for cell in row] for row in root.iter("tr")], root.find("p").text


def test_the_notebook_table_keeps_text_as_text():
    name = "<script>alert('&')</script>"
    frame = FRAME.rename(columns={"flow": name})
    rows, _ = cells(st.segment(frame))
    second = dict(zip(rows[0], rows[2], strict=True))
    assert float(second[f"value_{name}"]) == pytest.approx(Y[100:, 0].mean())
    assert second["start_time"] == "2024-04-02 19:00:00 UTC"
    assert cells(st.segment(frame[name], 30))[1] == f"2 segments of {name}, lam=30"
    assert name in [row[-1] for row in cells(st.detect(frame))[0]]
    assert cells(st.Segments())[1] == "0 segments"


def test_the_notebook_table_is_short():
    rows, caption = cells(st.segment(np.arange(1000.0)[:, None] * np.ones(50), 0.1, times=1.7e9 + np.arange(1000)))
    assert caption == "1000 segments, the first 6 of 50 channels, lam=0.1"
    assert [row[0] for row in rows[10:13]] == ["9", "…", "990"]
    assert rows[-1][-1] == "1700000999.0"


def lines(figure):
    return [[line.get_xydata().tolist() for line in ax.lines] for ax in figure.axes]


def test_segments_draw_the_signal_as_it_was(tmp_path):
    y, file = Y.copy(), tmp_path / "picture.svg"
    found = st.segment(y, times=FRAME.index)
    y[:] = 0
    assert (
        lines(found.plot(file=file)) == lines(st.plot(FRAME, found, file=file)) == lines(found.plot(FRAME, file=file))
    )
    assert lines(found[1:].plot(file=file)) == lines(st.plot(FRAME, found[1:], file=file))
    with pytest.raises(st.InputError, match=r"segments.plot\(y\)"):
        pickle.loads(pickle.dumps(found)).plot()
    figure = st.segment_group(FRAME, keys=[1] * 150 + [2] * 50).plot(file=file)
    assert [ax.get_ylabel() for ax in figure.axes] == ["1 flow", "1 heat", "2 flow", "2 heat"]
    assert [len(ax.lines[1].get_xdata()) for ax in figure.axes] == [4, 4, 2, 2]


def test_a_long_signal_is_remembered_by_its_extremes(tmp_path):
    y = np.random.default_rng(0).normal(size=300_001)
    y[123_456] = 20
    found = st.segment(y, 1000, times=2.0 * np.arange(len(y)))
    assert found._origin.traces[0].values.nbytes < y.nbytes / 30
    x, drawn = found.plot(file=tmp_path / "picture.svg").axes[0].lines[0].get_data()
    assert (drawn.min(), drawn.max(), x[-1]) == (y.min(), 20, 600_000)
    assert x[drawn.argmax()] == pytest.approx(2 * 123_456, abs=x[-1] / 1000)
