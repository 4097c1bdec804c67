import csv
import io
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtv.tables.options import ReadOptions
from streamtv.tables.table import read_table
from streamtv.tables.text import MAX_LINE_BYTES
from tests.tables.reading import read, read_chunks

CLEAN = "time,value\n2024-03-01 10:00:00,1.5\n2024-03-01 10:00:01,\n2024-03-01 10:00:02,-2e3\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        "\ufeff" + CLEAN,
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,\n", "\n  \n")),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",\n", ",NaN\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("time,value", "Zeit,Wärme"),
        CLEAN.replace("time,value", "time,0"),
        CLEAN.partition("\n")[2],
        '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
        "".join(f"{index},{line}\n" for index, line in zip(["", 0, 1, 2], CLEAN.splitlines(), strict=True)),
    ],
)
def test_a_file_reads_like_its_clean_twin(text):
    seen = read(text)
    assert (seen.error, seen.values) == (None, [1.5, None, -2000])
    assert seen.times == [f"2024-03-01T10:00:0{second}" for second in range(3)]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("", []),
        ("level\n", []),
        ("7", [7]),
        ("nan\n1\n", [None, 1]),
        ("1\n\n\n2\n\n\n", [1, 2]),
        ("\n1\n", [1]),
        ("\nlevel\n1\n", [1]),
        ('1\n""\n', [1, None]),
        ("1\r\r\n2\r\r\n", [1, 2]),
        ("1\r\r\r2\r", [1, 2]),
        ("time\n3\n", [3]),
    ],
)
def test_a_single_column(text, values):
    seen = read(text)
    assert (seen.error, seen.values) == (None, values)


@pytest.mark.parametrize(
    ("text", "wanted", "values", "times"),
    [
        ("a,b\n1,2\n", {"value": "B"}, [2], []),
        ("a,b\n1,2\n", {"time": "a"}, [2], ["1"]),
        ("1,2\n", {"value": "2", "time": "1"}, [2], ["1"]),
        ("Time (s),x\n0.5,2\n", {}, [2], ["0.5"]),
        ("host,t,value\na,1,2\n", {}, [2], ["1"]),
        ("date,x\n3/4/24,2\n", {"time": "none"}, [2], []),
        ("pump,1\npump,2\n", {"value": "2"}, [1, 2], []),
        ("a,b\n1,2\n,\n3,4\n", {"value": "a"}, [1, 3], []),
    ],
)
def test_the_choice_of_columns(text, wanted, values, times):
    seen = read(text, **wanted)
    assert (seen.error, seen.values, seen.times) == (None, values, times)


def test_a_missing_sample_needs_no_weight():
    assert read("x,w\n1,2\nNaN,\n", weight="w").weights == [2, 0]


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["170000000000000001", "", "3"], ["170000000000000001", "", "3"]),
        (["1700000000000000001", "NA"], ["2023-11-14T22:13:20.000000001", ""]),
        (["1", "#REF!", "3"], ["1", "", "3"]),
        (["1", "2.5", ""], ["1", "2.5", ""]),
        (["2024-03-01", "NaT"], ["2024-03-01T00:00:00", ""]),
        (["1969-12-31 23:59:59.25"], ["1969-12-31T23:59:59.250"]),
        (["2024-03-01T10:00:00.000000001Z"], ["2024-03-01T10:00:00.000000001"]),
        (["2024-03-31T01:00+01:00", "2024-03-31T03:00-0230"], ["2024-03-31T00:00:00", "2024-03-31T05:30:00"]),
    ],
)
def test_times(cells, times):
    seen = read("t,x\n" + "".join(f"{cell},0\n" for cell in cells))
    assert (seen.error, seen.times) == (None, times)


