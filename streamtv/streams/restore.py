"""`from_bytes`: the way back from `to_bytes`, for every kind of stream."""

from __future__ import annotations

from typing import Any

from streamtv._errors import StateError
from streamtv.streams import envelope
from streamtv.streams.base import KINDS
from streamtv.streams.keyed import KeyedStreams


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """The stream that `to_bytes` saved, ready to go on. Raises `StateError` for any other bytes.

    >>> import streamtv
    >>> stream = streamtv.TVStream(lam=1.0)
    >>> _ = stream.extend([1.0, 2.0, 1.0])
    >>> streamtv.from_bytes(stream.to_bytes()).n_seen
    3
    """
    header, state = envelope.unseal(data)
    try:
        stream = construct(header)
    except StateError:
        raise
    except (TypeError, ValueError) as error:
        raise StateError(f"the saved settings are damaged or from a newer streamtv: {error}") from error
    stream._load(state, header)
    return stream


def construct(header: Any, inner: bool = False) -> Any:
    if not isinstance(header, dict) or not isinstance(header.get("settings"), dict):
        raise TypeError("there are none")
    kind = header.get("kind")
    if kind == KeyedStreams._kind and not inner:
        return KeyedStreams(construct(header.get("template"), inner=True), **header["settings"])
    if not isinstance(kind, str) or kind not in KINDS:
        raise StateError(f"the saved state is of an unknown kind, {kind!r:.40}; a newer streamtv may open it")
    return KINDS[kind](**header["settings"])
