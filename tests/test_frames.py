"""Series and frames of pandas, polars, Arrow and xarray. The judge is the same call on plain numpy arrays."""

import datetime as dt
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import streamtv as st

N = 200
Y = np.random.default_rng(0).normal(size=(N, 2)) + np.repeat([[0, 50], [9, 40]], N // 2, axis=0)
Y[7, 0] = np.nan
TIMES = pd.date_range("2024-03-30", periods=N, freq="h").as_unit("ns")
COLUMNS = {"flow": Y[:, 0], "when": TIMES, "heat": Y[:, 1]}


def dataset(frame):
    return xr.Dataset({name: ("row", frame[name].array if name == "when" else frame[name].values) for name in frame})


TABLES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "table": lambda frame: pa.concat_tables([pa.table(frame[:3]), pa.table(frame[3:])]),
    "batch": pa.RecordBatch.from_pandas,
    "dataset": dataset,
}
SERIES = {
    "pandas": lambda column: column,
    "polars": pl.from_pandas,
    "array": pa.array,
    "chunked": lambda column: pa.chunked_array([pa.array(column)[:3], pa.array(column)[3:]]),
    "xarray": lambda column: xr.DataArray(column.array if column.dtype.kind == "M" else column.to_numpy(), dims="row"),
}


@pytest.fixture(params=TABLES)
def table(request):
    return lambda **columns: TABLES[request.param](pd.DataFrame(columns))


@pytest.fixture(params=SERIES)
def series(request):
    return lambda items: SERIES[request.param](pd.Series(items))


def as_pandas(table):
    table = table.collect() if isinstance(table, pl.LazyFrame) else table
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


