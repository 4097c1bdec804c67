"""Keys as users give them, to and from the integers that the core routes by."""

from __future__ import annotations

from collections.abc import Iterable
from typing import cast

import numpy as np

from streamtv import _frames
from streamtv._errors import InputError, InputTypeError, StateError
from streamtv._inputs import Table, packed
from streamtv._native.keyed import Ids
from streamtv._records import Keys

Key = str | int | np.integer
KeysLike = Key | Iterable[object] | Table


def is_one_key(keys: object) -> bool:
    return isinstance(keys, str | bytes) or not (np.iterable(keys) or _frames.has_columns(keys))


class KeyTable:
    """Integers stand for themselves. Text is numbered, and the number is given back when its key closes."""

    def __init__(self) -> None:
        self.text: bool | None = None  # unknown until the first key
        self._ids: dict[str, int] = {}
        self._names: list[str | None] = []
        self._free: list[int] = []

    def number(self, keys: KeysLike) -> tuple[Ids, bool, list[str]]:
        """The ids of keys, whether they are text, and the names newly numbered, for `forget` on failure."""
        items = self._as_items(keys)
        if not isinstance(items, list):
            return items, False, []
        try:
            return np.fromiter(map(self._ids.__getitem__, items), np.int64, len(items)), True, []
        except (KeyError, TypeError):
            self._check_text(items)
        new = [str(name) for name in dict.fromkeys(items) if name not in self._ids]
        for name in new:
            if not self._free:
                self._free.append(len(self._names))
                self._names.append(None)
            self._ids[name] = number = self._free.pop()
            self._names[number] = name
        return np.fromiter(map(self._ids.__getitem__, items), np.int64, len(items)), True, new

    def known(self, keys: KeysLike) -> Ids:
        """The distinct ids of those keys that may be open."""
        items = self._as_items([keys] if is_one_key(keys) else keys)
        if isinstance(items, list):
            self._check_text(items)
            return np.array([self._ids[name] for name in dict.fromkeys(items) if name in self._ids], np.int64)
        return np.array(list(dict.fromkeys(items.tolist())), np.int64)

    def forget(self, names: list[str]) -> None:
        for name in names:
            self._free.append(number := self._ids.pop(name))
            self._names[number] = None

    def keys_of(self, ids: Ids) -> Keys:
        if not self.text:
            return ids
        names = np.array(list(map(self._names.__getitem__, ids.tolist())), dtype=object)
        names.setflags(write=False)
        return names

    def _as_items(self, given: KeysLike) -> Ids | list[str]:
        """An array for integer keys, and otherwise a list that starts with text."""
        frame = None if type(given) is np.ndarray else _frames.opened(given)
        keys = frame.items("keys").array if frame else np.asarray(given) if isinstance(given, range) else given
        if isinstance(keys, np.ndarray) and keys.ndim != 1:
            raise InputError(f"keys must be one-dimensional, not of shape {keys.shape}")
        if not (isinstance(keys, np.ndarray) and keys.dtype.kind == "i"):
            items = keys.tolist() if isinstance(keys, np.ndarray) else list(cast("Iterable[object]", keys))
            if items and isinstance(items[0], str):
                self._check_kind(text=True)
                return cast("list[str]", items)
            if not set(map(type, items)) <= {int}:
                # One missing key makes floats of a column of integers, so it is named before them.
                for position, key in enumerate(items):
                    if isinstance(key, float) and key != key:
                        raise _wrong_key(key, position)
                for position, key in enumerate(items):
                    if isinstance(key, bool) or not isinstance(key, int | np.integer):
                        raise _wrong_key(key, position)
            try:
                keys = np.array(items, dtype=np.int64)
            except OverflowError:
                position = next(i for i, key in enumerate(items) if not -(2**63) <= key < 2**63)
                raise InputError("the key does not fit in 64 bits; give such keys as text", position) from None
        if len(keys):
            self._check_kind(text=False)
        return packed(keys.astype(np.int64, copy=False))

    def _check_kind(self, text: bool) -> None:
        if self.text not in (None, text):
            kinds = ("text", "integers") if self.text else ("integers", "text")
            raise InputTypeError(f"the keys so far are {kinds[0]}, so these cannot be {kinds[1]}")

    @staticmethod
    def _check_text(items: Iterable[object]) -> None:
        for position, key in enumerate(items):
            if not isinstance(key, str):
                raise _wrong_key(key, position)

    def saved(self) -> dict[str, object]:
        return {"text": self.text, "names": self._names}

    def load(self, saved: object, ids: Ids) -> None:
        """`ids` are those of the open keys."""
        try:
            table = saved if isinstance(saved, dict) else {}
            text, names = table["text"], list(table["names"])
            numbered = {name: i for i, name in enumerate(names) if name is not None}
            sound = text in (True, False) or (text is None and not len(ids))
            sound &= all(isinstance(name, str) for name in numbered) and len(numbered) == len(names) - names.count(None)
            sound &= set(numbered.values()) == (set(ids.tolist()) if text else set())
        except (TypeError, KeyError):
            sound = False
        if not sound:
            raise StateError("the saved state is damaged: its keys do not match its streams")
        self.text, self._names, self._ids = text, names, numbered
        self._free = [i for i, name in enumerate(names) if name is None]


def _wrong_key(key: object, position: int) -> InputError:
    return InputTypeError(f"keys must be all text or all integers, not {type(key).__name__} {key!r:.40}", position)
