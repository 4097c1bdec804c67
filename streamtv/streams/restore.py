"""`from_bytes`: the way back from `to_bytes`, for every kind of stream."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self, TypeVar, cast

from streamtv._errors import StateError
from streamtv.streams import envelope

_Kind = TypeVar("_Kind", bound="Restorable")


class Restorable:
    """A class that `from_bytes` makes. It names the kind in its saved state: `class X(Restorable, kind="x")`."""

    def __init_subclass__(cls, kind: str | None = None, **others: object) -> None:
        super().__init_subclass__(**others)
        if kind is not None:
            _KINDS[kind] = cls

    @classmethod
    def _from_header(cls, header: Mapping[str, object], settings: Mapping[str, object]) -> Self:
        return cls(**settings)

    def _load(self, state: bytes, header: Mapping[str, object]) -> None:
        raise NotImplementedError

    def to_bytes(self) -> bytes:
        raise NotImplementedError

    def __reduce__(self) -> tuple[object, ...]:
        return from_bytes, (self.to_bytes(),)


_KINDS: dict[str, type[Restorable]] = {}


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Restores a stream that was saved with `to_bytes`, so that it goes on as if it had never stopped.

    Parameters
    ----------
    data : bytes, bytearray or memoryview
        What `to_bytes` returned, in this release or an earlier one, on any platform.

    Returns
    -------
    L0Stream, TVStream, Detector or KeyedStreams
        A new object of the class that was saved, with its settings and its state.

    Raises
    ------
    StateError
        If the bytes are damaged, are not streamtv's, or need a newer release.

    Examples
    --------
    >>> import streamtv
    >>> stream = streamtv.L0Stream(lam=1.0)
    >>> final = stream.extend([3.0, 3.0])
    >>> restored = streamtv.from_bytes(stream.to_bytes())
    >>> restored.push(9.0)
    Segments([Segment(start=0, stop=2, value=3.0, mean=3.0, final=True, exact=True)])
    """
    header, state = envelope.unseal(data)
    try:
        stream = construct(header, Restorable)
    except StateError:
        raise
    except (TypeError, ValueError) as error:
        raise StateError(f"the saved settings are damaged or from a newer streamtv: {error}") from error
    stream._load(state, header)  # noqa: SLF001
    return stream


def construct(header: object, base: type[_Kind]) -> _Kind:
    """A stream that has seen nothing, of the subclass of `base` and with the settings that `header` names."""
    if not isinstance(header, dict) or not isinstance(header.get("settings"), dict):
        raise TypeError("there are none")
    kind = header.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS or not issubclass(_KINDS[kind], base):
        raise StateError(f"the saved state is of an unknown kind, {kind!r:.40}; a newer streamtv may open it")
    return cast(_Kind, _KINDS[kind]._from_header(header, header["settings"]))  # noqa: SLF001
