"""A vector function added for one processor must be added for the others, or the core stops compiling there."""

import re
from pathlib import Path

import pytest

BASE = Path(__file__).parents[2] / "csrc" / "base"


def vector_functions(form):
    return set(re.findall(r"^STV_INLINE \w+ (vec_\w+)\(", (BASE / f"vec_{form}.h").read_text(), re.MULTILINE))


@pytest.mark.parametrize("form", ["avx2", "neon"])
def test_each_form_has_the_functions_of_the_plain_one(form):
    assert vector_functions(form) == vector_functions("plain") != set()
