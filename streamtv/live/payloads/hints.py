"""For the log of a rejected message: how it starts, and the flag that would read it."""

from __future__ import annotations

import re

from streamtv._text import printable
from streamtv.live.payloads import gnuradio

_SHOWN, _SHOWN_IN_HEX, _EXAMINED = 60, 16, 400
_BINARY = re.compile("[\0-\x08\x0e-\x1a\x1c-\x1f\ufffd]")
_INFLUX = re.compile(r'(?:#.*\n|\s)*[^\s{\["#](?:[^\s\\]|\\.)* (?:[^\s=\\]|\\.)+=[-+\d."tTfF]')
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[-\d{\[n]|-?\d[\d.]*\s*$)')
# A map whose first key is text, an array of floats or maps, or one float.
_MSGPACK = re.compile(
    rb"([\x91-\x9f]|\xdc..)?(([\x81-\x8f]|\xde..)([\xa1-\xbf]|\xd9.)\w|\xcb.{8}(\xcb|\Z)|\xca.{4}(\xca|\Z))", re.DOTALL
)


def _as_text(frame: bytes) -> str | None:
    text = frame[:_EXAMINED].decode(errors="replace")
    # The cut may have split a character.
    return None if _BINARY.search(text[:-1] if len(frame) > _EXAMINED else text) else text


def start_of(frame: bytes) -> str:
    if (text := _as_text(frame)) is None:
        return f"the bytes {frame[:_SHOWN_IN_HEX].hex(' ')}{' ...' * (len(frame) > _SHOWN_IN_HEX)}"
    return f"`{printable(text[:_SHOWN])}{'...' * (len(text) > _SHOWN)}`"


def way_out(frame: bytes, form: str) -> str | None:
    """`form` is how the frame was read: a value of `--payload`, or "raw". None if it seems to be of that form."""
    if frame.startswith(gnuradio.MAGIC):
        seems, advice = "gnuradio", "it has a GNU Radio tag header, which --payload gnuradio reads"
    elif (text := _as_text(frame)) is not None:
        if _JSON.match(text):
            seems, advice = "json", "it looks like JSON, which is read without --payload and --dtype"
        elif _INFLUX.match(text):
            seems, advice = "influx", "it looks like line protocol, which --payload influx reads"
        else:
            return None
    elif _MSGPACK.match(frame):
        seems, advice = "msgpack", "it looks like MessagePack, which --payload msgpack reads"
    elif form in ("json", "influx"):
        return "it is binary: --dtype reads raw samples, and --payload msgpack MessagePack"
    else:
        return None
    return None if seems == form else advice
