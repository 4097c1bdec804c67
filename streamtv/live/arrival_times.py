"""`--arrival-times`: a sample without a time gets the time at which it arrived, if its key's times are like that."""

from __future__ import annotations

from streamtv import _times
from streamtv.live import unix_seconds
from streamtv.live.buffers import Samples


def filled_in(samples: Samples, clock: int, arrived: int) -> Samples:
    """`clock` is that of their key, and `arrived` is in nanoseconds since 1970.

    A key keeps its clock, since another would cost it all that it has learned. Local dates and plain numbers cannot be
    compared with ours, so a key that has those, or no times at all, gets none from us.
    """
    key, values, seq, epoch, own_clock, ticks, weights = samples
    if clock == unix_seconds.CLOCK and ticks is None:
        return Samples(key, values, seq, epoch, _times.FLOAT, [arrived / 1e9] * len(values), weights)
    if clock != _times.UTC:
        return samples
    if ticks is not None and own_clock == _times.FLOAT and unix_seconds.are_plain(ticks):
        ticks = unix_seconds.as_ticks(ticks)
    elif ticks is None or own_clock != _times.UTC:
        return Samples(key, values, seq, epoch, _times.UTC, [arrived] * len(values), weights)
    elif _times.NO_TIME not in ticks:
        return samples
    ticks = [arrived if tick == _times.NO_TIME else tick for tick in ticks]
    return Samples(key, values, seq, epoch, _times.UTC, ticks, weights)
