"""Random tables whose content is known, saved in every format that the readers take."""

import bz2
import csv
import datetime as dt
import gzip
import io
import json
import lzma
import random
import sys
import zipfile
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

NAMES = ("time", "value", "key")
# As saved: text, a number, or None for a missing cell.
Cell = str | int | float | None

_DATE_FORMS = ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S+02:00", "%d.%m.%Y %H:%M:%S"]
_EPOCH = dt.datetime(1970, 1, 1)


class Content(NamedTuple):
    """Rows of time, value and key, and the time that each stands for: nanoseconds since 1970, or the number."""

    rows: list[list[Cell]]
    ticks: list[int | None]


def random_content(chance: random.Random, n: int, kind: str) -> Content:
    """Only what a file of this kind can hold: numpy has no missing integer, and a workbook has 15 digits."""
    steps = [chance.randrange(200_000) for _ in range(n)]
    times: list[Cell]
    if form := chance.choice([*_DATE_FORMS, None, None]):
        first = chance.randrange(-(10**9), 4 * 10**9)
        seconds = [first + 200_000 * i + step for i, step in enumerate(steps)]
        offset = 7200 * form.endswith("+02:00")
        times = [(_EPOCH + dt.timedelta(seconds=second + offset)).strftime(form) for second in seconds]
        ticks: list[int | None] = [second * 10**9 for second in seconds]
    else:
        first = 0 if kind == "xlsx" else chance.choice([0, 2**53, 17 * 10**17])
        ticks = [first + step for step in steps]
        times = list(ticks)
    pools: list[list[Cell]] = [["a", "b", "\u00e4"], ["7", "07", "7.0"], [7, 8]]
    pools += [] if kind == "xlsx" else [[2**53, 2**53 + 1], [2**63 - 1, 2**63 - 2]]
    pools += [[10**20, 10**20 + 1]] if kind in ("csv", "jsonl", "json") else []
    keys, digits = chance.choice(pools), chance.choice([0, 2, 9])
    rows: list[list[Cell]] = [[time, round(chance.gauss(0, 100), digits), chance.choice(keys)] for time in times]
    for _ in range(0 if kind == "npy" else chance.choice([0, 0, 1, 5])):
        row, column = chance.randrange(1, n), chance.randrange(3)
        # A blank row would be passed over.
        if None not in rows[row]:
            rows[row][column], ticks[row] = None, ticks[row] if column else None
    return Content(rows, ticks)


def _csv(rows: list[list[Cell]], chance: random.Random) -> bytes:
    text, delimiter, end = io.StringIO(), chance.choice(",,;\t|"), chance.choice(["\n", "\r\n"])
    quoting: Any = chance.choice([csv.QUOTE_MINIMAL] * 5 + [csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows([NAMES, *rows])
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def _jsonl(rows: list[list[Cell]], chance: random.Random) -> bytes:
    return "".join(json.dumps(dict(zip(NAMES, row, strict=True))) + "\n" for row in rows).encode()


def _json(rows: list[list[Cell]], chance: random.Random) -> bytes:
    records = [dict(zip(NAMES, row, strict=True)) for row in rows]
    columns = dict(zip(NAMES, zip(*rows, strict=True), strict=True))
    document = chance.choice([records, columns, [NAMES, *rows], {"columns": NAMES, "data": rows}])
    wrapped = chance.choice([document, {"status": "ok", "data": {"result": document}}])
    return json.dumps(wrapped, indent=chance.choice([None, 1])).encode()


def _columns(rows: list[list[Cell]]) -> list[list[Any]]:
    """A column has one type, so any text in it makes it all text."""
    return [
        [None if cell is None else str(cell) for cell in column] if str in map(type, column) else list(column)
        for column in zip(*rows, strict=True)
    ]


def _npy(rows: list[list[Cell]], chance: random.Random) -> bytes:
    arrays = [np.array(column) for column in _columns(rows)]
    if chance.random() < 0.5:
        arrays = [np.char.encode(array, "utf-8") if array.dtype.kind == "U" else array for array in arrays]
    records = np.empty(len(rows), [(name, array.dtype) for name, array in zip(NAMES, arrays, strict=True)])
    for name, array in zip(NAMES, arrays, strict=True):
        records[name] = array
    np.save(file := io.BytesIO(), records)
    return file.getvalue()


def _parquet(rows: list[list[Cell]], chance: random.Random) -> bytes:
    table, file = import_module("pyarrow").table(_columns(rows), names=NAMES), io.BytesIO()
    options = {"row_group_size": chance.choice([300, 10**6]), "compression": chance.choice(["none", "snappy"])}
    import_module("pyarrow.parquet").write_table(table, file, **options)
    return file.getvalue()


def _xlsx(rows: list[list[Cell]], chance: random.Random) -> bytes:
    book, file = import_module("openpyxl").Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in [NAMES, *rows]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


SAVERS: dict[str, Callable[[list[list[Cell]], random.Random], bytes]] = {
    "csv": _csv,
    "jsonl": _jsonl,
    "json": _json,
    "npy": _npy,
    "parquet": _parquet,
    "xlsx": _xlsx,
}


def zstd_compress(data: bytes) -> bytes:
    return bytes(import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd").compress(data))


def zipped(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


PACKERS: list[Callable[[bytes], bytes]] = [
    lambda data: gzip.compress(data, 1, mtime=0),
    lambda data: bz2.compress(data, 1),
    lambda data: lzma.compress(data, preset=0),
    zstd_compress,
    lambda data: zipped({"table": data}),
]
