"""`streamtv detect` on failed sensors, counters and angles, from a file and from a pipe."""

import numpy as np
import pytest

from tests.cli.running import records
from tests.cli.test_detect import table, ways

N = 1200
AT = np.arange(N)
DATES = np.datetime64("2025-03-03T00:00:00") + 60 * AT
NOISE = np.random.default_rng(0).normal(size=N)
LEVEL = (19 + NOISE / 10).round(2)
USE = np.random.default_rng(0).poisson(20, N)

CODES = np.select([AT == 100, (AT >= 900) & (AT < 930)], [85, -127], LEVEL + (AT >= 600))
STUCK = np.where((AT >= 499) & (AT < 700), 19.015, LEVEL)
WIND = ((355 + 5 * NOISE + 40 * (AT >= 600)) % 360).round()
LEAK = np.cumsum(USE + 15 * (AT >= 600))
DAILY = USE.reshape(-1, 100).cumsum(axis=1).ravel()
LATE = DATES + 36000 * (AT >= 500)


def confirmed(done, *names):
    assert done.returncode == 0, done.stderr
    rows = [row for row in records(done.stdout) if row["status"] == "confirmed"]
    return sorted(tuple(row[name] for name in names or ("position", "kind")) for row in rows)


@ways
@pytest.mark.parametrize(
    ("times", "values", "flags", "expected"),
    [
        (DATES, CODES, "", [(600, "step")]),
        (
            DATES,
            CODES,
            "--faults",
            [(100, "invalid"), (101, "recovered"), (600, "step"), (900, "invalid"), (930, "recovered")],
        ),
        (DATES, STUCK, "--faults", [(500, "frozen"), (700, "recovered")]),
        (LATE, LEVEL, "--faults", [(499, "silent"), (500, "recovered")]),
        (LATE, LEVEL, "--faults --silence 11h", []),
        (DATES, WIND, "--reading angle", [(600, "step")]),
        (DATES, LEAK, "--reading counter", [(600, "step")]),
        (DATES, DAILY, "--reading counter", []),
        (DATES, CODES, "--valid -40:30 --invalid none --kinds invalid", [(100, "invalid"), (900, "invalid")]),
        (DATES, CODES, "--invalid -127,85 --kinds invalid", [(100, "invalid"), (900, "invalid")]),
        (DATES, CODES, "--invalid -127 --kinds invalid,spike", [(100, "spike"), (900, "invalid")]),
    ],
)
def test_each_kind_of_sensor(call, piped, times, values, flags, expected):
    assert confirmed(call("detect", table(time=times, v=values), *flags.split(), piped=piped)) == expected


@ways
def test_json_has_the_sentence_of_the_words_and_csv_does_not(call, piped):
    text = table(time=LATE, v=LEVEL)
    sentences = [each for _, each in confirmed(call("detect", text, "--faults", piped=piped), "position", "text")]
    assert sentences[0] == "no reading came for 10 h 1 min; the usual gap is 1 min"
    lines = call("detect", text, "--faults", "--format", "table", piped=piped).stdout.splitlines()
    assert [line.rpartition("  ")[2] for line in lines] == sentences
    assert call("detect", text, "--faults", "--format", "csv", piped=piped).stdout.count("reading") == 0


@ways
@pytest.mark.parametrize(
    ("values", "advice", "flags"),
    [
        (STUCK, "found 1 frozen stretch; --faults", "--faults"),
        (CODES, "invalid readings (taken as missing); --faults", "--faults"),
        (LEAK, "the signal looks like a running total", "--reading counter"),
        (WIND, "the signal looks like an angle", "--reading angle"),
    ],
)
def test_advice_names_the_flag_once_unless_it_was_given(call, piped, values, advice, flags):
    said = call("detect", table(v=values), piped=piped).stderr
    assert (said.count(advice), said.count(flags)) == (1, 1)
    assert flags not in call("detect", table(v=values), *flags.split(), piped=piped).stderr


@ways
def test_advice_names_the_sensor(call, piped):
    said = call("detect", table(room=LEVEL, meter=LEAK), "--column", "room", "--column", "meter", piped=piped).stderr
    assert "meter looks like a running total" in said and "room" not in said


@pytest.mark.parametrize(
    "flags", ["--valid 30:-40", "--valid 5", "--invalid 85,x", "--silence 0", "--silence soon", "--reading total"]
)
def test_a_bad_flag_is_named(call, flags):
    done = call("detect", table(v=LEVEL), *flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert flags.split()[0] in done.stderr.splitlines()[-1]


def test_only_a_file_needs_times_for_a_given_silence(call):
    done = call("detect", table(v=LEVEL), "--faults", "--silence", "1h")
    assert (done.returncode, "--silence needs times" in done.stderr) == (1, True)
    assert confirmed(call("detect", table(v=LEVEL), "--faults", "--silence", "1h", piped=True)) == []


def long_table(rows):
    """Of pairs of a sensor and a minute."""
    keys, minutes = zip(*rows, strict=True)
    return table(time=DATES[0] + 60 * np.array(minutes), k=keys, v=np.resize(LEVEL, len(rows)))


@ways
@pytest.mark.parametrize("silence", ["auto", "20m"])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(k, t) for t in range(300) for k in "abc" if k != "b" or t < 100], [("b", 99)]),
        ([(k, t) for k in "abc" for t in range(300)], []),
        ([(k, day + t) for day in (0, 100, 200) for k in "abc" for t in range(100)], []),
        ([(k, 10**6 if (k, t) == ("a", 150) else t) for t in range(300) for k in "abc"], []),
    ],
    ids=["one stops", "sorted by sensor", "sorted by day and sensor", "one wrong time"],
)
def test_the_times_of_a_long_table_show_who_stopped(call, monkeypatch, piped, silence, rows, expected):
    # As on a slow pipe, the rows come a few at a time.
    monkeypatch.setattr("streamtv.tables.source.CHUNK_BYTES", 200)
    monkeypatch.setattr("streamtv.tables.source.LARGEST_CHUNK_BYTES", 200)
    done = call("detect", long_table(rows), "--key-column", "k", "--kinds", "silent", "--silence", silence, piped=piped)
    # The sensor that has the wrong time does have a gap in its own.
    assert [each for each in confirmed(done, "key", "position") if each != ("a", 149)] == expected
