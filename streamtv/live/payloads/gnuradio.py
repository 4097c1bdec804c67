"""The header that GNU Radio's ZeroMQ sinks put before the samples when they pass tags.

It is a magic number, a version, the position of the first sample and a count of tags, all little-endian. Each tag is a
position and three values (key, value and source) in GNU Radio's PMT format, whose lengths are big-endian. The header
does not give its own length, so the samples are found by walking over the tags.
"""

from __future__ import annotations

import struct

from streamtv._errors import InputError

MAGIC = b"\xf0\x5f\x01"
_HEADER = struct.Struct("<3sQQ")
_POSITION_BYTES = 8

# A value starts with a byte for its type. These have a fixed size:
# true, false, int32, double, complex, nil, uint64, int64.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 2, 7, 8, 9, 10, 12
# Of a uniform vector's items: unsigned and signed integers of each size, floats, and complex numbers.
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def _skip_values(payload: bytes, at: int, count: int) -> int:
    """A container only adds to the number of values still to pass, so no depth of nesting costs memory."""
    while count:
        kind, at, count = payload[at], at + 1, count - 1
        if kind in _FIXED_BYTES:
            at += _FIXED_BYTES[kind]
        elif kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", payload, at)[0]
        elif kind in (_PAIR, _DICT):
            count += 2
        elif kind in (_VECTOR, _TUPLE):
            count, at = count + struct.unpack_from(">I", payload, at)[0], at + 4
        elif kind == _UNIFORM_VECTOR:
            item, length, padding = struct.unpack_from(">BIB", payload, at)
            at += 6 + padding + length * _ITEM_BYTES[item & 0x7F]
        else:
            raise InputError(f"a GNU Radio tag has a value of the unknown type {kind}")
    return at


def header_length(payload: bytes) -> int:
    if not payload.startswith(MAGIC):
        raise InputError("it has no GNU Radio tag header; if the sink does not pass tags, give --dtype alone")
    try:
        at, tags = _HEADER.size, _HEADER.unpack_from(payload)[2]
        for _ in range(tags):
            at = _skip_values(payload, at + _POSITION_BYTES, 3)
        if at <= len(payload):
            return at
    except (IndexError, struct.error):
        pass
    raise InputError("its GNU Radio tag header is cut short or damaged")


def has_header(payload: bytes) -> bool:
    """Samples may start with the magic number by chance, but not with a whole header."""
    try:
        return payload.startswith(MAGIC) and header_length(payload) > 0
    except InputError:
        return False
