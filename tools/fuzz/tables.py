"""Tables of every format, long enough to be read in bulk, with spoilt cells or damaged bytes.

Sound cells must read as they were saved, reading in bulk must agree with reading cell by cell, and the only
exception must be TableError.
"""

import io
import random
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from unittest.mock import patch

import numpy as np

from streamtv._times import NO_TIME
from streamtv.tables import header, table, times
from streamtv.tables.errors import TableError
from streamtv.tables.formats import delimited
from streamtv.tables.options import ReadOptions
from streamtv.tables.order import in_rising_order
from tools.fuzz.table_files import PACKERS, SAVERS, random_content

KINDS = ["csv"] * 6 + ["jsonl", "json", "npy", "parquet"] * 2 + ["xlsx"]
WORDS = [
    *"NaN inf -0 1e999 1e-999 1e151 007 +5 .5 5. 1_0 0x10 1,5 1.2.3 true oops - \u0663 =1+1 12:30".split(),  # noqa: SIM905
    *("5 V", "7%", "on", "#REF!", "unavailable", "2024-03-01 10:00 CET", "2024-03-01 10:00 No/Where"),
    *(str(number) for number in (2**63 - 1, 2**63, -(2**63), 2**64, 10**30)),
    *("", " ", "1 2", " 3", "2024-02-30", "9999-01-01T00:00:00", "2016-12-31T23:59:60", "2016-12-31T24:00:00"),
]
BYTES = [*(word.encode() for word in WORDS), *(bytes([byte]) for byte in b'\0\xff\n\r",;\t#[]{}<>'), b"\\ud800"]


@dataclass
class Reading:
    """All that a table gave. None stands for a missing time or value."""

    times: list[int | float | None] = field(default_factory=list)
    values: list[float | None] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    error: str | None = None


def _listed(array: Any) -> list[Any]:
    if array.dtype.kind == "f":
        return [None if number != number else number for number in array.tolist()]
    return [None if tick == NO_TIME else tick for tick in array.view(np.int64).tolist()]


def read(data: bytes, wanted: ReadOptions, size: int = 2**17) -> Reading:
    seen = Reading()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            chunks = (data[i : i + size] for i in range(0, len(data), size))
            blocks = iter(table.read_table(chunks, wanted, io.BytesIO(data)) or ())
            for block in in_rising_order(blocks, wanted) if wanted.finite else blocks:
                seen.times += [] if block.times is None else _listed(block.times)
                seen.values += _listed(block.values.ravel())
                seen.keys += block.keys or []
                seen.lines += map(int, block.rows.lines)
                # `denoise` writes every cell back.
                if {*map(len, block.rows.columns)} != {len(block)}:
                    raise AssertionError("the cells do not match the samples in number")
    except TableError as error:
        # Some libraries name an object by its address.
        seen.error = re.sub(" at 0x[0-9a-f]+", "", str(error))
        if not seen.error.isprintable():
            raise AssertionError(f"the message {seen.error!r} is not plain text") from None
    return seen


@contextmanager
def _cell_by_cell() -> Iterator[None]:
    with (
        patch.object(delimited._Splitter, "_split_plain", return_value=None),
        patch.object(times.TimeColumn, "parse_plain", return_value=None),
        patch.object(table, "in_bulk", return_value=None),
    ):
        yield


def _require_same(what: str, found: list[Any], expected: list[Any]) -> None:
    if found != expected:
        differing = next((pair for pair in zip(found, expected, strict=False) if pair[0] != pair[1]), None)
        raise AssertionError(f"{what}: {len(found)} for {len(expected)}, and the first to differ are {differing}")


def read_both_ways(data: bytes, wanted: ReadOptions, size: int) -> Reading:
    bulk = read(data, wanted, size)
    with _cell_by_cell():
        slow = read(data, wanted, size)
    _require_same("errors in bulk and by cell", [bulk.error], [slow.error])
    for name in ("lines", "times", "values", "keys"):
        _require_same(f"{name} in bulk and by cell", getattr(bulk, name), getattr(slow, name))
    return bulk


