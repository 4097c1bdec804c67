"""Dates at the edges of the calendar and the clock, in blocks of any length and in messages."""

import datetime as dt
import json
import random
from zoneinfo import ZoneInfo

import pytest

from streamtv import InputError
from streamtv.live.messages import Allowed, text_samples
from tests.tables.reading import read_chunks

ORDINARY = "2016-12-30T10:00:00"
IMPOSSIBLE = [
    *(f"{day}T10:00:00" for day in ("2024-02-30", "2023-02-29", "1900-02-29", "2024-04-31")),
    *(f"{day}T10:00:00" for day in ("2024-13-01", "2024-00-01", "2024-01-00")),
    *(f"2024-01-01T{time}" for time in ("24:00:01", "24:01:00", "25:00:00", "10:60:00", "10:00:60", "23:59:61")),
]
REAL = [
    ("2016-12-31T23:59:60", "2017-01-01T00:00:00"),
    ("2016-12-31T23:59:60.250", "2017-01-01T00:00:00.250"),
    ("2017-01-01T05:29:60+05:30", "2017-01-01T00:00:00"),
    ("2016-12-31T24:00:00", "2017-01-01T00:00:00"),
    ("2024-02-28T24:00:00.000Z", "2024-02-29T00:00:00"),
    ("2024-02-29 24:00", "2024-03-01T00:00:00"),
]


def table(times):
    return [("time,x\n" + "".join(f"{time},1\n" for time in times)).encode()]


def message(time):
    return text_samples(b"", json.dumps({"value": 1, "time": time}).encode(), 1, Allowed(0, 9, True))


@pytest.mark.parametrize("n", [2, 1000])
@pytest.mark.parametrize("time", IMPOSSIBLE)
def test_an_impossible_date_is_refused_at_its_line(time, n):
    data = table([ORDINARY] * n + [time, ORDINARY])
    seen = read_chunks(data)
    assert seen.times == [ORDINARY] * n
    assert f'line {n + 2}, column "time": "{time}" is not on the calendar' in seen.error
    assert read_chunks(data, skip_errors=True).times == [ORDINARY] * n + ["", ORDINARY]
    with pytest.raises(InputError, match="ISO dates"):
        message(time)


@pytest.mark.parametrize("n", [1, 1000])
@pytest.mark.parametrize(("time", "meant"), REAL)
def test_a_leap_second_and_the_end_of_a_day_are_read(time, meant, n):
    seen = read_chunks(table([time] * n))
    assert (seen.error, seen.times) == (None, [meant] * n)
    since_1970 = dt.datetime.fromisoformat(meant) - dt.datetime(1970, 1, 1)
    assert message(time).ticks == [since_1970 // dt.timedelta(microseconds=1) * 1000]


@pytest.mark.parametrize("length", [10, 16, 19, 21, 23, 26])
def test_a_block_of_dates_reads_as_python_reads_each(length):
    chance, first, last = random.Random(length), dt.datetime(1678, 1, 1), dt.datetime(2261, 12, 31, 23, 59, 59)
    moments = [first, last, *(first + chance.random() * (last - first) for _ in range(2000))]
    texts = [moment.isoformat(timespec="microseconds")[:length] for moment in moments]
    seen = read_chunks(table(texts))
    assert list(map(dt.datetime.fromisoformat, seen.times)) == list(map(dt.datetime.fromisoformat, texts))


@pytest.mark.parametrize("zone", ["America/Chicago", "America/Argentina/Salta", "Asia/Tokyo", "Pacific/Auckland"])
@pytest.mark.parametrize("time", ["20:30", "20:30:00", "8:30 PM", "8:30 p.m."])
def test_the_name_of_a_zone_is_not_taken_for_am_or_pm(time, zone):
    expected = dt.datetime(2025, 6, 14, 20, 30, tzinfo=ZoneInfo(zone)).astimezone(dt.UTC)
    assert read_chunks([f"t,x\n2025-06-14 {time} {zone},1\n".encode()]).times == [f"{expected:%Y-%m-%dT%H:%M:%S}"]
