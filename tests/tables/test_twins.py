"""An ordinary file reads like its clean twin, and an ambiguous one is refused with the flag that settles it."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest

from streamtv.tables.options import ReadOptions
from streamtv.tables.source import CHUNK_BYTES
from streamtv.tables.table import read_table
from tests.tables.reading import read_chunks
from tools.fuzz.table_files import zipped, zstd_compress

VALUES = [1234.5, -2.25, None, 1234567.0, 0.125, 7.0, 8.5, 9.5, 1.5]
TIMES = [dt.datetime(2024, 3, 8, 13, 5, 7) + dt.timedelta(days=k) for k in range(len(VALUES))]
ISO = [time.isoformat() for time in TIMES]
FRAME = pd.DataFrame({"time": TIMES, "flow": np.array(VALUES, float)})


def text(delimiter=",", number=repr, time="%Y-%m-%d %H:%M:%S", missing="", names=("time", "flow"), above="", below=""):
    stamp = time if callable(time) else lambda moment: moment.strftime(time)
    rows = [[stamp(t), missing if v is None else number(v)] for t, v in zip(TIMES, VALUES, strict=True)]
    lines = "".join(delimiter.join(row) + "\n" for row in rows)
    return above + (delimiter.join(names) + "\n" if names else "") + below + lines


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def epoch(unit):
    return lambda moment: str(int(moment.replace(tzinfo=dt.UTC).timestamp()) * unit)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(rows, other=()):
    book = openpyxl.Workbook()
    for sheet, content in ((book.active, other), (book.create_sheet("Data"), rows)):
        for row in content:
            sheet.append(row)
    return saved(book.save)


ROWS = [("time", "flow"), *zip(TIMES, VALUES, strict=True)]
NAMES = ("Zeit", "Wärme °C")
TWINS = {
    **{f"delimiter {d!r}": text(d) for d in ";\t|"},
    "spaces": text("   ", missing="NaN"),
    "spaces, T": text(" ", time="%Y-%m-%dT%H:%M:%S", missing="NaN", above="  "),
    "decimal comma": text(";", grouped("", ",")),
    "quoted decimal comma": text(",", lambda v: f'"{grouped("", ",")(v)}"'),
    **{f"thousands {t!r}{d}": text(";", grouped(t, d)) for t, d in (",.", ".,", " ,", "'.", "\xa0,")},
    "minus": text().replace("-2.25", "\u22122.25"),
    **{f"missing {m}": text(missing=m) for m in ("NA", "n/a", "#N/A", "null", "None", "-", "?", "NaN", '""')},
    **{f"in {e}": text(names=NAMES).encode(e)
       for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")},
    "title": text(above="Plant report 2024\n\n"),
    "padded title": text(above="Plant report,\n,\n"),
    "metadata": text(above="Logger,LG-7\nSerial,12345\nExported,2024-04-01\n\n"),
    "comments": text(above="# a, b\n", below="# more\n") + "# end\n",
    "commented header": text(names=("# time", "flow")),
    "sep": text(";", above="sep=;\n"),
    "units": text(below=",l/min\n"),
    "bracketed units": text(below="[UTC],[m3]\n"),
    "dashes for units": text(below="-,-\n"),
    "no header": text(names=()),
    "header again": text().replace("2024-03-12", "time,flow\n2024-03-12"),
    "blank rows": text().replace("\n", "\n,\n\n"),
    "end of file mark": text() + "\x1a",
    "unnamed index": FRAME.to_csv(),
    "named index": FRAME.to_csv(index_label="index"),
    "R's row names": FRAME.to_csv(index_label=False),
    "date and time apart": text(time="%d.%m.%Y,%H:%M:%S", names=("Date", "Time", "flow")),
    **{
        form: text(";", time=form)
        for form in (
            "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M:%S", "%Y/%m/%d %H:%M:%S", "%d-%b-%Y %H:%M:%S",
            "%B %d, %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%a, %d %b %Y %H:%M:%S GMT",
            "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S,000",
        )
    },
    "offset": text(time=lambda t: (t + dt.timedelta(hours=2)).isoformat() + "+02:00"),
    **{f"epoch {unit}": text(time=epoch(unit)) for unit in (1, 10**3, 10**6, 10**9)},
    "epoch without header": text(time=epoch(1), names=()),
    "gzip": gzip.compress(text().encode()[:50], mtime=0) + gzip.compress(text().encode()[50:], mtime=0),
    **{
        name: pack(text().encode()[:50]) + pack(text().encode()[50:])
        for name, pack in {"bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd_compress}.items()
    },
    "zip": zipped({"README.txt": b"hello", "__MACOSX/._a.csv": b"\0", "log/a.csv": text().encode()}),
    "zipped parquet": zipped({"a.parquet": saved(FRAME.to_parquet)}),
    "unit": text(number=lambda v: f"{v} l/min"),
    "unit and decimal comma": text(";", lambda v: grouped(".", ",")(v) + "\xa0m\u00b3/h"),
    "percent": text(number=lambda v: f"{v}%"),
    "currency": text(number=lambda v: f"${v}".replace("$-", "-$")),
    **{f"failed {m}": text(missing=m) for m in ("#DIV/0!", "#WERT!", "#NAME?", "Err:502", "unavailable", "Bad Input")},
    "short rows": text(names=("time", "flow", "comment")).replace(",\n", "\n").replace("-2.25", "-2.25,odd"),
    **{f"footer {label}": text() + f"{label},1235825.875\n" for label in ("Total", "Grand total:", "Summe", "")},
    "several footers": text() + "Average,3\nMax,4\n",
    "subtotal": text().replace("2024-03-12", "Subtotal,9\n2024-03-12"),
    **{
        f"zone {name}": text(time=lambda t, name=name, h=hours: f"{t + dt.timedelta(hours=h)}{name}")
        for name, hours in {
            " CET": 1, " EDT": -4, " (JST)": 9, " CST": 0, " Asia/Kolkata": 5.5, "+01:00[Europe/Paris]": 1,
            " +0100 CET": 1, " +0000 UTC": 0, " GMT+0900 (Japan Standard Time)": 9,
        }.items()
    },
    **{
        f"json {orient}, indent {indent}": FRAME.set_index("time").to_json(
            orient=orient, date_format="iso", indent=indent)
        for orient in ("split", "index", "columns") for indent in (0, 2)
    },
    **{f"json {orient}": FRAME.to_json(orient=orient, date_format="iso") for orient in ("records", "table", "values")},
    "json columns": json.dumps({"lat": 1.5, "bbox": [1, 2], "hourly": {"time": ISO, "flow": VALUES}}),
    "json below a comment": "// export\n" + FRAME.to_json(orient="records", date_format="iso"),
    "spaces after a quote": text(number=lambda v: f'"{v}"  ', names=("time", '"flow" ')),
    "json by time": json.dumps(dict(zip(ISO, VALUES, strict=True))),
    "json from jq": "".join(json.dumps({"t": t, "v": v}, indent=2) + "\n" for t, v in zip(ISO, VALUES, strict=True)),
    "json in utf-16": json.dumps([["time", "flow"], *zip(ISO, VALUES, strict=True)]).encode("utf-16"),
    "json lines": "".join(json.dumps({"time": t, "at": {"flow": v}}) + "\n" for t, v in zip(ISO, VALUES, strict=True)),
    "json arrays": "".join(json.dumps(row) + "\n" for row in zip(ISO, FRAME.flow, strict=True)),
    "npy": saved(lambda file: np.save(file, FRAME.to_records(index=False))),
    "parquet": saved(FRAME.to_parquet),
    "parquet with a zone": saved(
        FRAME.assign(time=FRAME.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")).set_index("time").to_parquet),
    "xlsx": workbook([("Report",), (), *((None, *row) for row in ROWS)], other=[("notes",)]),
}  # fmt: skip


def read(data, **wanted):
    return read_chunks([data.encode() if isinstance(data, str) else data], **wanted)


@pytest.mark.parametrize("twin", TWINS)
def test_it_reads_like_its_clean_twin(twin):
    seen = read(TWINS[twin])
    assert (seen.error, seen.values, seen.times) == (None, VALUES, ISO)


@pytest.mark.parametrize(
    ("data", "values"),
    [
        ("flow\n1,5\n2,25\n", [1.5, 2.25]),
        ("flow\n999\n1,234.5\n", [999, 1234.5]),
        ("flow\n1.234\n2.345\n", [1.234, 2.345]),
        ("Report\nflow\n\u00b0C\n1\n2\n", [1, 2]),
        ("0,5\n1,3\n2,4\n", [5, 3, 4]),
        ("a;b;value\n1,5;2;1,234\n", [1.234]),
        *((saved(lambda file, y=y: np.save(file, y)), [1, 2]) for y in (np.int16([1, 2]), np.array([[1], [2]], ">f4"))),
    ],
)
def test_without_times(data, values):
    assert (read(data).error, read(data).values) == (None, values)


@pytest.mark.parametrize("order", "CF")
def test_a_column_of_a_matrix(order):
    matrix = np.arange(90_000.0).reshape(-1, 3).copy(order)
    assert read(saved(lambda file: np.save(file, matrix)), value="2").values == matrix[:, 1].tolist()


@pytest.mark.parametrize("name", ["FLOW RATE", "flow_rate", " flow  rate ", "FlowRate"])
def test_names_match_in_any_case_and_spacing(name):
    assert read("a, Flow rate\n1,2\n", value=name).values == [2]


@pytest.mark.parametrize(
    ("data", "flag", "option", "values", "times"),
    [
        ('x\n"1,234"\n"5,678"\n', "--decimal", {"decimal": ","}, [1.234, 5.678], []),
        ("t;x\n1;1.234\n2;999\n", "--decimal", {"decimal": ","}, [1234, 999], ["1", "2"]),
        ("t,x\n03/04/2024,1\n", "--time-format", {"time_format": "mdy"}, [1], ["2024-03-04T00:00:00"]),
        ("1,5\n7,5\n", "--delimiter none", {"delimiter": "\x1f"}, [1.5, 7.5], []),
        (workbook([[1], [2]], other=[[3], [4]]), "--sheet", {"sheet": "data"}, [1, 2], []),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(data, flag, option, values, times):
    refused, settled = read(data), read(data, **option)
    assert (refused.values, flag in refused.error) == ([], True)
    assert (settled.values, settled.times) == (values, times)


def test_a_row_far_down_settles_the_rows_before_it():
    seen = read_chunks([b"t;x\n", *[b"03/04/2024;1,234\n" * 1000] * 20, b"03/04/2024;1,5\n", b"03/13/2024;2\n"])
    assert (seen.error, seen.values[0], seen.times[0], len(seen.values)) == (None, 1.234, "2024-03-04T00:00:00", 20_002)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("x\n1.5\n2,5\n", '"2,5" is not a number'),
        ("t,x\n13/01/2024,1\n01/13/2024,2\n", "read as dmy"),
        ("2024-03-01,oops\n2024-03-02,1\n", 'line 1, column 2: "oops"'),
        ("t,x\n1,21.5 C\n2,3\n", "line 2"),
        ("note,t,x\na,1,2\na,2,2\n```\n", "line 4 has 1 cell"),
        ('{"status":"success","data":{"result":[]}}', "no list of samples"),
        ("x\nabout 2\n3\n", "line 2"),
        ("x\n1\n1e200\n", "line 3"),
        ('{"x": 1}\n{"x": \n', "line 2 is not JSON"),
        ('[{"x": 1}, {"x": 2}\n', "is not JSON: it is cut short"),
        ('[\n  {"x": 1},\n  {"x" 2}\n]\n', "line 3, character 8 is not JSON"),
        ('{\n"status": "error", "error": "bad query"}', 'no list of samples; it says "bad query"'),
        *((pack(b"1\n" * 99)[:-9], "cut short") for pack in (bz2.compress, lzma.compress, zstd_compress)),
        (lzma.compress(b"1\n" * 99)[:30] + b"x" * 99, "xz data is damaged"),
        (zipped({"a.csv": b"1\n", "b.csv": b"2\n"}), '"a.csv", "b.csv"; choose one file with --sheet'),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1\n")))), "packed 4 times"),
        (gzip.compress(b"1\n" * 99)[:-9], "cut short"),
        (saved(lambda file: np.save(file, np.ones(9)))[:-1], "cut short"),
        (saved(lambda file: np.save(file, np.array([{}]))), "save real numbers"),
        (saved(FRAME.to_parquet)[:-20], "not a readable Parquet"),
        (b"PK\x03\x04 and so on", "not a readable xlsx"),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_what_cannot_be_read_is_named(data, message):
    assert message in read(data).error


def test_bad_cells_and_rows_can_be_missing_instead():
    seen = read('t,x\n1,5\n2,oops\n3\nbad,7\n5,inf\n6,"8"x\n7,9\n', skip_errors=True)
    assert (seen.error, seen.values) == (None, [5, None, None, 7, None, None, 9])
    assert seen.times == ["1", "2", "", "", "5", "", "7"]


def test_the_quick_paths_give_what_python_does():
    values = np.random.default_rng(0).standard_normal(30_000) * 10.0 ** np.arange(-100, 100).repeat(150)
    times = np.datetime64("2024-02-27T00:00:00.250") + np.arange(30_000) * np.timedelta64(61, "s")
    data = "".join(f"x,{time}+01:00,{value!r}\n" for time, value in zip(times, values.tolist(), strict=True)).encode()
    blocks = list(read_table((data[i : i + CHUNK_BYTES] for i in range(0, len(data), CHUNK_BYTES)), ReadOptions()))
    np.testing.assert_array_equal(np.concatenate([block.values for block in blocks]), values)
    np.testing.assert_array_equal(np.concatenate([block.times for block in blocks]), times - np.timedelta64(1, "h"))
