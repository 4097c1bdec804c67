"""The settings that say which messages to take, and how to read them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from streamtv import _inputs
from streamtv._errors import InputTypeError, bad_setting
from streamtv.live.messages import DTYPES
from streamtv.live.payloads import message_pack

DEFAULT_MAX_MESSAGE = 2**20
PAYLOADS = ("json", "influx", "msgpack", "gnuradio")


class IntakeOptions:
    """Which messages to take (those of all keys, if none is named), and how to read their payloads."""

    def __init__(
        self,
        keys: Iterable[str | int] = (),
        dtype: str | None = None,
        max_message: int = DEFAULT_MAX_MESSAGE,
        *,
        payload: str = "json",
        fields: str | Iterable[str] = (),
        key_field: str | Iterable[str] | None = None,
        time_field: str | None = None,
        arrival_times: bool = False,
    ) -> None:
        self.arrival_times, self._given_dtype = arrival_times, dtype
        self.keys = frozenset(str(key).encode() for key in ([keys] if isinstance(keys, str | int) else keys))
        self.payload = _inputs.choice(payload, "payload", PAYLOADS)
        if dtype is not None and payload in ("influx", "msgpack"):
            raise bad_setting("dtype", f"is for raw samples, and does not go with the payload {payload}")
        dtype = "float32" if dtype is None and payload == "gnuradio" else dtype
        self.dtype = None if dtype is None else np.dtype(_inputs.choice(dtype, "dtype", DTYPES)).newbyteorder("<")
        self.max_message = _inputs.count(max_message, "max_message", most=2**30)
        self.fields = tuple(fields) if np.iterable(fields) and not isinstance(fields, str) else (str(fields),)
        self.key_fields, self.time_field = _distinct_names(key_field), time_field
        chosen = {"key_field": self.key_fields, "time_field": [time_field], "fields": self.fields}
        for setting, name in [(setting, name) for setting, names in chosen.items() for name in names]:
            if name is not None and not isinstance(name, str):
                raise bad_setting(setting, f"must name a field, not {name!r:.40}", InputTypeError)
            if name is not None and dtype is not None:
                raise bad_setting(setting, "does not go with raw samples, which have no fields")
        self.unpack = message_pack.decoder() if payload == "msgpack" else None

    def changed(self, own: Mapping[str, Any]) -> IntakeOptions:
        """For a topic with settings of its `own`, by the names of their flags. Its own form drops what does not fit."""
        common = {"field": self.fields, "key_field": self.key_fields, "time_field": self.time_field}
        if "dtype" in own or own.get("payload") == "gnuradio":
            common = {"payload": "gnuradio"} if self.payload == "gnuradio" else {}
        elif "payload" not in own:
            common |= {"payload": self.payload, "dtype": self._given_dtype}
        chosen: dict[str, Any] = {**common, **own}
        fields = chosen.pop("field", ())
        return IntakeOptions([key.decode() for key in self.keys], max_message=self.max_message, fields=fields, **chosen)

    @property
    def starts_keys(self) -> bool:
        """Whether the key of each signal begins with the topic of its message."""
        return not self.key_fields and self.payload != "influx"

    @property
    def topics(self) -> frozenset[bytes] | None:
        """The topics that can bring the wanted keys, or None if any can. A message without a topic always can."""
        if not self.keys or not self.starts_keys:
            return None
        if self.dtype is not None:
            return self.keys
        # "plant/boiler/temperature" may be a field of the topic "plant/boiler".
        return self.keys | {key[:at] for key in self.keys for at, byte in enumerate(key) if byte == ord("/") and at}


def _distinct_names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    names = list(given) if np.iterable(given) and not isinstance(given, str | bytes) else [given]
    return tuple(name for at, name in enumerate(names) if name not in names[:at])
