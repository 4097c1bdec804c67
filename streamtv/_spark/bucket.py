"""The keys that share one group of a Spark query: their streams, their positions, and their rows that came early."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from streamtv import _inputs, _times
from streamtv._errors import StateError, bad_setting
from streamtv._native.stream import SampleBlock
from streamtv._records import Columns, concatenate, records_of
from streamtv.live.sequencing import KEY_STATE, Integers, Rows, Sequencer
from streamtv.streams import envelope
from streamtv.streams.base import spec_from_header
from streamtv.streams.keyed import restored_core
from streamtv.streams.keyed_core import KeyedCore
from streamtv.streams.spec import Header, StreamSpec

COUNTS = ("samples", "missing", "late", "duplicates", "rejected", "waiting")
MOST_CLOSED = 10_000

_KIND = "bucket"
_LAST_SEQ = 2**62 - 2
_LAST_MICROSECOND = 2**63 // 1000


class BucketSettings(NamedTuple):
    """All that must stay the same for saved state to be of use."""

    template: Header
    buckets: int
    text_keys: bool
    weighted: bool
    clock: int

    @property
    def row_type(self) -> np.dtype[np.void]:
        fields: list[tuple[object, ...]] = [
            ("seq", "<i8"),
            ("value", "<f8", (self.template["settings"].get("channels", 1),)),
        ]
        return np.dtype(fields + [("weight", "<f8")] * self.weighted + [("time", "<i8")] * bool(self.clock))


def check_untimed(spec: StreamSpec[Columns[object]]) -> None:
    """Refuses, on the driver, a template that would fail on every executor for lack of a time column."""
    # A bucket does not time the arrival of rows, so only their own times can measure a silence.
    limits_silence = isinstance(spec.settings.get("silence"), float)
    if setting := spec.needs_times or "silence" * limits_silence:
        raise bad_setting(setting, "needs a time for each sample; name their column with time=")


class Bucket:
    """Keys are all integers or all bytes. Results come out with their key, and with `seq` as their positions."""

    def __init__(self, settings: BucketSettings) -> None:
        self._settings = settings
        self._spec = spec_from_header(settings.template)
        # Spark's timestamps are microseconds, and the saved state of streams that only pass them on holds them so.
        self._in_nanoseconds = settings.clock == _times.UTC and self._spec.reads_times
        self._streams = KeyedCore(self._spec)
        self._sequencer: Sequencer[int | bytes] = Sequencer()
        self._owners: Integers = np.empty(0, np.int64)
        self._waiting: Rows = np.empty(0, settings.row_type)
        self.counts = dict.fromkeys(COUNTS, 0)

    def step(
        self,
        keys: Sequence[int | bytes],
        lengths: Integers,
        rows: Rows,
        *,
        now: int,
        max_waiting: int,
        close_before: int = 0,
        provisional: bool = False,
        ending: bool = False,
    ) -> tuple[Columns[object], Integers]:
        """Takes `lengths` rows of each of `keys`, which may repeat, and closes the keys last heard before a time.

        If `ending`, no row can follow, and it closes all.
        Returns the results, and for each the position that its key has reached.
        """
        sequencer = self._sequencer
        owners, rows = self._admit(keys, lengths, rows, now)
        closing = sequencer.heard_before(math.inf if ending else close_before)
        owners, rows = np.concatenate([self._owners, owners]), np.concatenate([self._waiting, rows])
        order = sequencer.order(owners, rows["seq"], np.where(closing, 0, max_waiting), max_waiting > 0 and not ending)
        self.counts["late"] += order.late
        self.counts["duplicates"] += order.duplicates
        self.counts["waiting"] += len(order.waiting) - len(self._waiting)
        self._owners, self._waiting = owners[order.waiting], rows.take(order.waiting)
        owners, rows, numbers = owners[order.ready], rows.take(order.ready), sequencer.states["number"]
        absent = int(np.isnan(rows["value"]).all(axis=1).sum())
        self.counts["samples"] += len(rows) - absent
        self.counts["missing"] += absent + sum(order.gaps[order.gaps > 0].tolist())
        parts = sequencer.add_ready(self._streams, owners, rows, order.gaps, self._extend)
        parts.append(self._streams.close(numbers[closing]))
        if provisional:
            parts.append(self._streams.provisional(numbers[np.unique(owners)]))
        result = self._labelled(parts)
        sequencer.close_all(closing, now)
        if sequencer.forget_closed(MOST_CLOSED, spared=self._owners):
            self._owners = np.searchsorted(list(sequencer.slots.values()), self._owners)
            self._sequencer = sequencer.compacted()
        return result

    @property
    def longest_silent(self) -> int | None:
        """When the open key that has been silent longest was heard."""
        heard = self._sequencer.states["heard"]
        return int(heard[heard >= 0].min()) if (heard >= 0).any() else None

    def _admit(self, keys: Sequence[int | bytes], lengths: Integers, rows: Rows, now: int) -> tuple[Integers, Rows]:
        """Drops rows that have no place, and makes samples that the streams would refuse missing."""
        placed = (rows["seq"] >= 0) & (rows["seq"] <= _LAST_SEQ)
        # A key that has only such rows is not opened.
        kept = np.bincount(np.repeat(np.arange(len(keys)), lengths)[placed], minlength=len(keys))
        slots = self._sequencer.open_all(list(compress(keys, kept.tolist())), now)

        rows = rows.compress(placed)
        low, high = self._spec.accepted
        values = rows["value"]
        bad = (values < low) | (values > high)
        if self._settings.weighted:
            weights = rows["weight"]
            unfit = ~_inputs.is_weight(weights)
            bad |= unfit[:, None] & ~np.isnan(values)
            weights[unfit] = 0
        if self._in_nanoseconds:
            rows["time"][(rows["time"] < -_LAST_MICROSECOND) | (rows["time"] > _LAST_MICROSECOND)] = _times.NO_TIME
        if self._spec.needs_times:
            floats = self._settings.clock == _times.FLOAT
            untimed = ~np.isfinite(rows["time"].view("<f8")) if floats else rows["time"] == _times.NO_TIME
            bad |= untimed[:, None] & ~np.isnan(values)
        values[bad] = np.nan
        self.counts["rejected"] += len(placed) - len(rows) + int(bad.any(axis=1).sum())
        return np.repeat(slots, kept[kept > 0]), rows

    def _extend(self, numbers: Integers, rows: Rows, gaps: Integers) -> Columns[object]:
        clock = self._settings.clock
        if gaps.any():
            filled = np.zeros(len(rows) + gaps.sum(), rows.dtype)
            filled["value"] = np.nan
            if clock:
                filled["time"] = np.array(np.nan).view(np.int64) if clock == _times.FLOAT else _times.NO_TIME
            filled[np.cumsum(gaps + 1) - 1] = rows
            numbers, rows = np.repeat(numbers, gaps + 1), filled
        weights = rows["weight"].astype(np.float64) if self._settings.weighted else None
        times = _times.Timestamps(clock, rows["time"].astype(np.int64)) if clock else None
        if times and self._in_nanoseconds:
            times.ticks[times.ticks != _times.NO_TIME] *= 1000
        block = SampleBlock(rows["value"].astype(np.float64), weights, times)
        return self._streams.add(numbers.astype(np.int64), block)

    def _labelled(self, parts: list[Columns[object]]) -> tuple[Columns[object], Integers]:
        # A part that holds only a gap has no clock, so all are joined without one.
        untimed = [records_of(part)._replace(clock=_times.UNTIMED).wrap() for part in parts]
        records = records_of(concatenate(untimed))
        if self._in_nanoseconds:
            records = records._replace(array=records.array.copy())
            for ticks in (records.array[name] for name in records.schema.times):
                ticks[ticks != _times.NO_TIME] //= 1000
        sequencer = self._sequencer
        slots = np.searchsorted(sequencer.states["number"], records.array["key"])
        names = np.array(sequencer.keys, object if self._settings.text_keys else np.int64)
        records = sequencer.shifted(records, slots)._replace(clock=self._settings.clock, keys=names[slots])
        return records.wrap(), sequencer.states["expected"][slots]

    def to_bytes(self) -> bytes:
        names = [key.decode("latin-1") if isinstance(key, bytes) else key for key in self._sequencer.keys]
        header = {"kind": _KIND, "settings": self._settings._asdict(), "names": names, "waiting": len(self._waiting)}
        arrays = (self._sequencer.states, self._owners.astype("<i8"), self._waiting)
        return envelope.seal(header, b"".join([*(array.tobytes() for array in arrays), self._streams.to_bytes()]))

    @staticmethod
    def restored(data: bytes, settings: BucketSettings) -> Bucket:
        header, state = envelope.unseal(data)
        bucket = Bucket(settings)
        try:
            if header["kind"] != _KIND:
                raise ValueError("it is not a bucket's")
            _refuse_changes(BucketSettings(**header["settings"]), settings)
            bucket._load(header["names"], header["waiting"], state)
        except StateError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise StateError(f"the saved state is damaged: {error}") from error
        return bucket

    def _load(self, names: list[Any], n_waiting: int, state: bytes) -> None:
        arrays: list[Any] = []
        offset = 0
        for dtype, count in ((KEY_STATE, len(names)), (np.dtype("<i8"), n_waiting), (self._waiting.dtype, n_waiting)):
            arrays.append(np.frombuffer(state, dtype, max(count, 0), offset).copy())
            offset += arrays[-1].nbytes
        states, self._owners, self._waiting = arrays
        streams = restored_core(state[offset:], self._spec)
        keys = (
            [name.encode("latin-1") for name in names]
            if self._settings.text_keys
            else np.array(names, np.int64).tolist()
        )
        self._sequencer = Sequencer(keys, states)
        if not (
            streams is not None
            and len(keys) == len(states)
            and (np.diff(states["number"]) > 0).all()
            and np.isin(streams.ids(), states["number"]).all()
            and ((states["origin"] >= 0) & (states["origin"] <= states["expected"])).all()
            and ((self._owners >= 0) & (self._owners < len(states))).all()
        ):
            raise ValueError("its keys do not match its streams")
        self._streams = streams


def _refuse_changes(saved: BucketSettings, wanted: BucketSettings) -> None:
    # By way of a stream, so that a setting added in a later release gets its default.
    saved = saved._replace(template=spec_from_header(saved.template).header())
    for field, old, new in zip(BucketSettings._fields, saved, wanted, strict=True):
        if old != new:
            name = {"text_keys": "text keys", "weighted": "a weight column", "clock": "a kind of time"}.get(
                field, field
            )
            raise StateError(
                f"the checkpoint was written with {name} = {json.dumps(old, sort_keys=True)}, but the query has "
                f"{json.dumps(new, sort_keys=True)}; go back to that, or start a new checkpointLocation"
            )
