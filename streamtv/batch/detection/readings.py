"""A sensor's samples as a picture should show them: as the detector reads them."""

import numpy as np

from streamtv._detection import Options
from streamtv._inputs import Floats, packed
from streamtv._native.detector import judged_values
from streamtv._times import Timestamps


def as_read(values: Floats, stamps: Timestamps | None, options: Options) -> Floats:
    """Rates for totals, angles that go on beyond 0 and 360, and NaN for invalid samples. They have been checked."""
    values = packed(values)
    return with_repeats(judged_values(options, values, stamps), values, options)


def with_repeats(judged: Floats, values: Floats, options: Options) -> Floats:
    """Puts back the repeats of a frozen sensor, which the model was not given."""
    missing = np.isnan(judged)
    withheld = np.flatnonzero(missing & ~np.isnan(values)) if missing.any() else ()
    if options.reading == "counter" or not len(withheld) or missing.all():
        return judged
    given = np.flatnonzero(~missing)
    last = given[np.maximum(given.searchsorted(withheld) - 1, 0)]
    shown = judged.copy()
    shown[withheld] = np.where(values[withheld] == values[last], judged[last], np.nan)
    return shown
