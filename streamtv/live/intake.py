"""From messages to feeds. No message stops it, and a bad one touches nothing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from streamtv import _inputs
from streamtv._errors import InputError
from streamtv._text import quoted
from streamtv.live.feeds import Feeds
from streamtv.live.messages import DTYPES, Allowed, raw_samples, split, text_samples
from streamtv.live.notices import Notices

DEFAULT_MAX_MESSAGE = 2**20


class IntakeOptions:
    """Which messages to take (those of all keys, if none is named), and how to read their payloads."""

    def __init__(
        self, keys: Iterable[str | int] = (), dtype: str | None = None, max_message: int = DEFAULT_MAX_MESSAGE
    ) -> None:
        self.keys = frozenset(str(key).encode() for key in ([keys] if isinstance(keys, str | int) else keys))
        self.dtype = None if dtype is None else np.dtype(_inputs.choice(dtype, "dtype", DTYPES)).newbyteorder("<")
        self.max_message = _inputs.count(max_message, "max_message", most=2**30)


class Intake:
    def __init__(self, feeds: Feeds, options: IntakeOptions) -> None:
        self._feeds, self._notify = feeds, Notices()
        self._keys, self._dtype, self._max_message = options.keys, options.dtype, options.max_message
        self._channels = feeds.spec.channels
        self._allowed = Allowed(*feeds.spec.accepted, not feeds.spec.refuses_missing)
        self._plain = self._dtype is None and self._channels == 1

    def take(self, messages: Iterable[Sequence[bytes]]) -> None:
        raw, keys, plain, add_number = self._dtype is not None, self._keys, self._plain, self._feeds.add_number
        low, high, _ = self._allowed
        for frames in messages:
            key = b""
            try:
                key, payload = frames if len(frames) == 2 else split(frames, raw)
                # Subscriptions match by prefix: asking for "s1" also brings "s10".
                # A message without a key may yet name one in its payload.
                if keys and key not in keys and (key or raw or payload.lstrip()[:1] != b"{"):
                    continue
                if plain and len(payload) < 32 and payload[-1:].isdigit():
                    try:
                        value = float(payload)
                    except ValueError:
                        value = np.inf
                    if low <= value <= high:
                        add_number(key, value)
                        continue
                self._take_one(key, payload)
            except InputError as error:
                name = f" for {quoted(key[:80].decode(errors='replace'))}" if key else ""
                self.reject(f"skipped a message{name}: {error}")

    def _take_one(self, key: bytes, payload: bytes) -> None:
        if len(payload) > self._max_message:
            raise InputError(f"it has {len(payload)} bytes, and the most allowed is {self._max_message}")
        if self._dtype is None:
            samples = text_samples(key, payload, self._channels, self._allowed)
            if not self._keys or samples.key in self._keys:
                self._feeds.add(samples)
        elif payload:
            self._feeds.add_block(key, raw_samples(payload, self._dtype, self._channels))

    def reject(self, reason: str) -> None:
        self._feeds.counts.rejects += 1
        self._notify("reject", reason)
