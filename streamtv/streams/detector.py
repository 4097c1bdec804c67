"""Alarms on a live feed."""

from __future__ import annotations

from collections.abc import Iterable

from streamtv import _detection, _inputs, _native
from streamtv._changes import CHANGE_SCHEMA, Change, Changes
from streamtv._inputs import Numbers, Sample
from streamtv._native.detector import new_stream
from streamtv._progress import Progress
from streamtv._times import Time, TimesLike
from streamtv.streams.base import BaseStream
from streamtv.streams.spec import StreamSpec

_push = _native.quick_push


class Detector(BaseStream[Change, Changes], kind="detect"):
    """Tells what changes in a signal while it arrives: its level, its slope or its noise, or a spike.

    Each change is reported twice under one `id`: as "raised" within a few samples, and later as "confirmed" or
    "withdrawn". Spikes, trends, drift, cycles and noise that varies are allowed for, and NaN is a missing sample.
    Alarms are possible from about the 30th sample. A refused call changes nothing.

    Parameters
    ----------
    sensitivity : float
        Higher reports more. Halving it doubles the evidence required.
    min_change : float or str
        The least step or spike worth reporting: in the signal's units, or as a share of the level, such as "5%".
    min_duration : int
        An excursion of fewer samples is a spike, and not two steps. A step is raised once it has lasted this long.
    direction : {"both", "up", "down"}
        Which way a change must go to be reported.
    kinds : str or list of str, optional
        Which of "step", "slope", "noise" and "spike" to report. By default all.
    period : "auto", None, float, str or timedelta
        A cycle to allow for: a number of samples, or a duration such as "24h". "auto" finds cycles of up to 500
        samples, and with dates a day or a week. None allows for none, and takes a quarter of the memory.
    held : bool
        Each reading holds until the next, as with sensors that report only on change. It needs times.
    max_delay : int
        An alarm is confirmed or withdrawn within this many samples of being raised.

    Examples
    --------
    >>> detector = Detector()
    >>> for change in detector.extend([20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10):
    ...     print(change.status, change.kind, change.position, round(change.before), round(change.after))
    raised step 100 20 25
    confirmed step 100 20 25
    """

    def __init__(
        self,
        *,
        sensitivity: float = 1.0,
        min_change: float | str = 0.0,
        min_duration: int = _detection.DEFAULT_MIN_DURATION,
        direction: str = "both",
        kinds: str | Iterable[str] | None = None,
        period: _detection.Period = "auto",
        held: bool = False,
        max_delay: int = _detection.DEFAULT_MAX_DELAY,
    ) -> None:
        options = _detection.checked(sensitivity, min_change, min_duration, direction, kinds, period, held)
        max_delay = _inputs.count(max_delay, "max_delay")
        settings = {**options.as_arguments(), "max_delay": max_delay}
        super().__init__(StreamSpec("detect", settings, CHANGE_SCHEMA, lambda: new_stream(options, max_delay)))

    def push(self, x: Sample, time: Time | None = None) -> Changes:
        """Adds one sample, and returns what it raised, confirmed or withdrew: usually nothing."""
        if time is None:
            records = _push(self._address, x)
            if records is None:
                return self._nothing
            if records:
                return self._wrap(records)
        return self._add_sample(x, 1.0, time)

    def extend(self, values: Numbers, times: TimesLike | None = None, *, progress: Progress = False) -> Changes:
        """Adds a block of samples, and returns the same reports as pushing them one by one would.

        A series or a frame brings the times of its time index or date column. `progress` is True for a bar, or a
        function that is given the share done. If that raises, or Ctrl-C stops a long block, none of the block is taken.
        """
        return self._core.extend(values, None, times, progress)

    def provisional(self) -> Changes:
        """The alarms that are raised and not yet settled, as they now stand. Changes nothing."""
        return self._core.provisional()

    def __repr__(self) -> str:
        info = self._core.info()
        return f"<Detector: {info.n_seen} seen, {'closed' if info.closed else f'{len(self.provisional())} raised'}>"
