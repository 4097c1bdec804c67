"""The core's parsers give what Python's do, to the bit, or decline."""

import random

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
    assert taken > 12_000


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
