"""The sentences for faults, counters and angles."""

import pytest

from streamtv.output import words


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        (("frozen", 17.3, 17.25, "second"), "the reading froze at 17.25"),
        (("invalid", 19, -127, "second"), "the reading -127 is not valid"),
        (("recovered", 19, 19.5, "sample"), "good readings are back (19.5)"),
        (("silent", 60, 36060, "second"), "no reading came for 10 h 1 min; the usual gap is 1 min"),
        (("silent", 0, 5.2, "second"), "no reading came for 5.2 s"),
        (("silent", 1, 40, "sample"), "no reading came for 40 samples"),
        (("step", 1 / 3600, 3 / 3600, "second", "counter"), "the rate rose from 1.00 to 3.00 per hour (+2.00)"),
        (("step", 9, 5, "sample", "counter"), "the rate fell from 9.00 to 5.00 per sample (-4.00)"),
        (("step", 350, 30, "sample", "angle"), "the angle turned from 350.0 to 30.0 (+40.0)"),
        (("spike", 10, 340, "sample", "angle"), "a brief dip from 10.0 to 340.0 (-30.0)"),
    ],
)
def test_each_kind_has_its_sentence(change, sentence):
    assert words.what(*change) == sentence