@pytest.mark.parametrize(
    ("data", "before", "message"),
    [
        ("t,x\n1,5\n2,oops\nbad,3\n", [5], 'line 3, column "x": "oops" is not a number'),
        ("1\n1_000\n", [1], 'line 2, column 1: "1_000" is not a number'),
        ("12.5x\n1\n", [], 'line 1, column 1: "12.5x"'),
        ("1\n\x1b[2J\n", [1], r'"\u001b[2J"'),
        ("t,x\n1,2\n3\n4,5,6\n", [2], "line 3 has 1 cell, but the table has 2"),
        ("1,5\n2,5\n", [], "the columns are 1 to 2"),
        ("t,a,b\n1,2,3\n", [], 'the columns are "t", "a", "b"'),
        ("T,p\n1,2\n", [], 'the columns are "T", "p"'),
        ("date,x\n03/04/2024,1\n", [], "pass --time-format dmy"),
        ("t,x\n,1\n", [], "the first row has no time"),
        ("t,x\n1,1\ninf,2\n", [1], '"inf" is not a time'),
        ("t,x\n2024-03-01,1\n2024,2\n", [1], "is a number, but the first time is a date"),
        ("t,x\n2024-03-01T10:00,1\n2024-03-01T11:00Z,2\n", [1], "is a date with an offset, but"),
        ("t,x\n2024-02-29,1\n2024-02-30,2\n", [1], "not on the calendar"),
        ("t,x\n2024-03-01,1\n9999-12-31,2\n", [1], "outside the years"),
        ('1\n"2\n3\n', [1], "line 2: a quote opens and is not closed"),
        ('1\n"2"3\n', [1], "line 2: text follows a closing quote"),
        (b"1\n2\n3\xb0\n", [1, 2], "is not a number"),
        (b"1\n\0\0\n", [1], "line 2 has a zero byte"),
    ],
)
def test_a_fault_is_named_after_the_samples_before_it(data, before, message):
    seen = read(data)
    assert seen.values == before
    assert message in seen.error


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"value": "c"}, 'there is no column "c"; the columns are "a", "a", "b"'),
        ({"value": "0"}, 'there is no column "0"'),
        ({"value": "a"}, "columns 1 and 2 are each named"),
        ({"value": "b", "weight": "3"}, "different columns"),
    ],
)
def test_a_wrong_choice_of_columns(wanted, message):
    assert message in read("a,a,b\n1,2,3\n", **wanted).error


@pytest.mark.parametrize(
    ("start", "filler", "message"),
    [(b"1\n", b"9" * 999, f"line 2 is longer than {MAX_LINE_BYTES}"), (b'1\n"', b"9\n" * 999, "not closed")],
)
def test_an_endless_row_is_refused(start, filler, message):
    seen = read_chunks(itertools.chain([start], itertools.repeat(filler)))
    assert seen.values == [1]
    assert message in seen.error


@pytest.mark.parametrize("size", [999, MAX_LINE_BYTES, 3 * MAX_LINE_BYTES + 1, 10**7])
@pytest.mark.parametrize("over", [0, 1])
def test_the_limit_on_a_line_does_not_depend_on_the_chunks(size, over):
    rows = b"1\n" * 100_000
    data = rows + b"#" * (MAX_LINE_BYTES + over) + b"\n" + rows
    seen = read_chunks(data[k : k + size] for k in range(0, len(data), size))
    assert len(seen.values) == (100_000 if over else 200_000)
    assert "line 100001 is longer" in seen.error if over else not seen.error


@pytest.mark.parametrize("first", [b"5\n", b"5\r", b"t,x\n1,5\n", b'"x"\r\n"5"\r\n'])
def test_a_row_is_passed_on_before_anything_more_is_read(first):
    def chunks():
        yield first
        pytest.fail("the reader asked for more")

    assert next(iter(read_table(chunks(), ReadOptions()))).values.tolist() == [5]


def test_a_quoted_cell_may_span_lines():
    seen = read_chunks([b'x,note\n1,"a,\nb"\n2,c\n3,"\n', b'# d"\n4,e\n'])
    assert (seen.values, seen.lines, seen.rows[2]) == ([1, 2, 3, 4], [2, 4, 5, 7], ["3", "\n# d"])


@given(st.lists(st.tuples(st.floats(-1e150, 1e150), st.text('a é,";')), max_size=6))
def test_what_the_csv_module_writes_comes_back(rows):
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([("value", "note"), *rows])
    seen = read(text.getvalue())
    assert seen.error is None
    assert [(value, row[1]) for value, row in zip(seen.values, seen.rows, strict=True)] == rows


@given(st.lists(st.sampled_from(["1", "2.5", ",", "\n", "\n", "\r", '"', " ", "t", "2024-03-01"]), max_size=25))
def test_any_text_is_read_in_order_or_refused(pieces):
    lines = read("".join(pieces), value="1").lines
    assert lines == sorted(set(lines))


def test_the_decimal_comma_is_blamed_only_for_a_number_with_a_point():
    assert "is not a number; " in read("2024-03-01\n1,\n", value="1").error
    assert '"2.5" is not a number with a decimal comma' in read("t;v\n1;1,5\n2;2.5\n", value="v").error


def test_a_cell_beyond_the_size_limit_is_an_unclosed_quote_and_is_not_skipped():
    seen = read_chunks([b'1\n"2\n' + b"3\n" * 70_000 + b'"\n4\n'], skip_errors=True)
    assert seen.values == [1]
    assert seen.error.startswith("line 2: a quote opens and is not closed")