def _spoilt(chance: random.Random, cell: object) -> str:
    """Often only a digit changes, which leaves a date or a number looking plain enough to be read in bulk."""
    text = str(cell)
    if chance.random() < 0.5:
        return chance.choice(WORDS)
    at = chance.randrange(len(text))
    return text[:at] + chance.choice("0123456789999 -.e") + text[at + 1 :]


def fuzz_cells(chance: random.Random) -> None:
    kind = chance.choice(KINDS)
    n = chance.choice([3, 40, 700] if kind == "xlsx" else [3, 40, 700, 700, 3000])
    rows, ticks = random_content(chance, n, kind)
    # The first rows settle what the columns hold, so they stay sound.
    later = range(header.HEAD, n)
    spoilt = {(chance.choice(later), chance.randrange(2)) for _ in range(chance.choice([0, 1, 3]) if later else 0)}
    for row, column in spoilt:
        rows[row][column] = _spoilt(chance, rows[row][column])
    data = SAVERS[kind](rows, chance)
    wanted = ReadOptions(("value",), "time", key="key", decimal=".", skip_errors=chance.random() < 0.5)
    seen = read_both_ways(
        chance.choice(PACKERS)(data) if chance.random() < 0.2 else data, wanted, chance.choice([999, 2**17])
    )
    stops = [row for row, _ in spoilt if not wanted.skip_errors]
    if len(seen.values) not in (stops if seen.error else [n]):
        raise AssertionError(f"{kind}: {len(seen.values)} of {n} rows were read, with the error {seen.error}")
    keys = ["" if row[2] is None else str(row[2]) for row in rows]
    columns: list[tuple[list[Any], list[Any]]] = [
        (seen.times, ticks),
        (seen.values, [row[1] for row in rows]),
        (seen.keys, keys),
    ]
    for column, (found, saved) in enumerate(columns):
        sound = [row for row in range(len(seen.values)) if (row, column) not in spoilt]
        if column == 0 and float in map(type, found):
            # One time with a fraction makes floats of the rest.
            found, saved = ([None if time is None else float(time) for time in each] for each in (found, saved))
        _require_same(f"{kind}, column {column + 1}", [found[row] for row in sound], [saved[row] for row in sound])


def _damaged(chance: random.Random, data: bytes) -> bytes:
    for _ in range(chance.choice([1, 1, 2, 8])):
        # Headers and footers say how to read the rest.
        edge = chance.randrange(min(len(data), 400) + 1)
        at = chance.choice([edge, len(data) - edge, chance.randrange(len(data) + 1)])
        new = chance.choice([chance.choice(BYTES), chance.randbytes(1), bytes([chance.choice(b"0123456789MmSUfib")])])
        data = data[:at] + new + data[at + chance.choice([len(new), len(new), 0, 3]) :]
    return data[: chance.randrange(len(data) + 1)] if chance.random() < 0.05 else data


def _damaged_inside(chance: random.Random, archive: bytes) -> bytes:
    """Damage to the archive itself would seldom get past its checksums."""
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        chosen = chance.choice(["xl/worksheets/sheet1.xml", chance.choice(old.namelist())])
        for name in old.namelist():
            new.writestr(name, _damaged(chance, old.read(name)) if name == chosen else old.read(name))
    return file.getvalue()


def fuzz_bytes(chance: random.Random) -> None:
    kind = chance.choice(KINDS)
    n = chance.choice([3, 40] if kind == "xlsx" else [3, 40, 700])
    sound = SAVERS[kind](random_content(chance, n, kind).rows, chance)
    for _ in range(5):
        data = _damaged_inside(chance, sound) if kind == "xlsx" and chance.random() < 0.8 else _damaged(chance, sound)
        if chance.random() < 0.2:
            data = _damaged(chance, chance.choice(PACKERS)(data))
        wanted = chance.choice([ReadOptions(), ReadOptions(("2",), key="3"), ReadOptions(("2",), "1", weight="3")])
        wanted = replace(wanted, sensors=chance.random() < 0.7, finite=chance.random() < 0.5)
        read_both_ways(data, replace(wanted, skip_errors=chance.random() < 0.5), chance.choice([999, 2**17]))
