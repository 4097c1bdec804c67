"""What the reader refuses, and how its messages show the input."""

from __future__ import annotations

import json

from streamtv._errors import StreamTVError

_LONGEST_SHOWN = 60


class TableError(StreamTVError):
    """The input cannot be read. The message names the place and the way out."""


def printable(text: str) -> str:
    """`text` with escapes in place of anything that a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)


def quoted(text: str) -> str:
    return f'"{printable(text[:_LONGEST_SHOWN])}{"..." if len(text) > _LONGEST_SHOWN else ""}"'
