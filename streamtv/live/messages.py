"""The forms of messages: samples in, segments out. docs/messages.md describes them."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import orjson

from streamtv import _times
from streamtv._errors import InputError
from streamtv._inputs import Floats, is_weight, packed
from streamtv._numbers import may_be_rounded
from streamtv._times import without_overflow
from streamtv.live.buffers import Sample
from streamtv.live.feeds import Row, Samples

DTYPES = ("float64", "float32", "int64", "int32", "int16", "int8", "uint64", "uint32", "uint16", "uint8")
_LONGEST_EPOCH = 64
_ROWS_MEASURED = 16
_OPTIONS = orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY


class Allowed(NamedTuple):
    """The values that the streams take. `missing` says whether NaN and null are among them."""

    low: float
    high: float
    missing: bool


def split(frames: Sequence[bytes], whole: bool) -> tuple[bytes, bytes]:
    """The key, which may be empty, and the payload. If `whole`, a single frame is all payload."""
    if len(frames) == 2:
        return frames[0], frames[1]
    if len(frames) != 1:
        raise InputError(f"it has {len(frames)} frames, and a message has 1 or 2")
    if whole or frames[0].lstrip()[:1] in b"[{":
        return b"", frames[0]
    *key, payload = frames[0].split(None, 1)
    return key[0] if key else b"", payload


def raw_samples(payload: bytes, dtype: np.dtype[np.generic], channels: int) -> Floats:
    size = dtype.itemsize * channels
    if len(payload) % size:
        raise InputError(f"its {len(payload)} bytes are not a whole number of {size}-byte samples")
    values = np.frombuffer(payload, dtype)
    if values.dtype != np.float64:
        with np.errstate(invalid="ignore"):
            values = values.astype(np.float64)
    values = packed(values)
    return values if channels == 1 else values.reshape(-1, channels)


def read_json(payload: bytes) -> object:
    try:
        content = orjson.loads(payload)
    except orjson.JSONDecodeError:
        return _pythons_json(payload)
    if type(content) is dict and (may_be_rounded(content.get("key")) or may_be_rounded(content.get("epoch"))):
        return _pythons_json(payload)
    return content


def _pythons_json(payload: bytes) -> Any:
    try:
        # Python's own module writes NaN, which is not JSON, and people send "nan" and "+5" as text.
        return json.loads(payload) if payload.lstrip()[:1] in b"[{" else float(payload)
    except (ValueError, RecursionError):
        raise InputError("it is not a number or JSON") from None


def text_samples(key: bytes, payload: bytes, channels: int, allowed: Allowed) -> Samples:
    return content_samples(key, read_json(payload), channels, allowed)


def content_samples(key: bytes, content: object, channels: int, allowed: Allowed) -> Samples:
    """A number, an array or the full form."""
    if not isinstance(content, dict):
        return Samples(key, _values(content, channels, allowed))
    if ("values" in content) == ("value" in content):
        raise InputError('it has both "values" and "value"; --field chooses one')
    name = "values" if "values" in content else "value"
    if type(content[name]) in (dict, str):
        raise InputError(f'"{name}" is not a number or an array; --field {name} reads numbers in objects')
    values = _values(content[name], channels, allowed)
    seq, epoch, named = content.get("seq"), content.get("epoch"), content.get("key")
    if isinstance(named, float) and named.is_integer() and abs(named) < 2**53:
        named = int(named)
    if isinstance(seq, float) and seq.is_integer():
        seq = int(seq)
    if seq is not None and not (type(seq) is int and 0 <= seq < 2**62):
        raise InputError(f"seq must be a whole number from 0 to 2^62, not {seq!r:.40}")
    if epoch is not None and (not isinstance(epoch, str | int | float) or len(str(epoch)) > _LONGEST_EPOCH):
        raise InputError(f"epoch must be a number or text of at most {_LONGEST_EPOCH} characters")
    epoch = None if epoch is None else str(epoch)
    if not key and named is not None:
        if type(named) not in (str, int):
            raise InputError(f"key must be text or an integer, not {named!r:.40}")
        key = str(named).encode(errors="surrogatepass")
    times = content.get("times", content.get("time"))
    clock, ticks = (
        (_times.UNTIMED, None)
        if times is None
        else read_times(times if isinstance(times, list) else [times], len(values))
    )
    weights = content.get("weights")
    return Samples(key, values, seq, epoch, clock, ticks, None if weights is None else _weights(weights, len(values)))


def _weights(content: object, n: int) -> list[float]:
    weights: list[Any] = content if isinstance(content, list) else [content] * n
    if len(weights) != n:
        raise InputError(f"it has {len(weights)} weights for {n} values")
    for index, weight in enumerate(weights):
        if type(weight) not in (float, int) or not is_weight(weight):
            raise InputError(f"weight {index} is {weight!r:.40}; a weight is 0 or between 1e-50 and 1e50")
    return weights


def _values(content: object, channels: int, allowed: Allowed) -> Sequence[Sample]:
    items = content if isinstance(content, list) else [content]
    if channels == 1:
        return _numbers(items, allowed)
    rows: list[Any] = items if not items or isinstance(items[0], list) else [items]
    if any(not isinstance(row, list) or len(row) != channels for row in rows):
        raise InputError(f"each sample must have {channels} values, one for each channel")
    return [_numbers(row, allowed) for row in rows]


def _numbers(items: list[Any], allowed: Allowed) -> list[float]:
    for index, item in enumerate(items):
        if type(item) in (float, int) and allowed.low <= item <= allowed.high:
            continue
        if isinstance(item, list):
            raise InputError(
                f"value {index} is an array; samples of {len(item)} values need that many channels (--channels)"
            )
        if not allowed.missing or (item is not None and item == item):
            raise InputError(
                f"value {index} is {item!r:.40}, and not a number from {allowed.low:g} to {allowed.high:g}"
            )
        items[index] = math.nan
    return items


def read_times(times: list[Any], n: int) -> tuple[int, list[float] | None]:
    if len(times) != n:
        raise InputError(f"it has {len(times)} times for {n} values")
    if n == 1 and type(times[0]) in (int, float) and abs(times[0]) <= 2**53:
        return _times.FLOAT, [float(times[0])]
    kinds = set(map(type, times)) - {type(None)}
    if not kinds:
        return _times.UNTIMED, None
    if kinds <= {int, float}:
        if any(type(time) is int and abs(time) >= 2**63 for time in times):
            raise InputError("a time does not fit in 64 bits")
        # Nanoseconds since 1970 do not fit a float. Smaller integers do, and may be followed by fractions.
        if kinds == {int} and any(time and abs(time) > 2**53 for time in times):
            return _times.INTEGER, [_times.NO_TIME if time is None else time for time in times]
        return _times.FLOAT, [math.nan if time is None else float(time) for time in times]
    try:
        pairs = [None if time is None else _times.one_time(_date(time)) for time in times]
        (clock,) = {pair[0] for pair in pairs if pair}
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "times must be numbers, or ISO dates from 1678 to 2261 that all have an offset or none"
        ) from None
    return clock, [pair[1] if pair else _times.NO_TIME for pair in pairs]


def _date(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        earlier, seconds = without_overflow(text)
        return datetime.fromisoformat(earlier) + timedelta(seconds=seconds)


def dumps(content: object) -> bytes:
    return orjson.dumps(content, option=_OPTIONS)


def result_payloads(rows: list[Row], size: int) -> list[bytes]:
    """The rows as JSON arrays of about `size` bytes. A provisional tail stays whole, in the last of them."""
    # A few rows tell how long the others are, so that those are written only once.
    few = rows[:: len(rows) // _ROWS_MEASURED or 1]
    payload = dumps(few)
    if len(few) == len(rows) and len(payload) <= size:
        return [payload]
    step, finals = max(1, len(few) * size // len(payload)), len(rows)
    while finals and not rows[finals - 1].get("final", True):
        finals -= 1
    starts = range(0, max(finals, 1), step)
    return [dumps(rows[start:stop]) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def json_lines(rows: list[Row]) -> bytes:
    return b"".join([orjson.dumps(row, option=_OPTIONS | orjson.OPT_APPEND_NEWLINE) for row in rows])
