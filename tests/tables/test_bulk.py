"""The core's parsers give what Python's do, to the bit, or decline."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from streamtv._native import cells


@pytest.mark.parametrize("decimal", ".,")
def test_numbers_are_rounded_as_python_rounds_them(decimal):
    chance, taken = random.Random(0), 0
    for _ in range(20_000):
        digits = str(chance.randrange(10 ** chance.randint(1, 21)))
        point, power = chance.randint(1, len(digits)), chance.choice(["", "", f"E{chance.randint(-30, 30):+03d}"])
        text = f"{chance.choice(['', '-', '+'])}{digits[:point]}.{digits[point:]}".rstrip(".") + power
        found = cells.numbers(f"{text.replace('.', decimal)}\n".encode(), 1, decimal)
        taken += found is not None
        assert found is None or found.tobytes() == np.float64(text).tobytes(), text
    assert taken > 15_000


def test_every_digit_of_a_double_is_read():
    rng = np.random.default_rng(0)
    numbers = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-10, 16, 20_000)
    text = "".join(f"{number!r}\n" for number in numbers.tolist())
    np.testing.assert_array_equal(cells.numbers(text.encode(), len(numbers), "."), numbers)


def test_numbers_at_and_beside_half_way_between_two_doubles():
    chance = random.Random(0)
    for _ in range(5000):
        below = chance.choice([chance.uniform(1, 2), 1.0, 2 - 2**-52]) * 2.0 ** chance.randint(-20, 62)
        middle, places = Fraction(below) + Fraction(math.ulp(below)) / 2, 18 - math.floor(math.log10(below))
        for digits in range(math.floor(middle * 10**places) - 1, math.floor(middle * 10**places) + 2):
            found = cells.numbers(f"000{digits}e-{places}\n".encode(), 1, ".")
            assert found[0] == float(Fraction(digits, 10**places)), (digits, places)


@pytest.mark.parametrize(
    "text", ["-\n", ".\n", "1e\n", "1 \n", "1.2.3\n", "1,5\n", "1\n2\n", "1", "", f"{2**64 + 1}\n"]
)
def test_what_is_no_plain_number_is_declined(text):
    assert cells.numbers(text.encode(), 1, ".") is None


def test_lines_are_cut_as_python_cuts_them():
    chance, taken = random.Random(0), 0
    for _ in range(5000):
        text = "".join(chance.choices("ab,\n ", [4, 4, 3, 1, 0.3], k=chance.randint(1, 9))) + "\n"
        rows = [line.split(",") for line in text.splitlines()]
        plain = all(len(row) == 2 and any(row) and not any(cell[:1] == " " for cell in row) for row in rows)
        ends = cells.split(text.encode(), ",", len(rows), 2)
        assert (ends is not None) == plain, text
        for column in (0, 1) * plain:
            taken += 1
            assert cells.column_text(text.encode(), ends, column).decode() == "".join(f"{r[column]}\n" for r in rows)
    assert taken > 500


@pytest.mark.parametrize("end", ["", ":00", ":59.25"])
def test_dates_within_one_minute_are_each_checked(end):
    texts = [f"2024-02-29T23:{minute}{end}" for minute in (58, 58, 59, 59)]
    text, length = "".join(f"{each}Z\n" for each in texts).encode(), len(texts[0])
    np.testing.assert_array_equal(cells.dates(text, 4, length), np.array(texts, "datetime64[ns]"))
    for place in range(3 * (length + 2), len(text)):
        assert cells.dates(text[:place] + b"x" + text[place + 1 :], 4, length) is None
    assert cells.dates(b"2024-02-29T23:58:59\n2024-02-29T23:58:61\n", 2, 19) is None