FITS = {
    "denoise": (st.denoise, {"axis": 0}),
    "isotonic": (st.isotonic, {"axis": 0}),
    "unimodal": (st.unimodal, {"axis": 0}),
    "group": (lambda y: st.denoise_group(y, 3, missing="fill"), {}),
    "graph": (lambda y: st.denoise_graph(y, "grid", 0.5), {}),
    "path": (lambda y: pickle.loads(pickle.dumps(st.solution_path(y, "grid", max_lam=0.2))).at(0.1), {}),
    "image": (lambda y: st.denoise_image(y, 0.5), {}),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_the_kind_of_table_that_came_in(table, name):
    (call, along_rows), given = FITS[name], table(**COLUMNS)
    fit = call(given)
    assert type(fit) is type(given)
    fit = as_pandas(fit)
    assert list(fit) == list(COLUMNS)
    assert (fit["when"] == TIMES).all()
    np.testing.assert_array_equal(fit[["flow", "heat"]], call(Y, **along_rows))
    np.testing.assert_array_equal(as_pandas(given)[["flow", "heat"]], Y)


@pytest.mark.parametrize("name", [name for name in FITS if name != "image"])
def test_a_fit_is_the_kind_of_series_that_came_in(series, name):
    call, given = FITS[name][0], series(Y[:, 0])
    assert type(call(given)) is type(given)
    np.testing.assert_array_equal(call(given), call(Y[:, 0]))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_date_column_is_the_times(table, zone):
    when = TIMES.tz_localize("UTC").tz_convert(zone)
    given, flow = table(**COLUMNS | {"when": when}), table(when=when, flow=Y[:, 0])
    assert st.segment(given) == st.segment(Y, times=when)
    assert st.segment(given)[1].start_time == when[100]
    assert st.segment(given, times=range(N)) == st.segment(Y, times=range(N))
    assert st.segment_group(given, missing="fill") == st.segment_group(Y, times=when, missing="fill")
    assert st.choose_lam(given) == st.choose_lam(Y)
    assert st.group_lars(given, 1, missing="fill").tolist() == [100]
    assert sorted((each.key, each.time) for each in st.detect(given)) == [("flow", when[100]), ("heat", when[100])]
    assert (as_pandas(st.denoise(given))["when"] == when).all()
    for new, frame, plain in [
        (lambda: st.L0Stream(9, channels=2), given, Y),
        (lambda: st.TVStream(9), flow, Y[:, 0]),
        (st.Detector, flow, Y[:, 0]),
    ]:
        stream, judge = new(), new()
        expected = judge.extend(plain, times=when) + judge.close()
        assert expected
        assert stream.extend(frame) + stream.close() == expected
        assert list(new().feed(frame)) == list(new().feed([frame])) == expected


@pytest.mark.parametrize("times", [TIMES, TIMES.tz_localize("Asia/Tokyo"), TIMES - TIMES[0], np.arange(N) + 2**60])
def test_a_series_as_weights_times_or_keys(series, times):
    weights = np.arange(N) % 3
    assert st.segment(Y, weights=series(weights), times=series(times)) == st.segment(Y, weights=weights, times=times)
    for keys in (np.repeat(["a", "b"], N // 2).tolist(), np.repeat([5, 2**60 + 1], N // 2)):
        streams, judge = st.KeyedStreams(st.TVStream(1)), st.KeyedStreams(st.TVStream(1))
        found = streams.extend(series(keys), series(Y[:, 0]), series(weights), series(times))
        assert found == judge.extend(keys, Y[:, 0], weights, times)
        assert st.segment_group(Y[:, 1], keys=series(keys)) == st.segment_group(Y[:, 1], keys=keys)


def test_a_table_of_one_column_as_weights_times_or_keys(table):
    keys, streams, judge = ["a", "b"] * 100, st.KeyedStreams(st.TVStream(1)), st.KeyedStreams(st.TVStream(1))
    found = streams.extend(table(key=keys), Y[:, 0], table(weight=Y[:, 1]), table(when=TIMES))
    assert found == judge.extend(keys, Y[:, 0], Y[:, 1], TIMES)
    with pytest.raises(st.InputError, match="times must be one column, but has 3"):
        st.segment(Y, times=table(**COLUMNS))


@pytest.mark.parametrize("call", [st.segment, st.denoise, st.detect, st.choose_lam, st.L0Stream(channels=2).extend])
def test_a_text_column_is_named(table, call):
    with pytest.raises(st.InputTypeError, match=r'column "site" of \w+, row 0: "north" is text; leave it out.*pivot'):
        call(table(flow=Y[:, 0], site=["north"] * N))


def test_unclear_times_are_refused(table):
    given = table(**COLUMNS, logged=TIMES + pd.Timedelta("1s"))
    with pytest.raises(st.InputError, match=r'"when" and .*"logged" could each be the times; pass one as times='):
        st.segment(given)
    assert st.segment(given, times=TIMES) == st.segment(Y, times=TIMES)
    with pytest.raises(st.InputError, match="no column of numbers"):
        st.denoise(table(when=TIMES))
    with pytest.raises(st.InputTypeError, match='column "delay" of y'):
        st.denoise(table(**COLUMNS, delay=TIMES - TIMES[0]))
    assert st.segment(table(flow=Y[:, 0], since=TIMES - TIMES[0]))[1].start_time == np.timedelta64(100, "h")


ODD = pa.table(
    {
        "day": [dt.date(2024, 1, day) for day in range(1, 5)],
        "open": [True, None, False, False],
        "price": [Decimal("1.5"), Decimal("1.5"), None, Decimal("7.25")],
        "count": [None, 2**60 + 1, 3, 3],
        "small": pa.array([1, 1, 2, None], pa.uint8()),
        "unused": pa.nulls(4),
    }
)


@pytest.mark.parametrize(
    "given",
    [
        ODD,
        pl.from_arrow(ODD),
        ODD.to_pandas(),
        ODD.to_pandas().convert_dtypes(),
        ODD.to_pandas(types_mapper=pd.ArrowDtype),
    ],
    ids=["arrow", "polars", "objects", "nullable", "arrow in pandas"],
)
def test_nulls_booleans_decimals_and_integers(given):
    plain = np.array([[1, None, 0, 0], [1.5, 1.5, None, 7.25], [None, 2**60, 3, 3], [1, 1, 2, None], [None] * 4], float)
    fit = as_pandas(st.denoise(given, 0.1))
    np.testing.assert_array_equal(fit.iloc[:, 1:].T, st.denoise(plain, 0.1))
    assert st.segment(given, 1).start_time[0] == np.datetime64("2024-01-01")


def test_a_table_of_one_signal_stands_for_a_series(table, tmp_path):
    y, weights = Y[:, 0], Y[:, 1]
    for call in (st.denoise, lambda y, **more: st.solution_path(y, edge_weights=Y[1:, 1], **more).at(0.1)):
        expected = call(y, weights=weights)
        np.testing.assert_array_equal(call(y, weights=table(weight=weights)), expected)
        np.testing.assert_array_equal(as_pandas(call(table(when=TIMES, y=y), weights=weights))["y"], expected)
    figures = [st.plot_path(st.solution_path(each), file=tmp_path / "path.svg") for each in (table(y=y[:7]), y[:7])]
    np.testing.assert_array_equal(*(figure.axes[0].collections[0].get_segments() for figure in figures))
    assert st.denoise_graph([0, 0, 9], table(a=[0, 1], b=[1, 2]), 2).tolist() == [1, 1, 7]


def test_other_columns_are_read_or_named(series):
    days = pa.table({"day": ODD["day"].cast(pa.date64()), "y": [1, 1, 5, 5]})
    assert st.segment(days, 1).start_time[1] == np.datetime64("2024-01-03")
    with pytest.raises(st.InputTypeError, match=r'column "tags" of y, row 0: .* not list'):
        st.denoise(pl.DataFrame({"y": [1, 2], "tags": [[], [1]]}))
    with pytest.raises(st.InputTypeError, match="position 1: keys must be"):
        st.KeyedStreams(st.TVStream()).extend(series(pd.array([1, None, 2], "Int64")), [1, 2, 3])
    with pytest.raises(st.InputTypeError, match=r"pass frame\['day'\]"):
        st.segment(days, times="day")


def test_a_fit_that_is_missing_is_null():
    assert st.denoise(pl.Series("x", [None, None], pl.Float64), 1).to_list() == [None, None]
    assert st.denoise(pa.array([None, None], pa.int8()), 1).to_pylist() == [None, None]


def test_empty_tables(table):
    given = table(**{name: column[:0] for name, column in COLUMNS.items()})
    assert as_pandas(st.denoise(given, 1)).shape == (0, 3)
    assert not st.segment(given, 1)


def test_scalars_of_arrow_and_xarray():
    stream, judge = st.TVStream(0.1), st.TVStream(0.1)
    for value, time in zip(pa.array([1, None, 5]), xr.DataArray(TIMES[:3]), strict=True):
        stream.push(value, time=time)
    judge.extend([1, None, 5], times=TIMES[:3])
    assert stream.close() == judge.close()


def test_a_lazy_frame_is_computed_once():
    calls = []
    lazy = pl.DataFrame(pd.DataFrame(COLUMNS)).lazy().map_batches(lambda frame: calls.append(1) or frame)
    for call in (st.segment, st.denoise, st.detect, st.L0Stream(channels=2).extend, FITS["group"][0], FITS["image"][0]):
        calls.clear()
        call(lazy)
        assert calls == [1]


def test_pandas_index_and_repeated_labels():
    frame = pd.DataFrame(COLUMNS)
    assert st.segment(frame.set_index("when", drop=False)) == st.segment(Y, times=TIMES)
    with pytest.raises(st.InputError, match='the index and column "when" could each be the times'):
        st.segment(frame.set_index(TIMES + pd.Timedelta("1s")))
    frame.columns, frame.index = ["x", "x", "x"], [0] * N
    assert st.denoise(frame).iloc[:, 1].tolist() == TIMES.tolist()
    assert "value_1" in st.segment(frame).to_pandas(names=True)


def test_xarray_runs_along_its_time_dimension():
    coords = {"sensor": ["flow", "heat"], "t": TIMES}
    wide = xr.DataArray(Y.T, coords, ("sensor", "t"), "reading", {"units": "K"})
    weights = xr.DataArray(np.arange(2.0 * N).reshape(N, 2), dims=("t", "sensor"))
    for given in (wide, wide.T):
        fit = st.denoise(given, 3, weights=weights)
        xr.testing.assert_identical(
            fit.T if given is not wide else fit, wide.copy(data=st.denoise(Y.T, 3, weights=weights.values.T))
        )
        assert st.segment(given) == st.segment(Y, times=TIMES)
        assert st.segment(given).names == ("flow", "heat")
        assert st.denoise_group(given, 3, missing="fill").dims == given.dims
    np.testing.assert_array_equal(st.denoise(wide, 3, axis="sensor"), st.denoise(Y.T, 3, axis=0))
    both = st.denoise(xr.Dataset({"a": wide, "b": -wide.T}), 3)
    np.testing.assert_allclose(both["a"], st.denoise(Y.T, 3))
    np.testing.assert_allclose(both["b"], -st.denoise(Y.T, 3).T)
    with pytest.raises(st.InputError, match='variable "height" of y: its dimensions'):
        st.denoise(xr.Dataset({"a": wide, "height": ("sensor", [1, 2])}))
    colours = xr.DataArray(Y[8:20].reshape(3, 2, 4), dims=("y", "band", "x"))
    expected = colours.copy(data=st.denoise_image(colours.values, 1, channel_axis=1))
    xr.testing.assert_identical(st.denoise_image(colours, 1, channel_axis="band"), expected)


def test_plots_take_names_and_times(table, tmp_path):
    given, file = table(**COLUMNS), tmp_path / "picture.svg"
    for figure in (st.plot(given, st.denoise(given), file=file), st.detect(given).plot(given, file=file)):
        assert [ax.get_ylabel() for ax in figure.axes] == ["flow", "heat"]
        assert figure.axes[0].lines[0].get_xdata()[0] == TIMES[0]


def test_no_library_is_loaded_for_arrays():
    code = """if True:
        import sys, streamtv
        streamtv.segment([1, 2, 3]), streamtv.denoise([1, 2, 3]), streamtv.TVStream().extend([1, 2, 3])
        print(*{"narwhals", "pandas", "polars", "pyarrow", "xarray"} & set(sys.modules))
    """
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_the_row_labels_that_pandas_leaves_in_a_table_are_no_signal():
    frame = pd.DataFrame({"x": [1.0, 1.0, 5.0, 5.0]}, index=[0, 7, 8, 900])
    table = pa.Table.from_pandas(frame)
    for given in (table, pl.from_arrow(table)):
        found = st.segment(given, lam=1)
        assert (found.names, found.start.tolist()) == (("x",), [0, 2])
    assert st.denoise(table, lam=1).to_pydict() == {
        "x": [1.5, 1.5, 4.5, 4.5],
        "__index_level_0__": [0, 7, 8, 900],
    }


def test_a_reader_of_record_batches_is_read_to_its_end():
    table = pa.table({"day": [dt.date(2024, 3, day) for day in range(1, 5)], "x": [1.0, 1.0, 5.0, 5.0]})
    assert st.segment(table.to_reader(max_chunksize=3), lam=1) == st.segment(table, lam=1)
    assert st.denoise(table.to_reader(max_chunksize=3), lam=1)["x"].to_pylist() == [1.5, 1.5, 4.5, 4.5]
