"""Alarms on a live feed."""

from __future__ import annotations

from collections.abc import Iterable

from streamtv import _detection, _inputs
from streamtv._changes import CHANGE_SCHEMA, Change, Changes
from streamtv._inputs import Numbers, Sample
from streamtv._native.detector import new_stream
from streamtv._native.stream import Instant
from streamtv._progress import Progress
from streamtv._times import Time, TimesLike
from streamtv.streams.base import BaseStream
from streamtv.streams.spec import StreamSpec


class Detector(BaseStream[Change, Changes], kind="detect"):
    """Raises alarms when a live signal changes its level, its slope or its noise, or has a spike.

    Add samples with `push`, `extend` or `feed`. Each change is reported twice under one `id`: as "raised" as soon as it
    shows, and later as "confirmed" or "withdrawn". Alarms are possible from about the 30th sample.

    The detector allows for trends, drift, cycles and noise that varies, and usually needs no options. For a recorded
    signal, use `detect`. See docs/detect.md.

    Parameters
    ----------
    sensitivity : float, default 1
        Higher values report more changes. Halving it doubles the evidence that a change needs.
    min_change : float or str, default 0
        The smallest step or spike worth reporting: a number in the signal's units, or a share of the level such as
        "5%". It does not apply to changes of slope or noise.
    min_duration : int, default 5
        How many samples a new level must last before it is raised as a step. A shorter excursion is a spike.
    direction : {"both", "up", "down"}, default "both"
        Which way a change must go to be reported.
    kinds : str or list of str, optional
        Which of "step", "slope", "noise" and "spike" to report. By default all are. It may also name kinds of fault,
        in place of `faults`.
    period : "auto", None, float, str or timedelta, default "auto"
        The length of a regular cycle, whose swings are not to be reported: a number of samples, or a duration such as
        "24h". A duration needs times, and takes numeric ones as seconds. "auto" finds cycles of up to 4,000 samples,
        and with dates a day or a week. None allows for no cycle, and takes 6 KiB of memory in place of 15.
    held : bool, default False
        Whether each reading holds until the next one, as with sensors that report only when their value changes. It
        needs times.
    reading : {"level", "counter", "angle"}, default "level"
        What the samples are. A "counter" is a running total: its rate is judged and reported, and a reset or rollover
        is no change. An "angle" is in degrees, so 359 is next to 0.
    valid : (float, float), optional
        The lowest and the highest possible reading, either of which may be None. A sample outside is invalid, and
        counts as missing.
    invalid : "auto", None, float or list of float, default "auto"
        Error codes, which count as missing. "auto" takes a well-known code such as -9999, but only where it lies far
        outside the signal. A list may include "auto".
    faults : bool, default False
        Whether to report failures of the sensor too, with the kinds "frozen", "invalid", "silent" and "recovered". See
        docs/faults.md.
    silence : "auto", None, float, str or timedelta, default "auto"
        How long without a sample is a fault: a duration such as "10m", or seconds. That needs times, and takes numeric
        ones as seconds. "auto" is well beyond the sensor's ordinary gaps, and None is never.
    max_delay : int, default 200
        An alarm is confirmed or withdrawn within this many samples of being raised.

    Examples
    --------
    >>> import streamtv
    >>> readings = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
    >>> for change in streamtv.Detector(min_change="5%").feed(readings):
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
        reading: str = "level",
        valid: _detection.Range = None,
        invalid: _detection.Codes = "auto",
        faults: bool = False,
        silence: _detection.Period = "auto",
        max_delay: int = _detection.DEFAULT_MAX_DELAY,
    ) -> None:
        options = _detection.checked(
            sensitivity,
            min_change,
            min_duration,
            direction,
            kinds,
            period,
            held,
            reading,
            valid,
            invalid,
            faults,
            silence,
        )
        max_delay = _inputs.count(max_delay, "max_delay")
        settings = {**options.as_arguments(), "max_delay": max_delay}
        super().__init__(StreamSpec("detect", settings, CHANGE_SCHEMA, lambda: new_stream(options, max_delay)))

    def push(self, x: Sample, time: Time | None = None) -> Changes:
        """Adds one sample. For many at once, `extend` is quicker.

        Parameters
        ----------
        x : float
            The sample. NaN or None is a missing sample.
        time : number, date or duration, optional
            When the sample was taken. Either all samples have a time, or none does.

        Returns
        -------
        Changes
            The alarms that this sample raised, confirmed or withdrew, which are usually none.

        Raises
        ------
        InputError
            If the sample is refused, as an infinite one is. The detector is unchanged, and can go on.

        Examples
        --------
        >>> import streamtv
        >>> readings = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
        >>> detector = streamtv.Detector()
        >>> for reading in readings:
        ...     for change in detector.push(reading):
        ...         print(change.status, change.kind, change.position)
        raised step 100
        confirmed step 100
        """
        if time is None and (reports := self._shortcut.push(x)) is not None:
            return reports
        return self._add_sample(x, 1.0, time)

    def extend(self, values: Numbers, times: TimesLike | None = None, *, progress: Progress = False) -> Changes:
        """Adds a block of samples. The result is the same as from pushing them one by one.

        Parameters
        ----------
        values : array_like
            The samples of one signal. It may be a series or a data frame. NaN is a missing sample.
        times : array_like, optional
            A number, date or duration for each sample. By default a series or data frame gives its time index or date
            column. Either all samples have a time, or none does.
        progress : bool or callable, default False
            True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
            raises.
            A call that is stopped, also by Ctrl-C, adds none of its samples.

        Returns
        -------
        Changes
            The alarms that these samples raised, confirmed or withdrew.

        Raises
        ------
        InputError
            If any sample is refused. None of the block is then added.

        Examples
        --------
        >>> import streamtv
        >>> readings = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
        >>> streamtv.Detector().extend(readings).status.tolist()
        ['raised', 'confirmed']
        """
        return self._core.extend(values, None, times, progress)

    def tick(self, time: Time) -> Changes:
        """Tells the detector that time has passed without a sample, so that it can report a silence while it lasts.

        Call it now and then from a timer. Without it, a silence is reported only when the next sample comes.

        Parameters
        ----------
        time : number, date or duration
            The present time, of the same kind as the samples' times.

        Returns
        -------
        Changes
            With `faults=True`, the reports of a silence that has now lasted too long. Each silence is reported once.

        Examples
        --------
        >>> import streamtv
        >>> detector = streamtv.Detector(faults=True, silence="10m")
        >>> reports = detector.extend([4.0, 4.1, 3.9], times=[0, 60, 120])
        >>> len(detector.tick(300)), detector.tick(900).kind.tolist()
        (0, ['silent', 'silent'])
        """
        return self._core.tick(Instant.at(time))

    def provisional(self) -> Changes:
        """Gives the alarms that have been raised, but not yet confirmed or withdrawn. It changes nothing.

        Returns
        -------
        Changes
            Those alarms, with their present positions and sizes.

        Examples
        --------
        >>> import streamtv
        >>> detector = streamtv.Detector()
        >>> reports = detector.extend([20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 3)
        >>> detector.provisional().position
        array([100])
        """
        return self._core.provisional()

    def __repr__(self) -> str:
        info = self._core.info()
        return f"<Detector: {info.n_seen} seen, {'closed' if info.closed else f'{len(self.provisional())} raised'}>"
