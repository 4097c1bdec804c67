from collections.abc import Callable
from typing import Any

from streamtv._native import Pointer

class _FFI:
    NULL: Pointer
    new: Callable[..., Pointer]
    gc: Callable[..., Pointer]
    from_buffer: Callable[..., Pointer]
    def __getattr__(self, name: str) -> Any: ...

ffi: _FFI
lib: Any
