import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtv.output import words
from streamtv.output.alignment import Alignment, Heading
from streamtv.output.writers import WRITERS, TimeCells


def written(form, names, *batches):
    sink = io.StringIO()
    writer = WRITERS[form](sink, names)
    for columns in batches:
        writer.write(columns)
    return sink.getvalue()


HARMLESS = st.text(st.characters(exclude_categories=["Cc", "Cs"], include_characters="\t\n", exclude_characters="-+=@"))


@given(HARMLESS, st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), HARMLESS)))
def test_json_and_csv_keep_every_digit_and_character(name, rows):
    names = ["%s", name + "."]
    columns = [np.array([number for number, _ in rows], float), [text for _, text in rows]]
    records = [json.loads(line) for line in written("jsonl", names, columns).splitlines()]
    assert records == [dict(zip(names, row, strict=True)) for row in rows]
    header, *body = csv.reader(io.StringIO(written("csv", names, columns), newline=""))
    assert (header, [(float(number), text) for number, text in body]) == (names, rows)


@pytest.mark.parametrize(
    ("form", "last"), [("jsonl", '{"x": null, "t": null}'), ("csv", ","), ("table", "      -        -")]
)
def test_what_is_missing(form, last):
    columns = [np.array([np.nan]), TimeCells(np.array(["NaT"], "datetime64[ns]"), utc=True)]
    assert written(form, ["x", "t"], columns).splitlines()[-1] == last


def test_repeated_values_stay_in_their_places():
    values = np.repeat([1.5, np.nan, 2.5], [5, 1, 4])
    assert written("csv", ["x"], [values]).splitlines()[1:] == ["1.5"] * 5 + [""] + ["2.5"] * 4


def test_a_table_has_one_heading_and_no_escape_codes():
    batches = [np.array([1 / 3]), ["a"]], [np.array([1e12 + 0.25]), ["\x1b[2J"]]
    assert [line.split() for line in written("table", ["x", "note"], *batches).splitlines()] == [
        ["x", "note"],
        ["0.3333333", "a"],
        ["1000000000000.250", r"\u001b[2J"],
    ]


def test_decimal_points_and_wide_letters_line_up():
    alignment = Alignment([Heading("name", False), Heading("x", True)], roomy=False)
    columns = [["\u6e29\u5ea6", "abcde", "e\u0301"], ["0.25", "1000", "-"]]
    alignment.measure(columns)
    assert (alignment.heading("") + alignment.lines(columns, "")).splitlines() == [
        "name         x",
        "\u6e29\u5ea6      0.25",
        "abcde  1000",
        "e\u0301         -",
    ]


def test_durations_have_their_two_largest_units():
    spans = np.array([0, 250, 59_000, 60_000, 3_725_000, 90_000_000, -61_000, "NaT"], "timedelta64[ms]")
    first = np.full(len(spans), np.datetime64("2024-01-01", "ns"))
    expected = ["0 s", "0.25 s", "59 s", "1 min", "1 h 2 min", "1 d 1 h", "-1 min 1 s", "-"]
    assert words.durations(first, first + spans) == expected
