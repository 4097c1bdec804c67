"""MessagePack, which holds the same numbers, arrays and objects as JSON."""

from __future__ import annotations

from collections.abc import Callable

from streamtv._errors import InputError, bad_setting

_TIMESTAMPS_AS_NANOSECONDS = 2


def decoder() -> Callable[[bytes], object]:
    try:
        import msgpack
    except ModuleNotFoundError:
        raise bad_setting("payload", "msgpack needs the library msgpack: install streamtv's extra [msgpack]") from None

    def decode(payload: bytes) -> object:
        try:
            # Unpacking makes room for as many items as each array claims. Skipping first shows that they are there.
            checker = msgpack.Unpacker(max_buffer_size=len(payload) or 1)
            checker.feed(payload)
            checker.skip()
            return msgpack.unpackb(payload, strict_map_key=False, timestamp=_TIMESTAMPS_AS_NANOSECONDS)
        except msgpack.StackError:
            raise InputError("it is nested too deeply") from None
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
            raise InputError("it is not one whole MessagePack value") from None

    return decode
