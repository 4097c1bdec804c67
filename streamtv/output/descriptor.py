"""Text to a file descriptor, in UTF-8."""

from __future__ import annotations

import os

_BUFFER_CHARACTERS = 2**16


class Output:
    """Unlike `sys.stdout`, it has nothing left to complain about at exit once its pipe has closed."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._pending: list[str] = []
        self._size = 0

    def is_terminal(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, text: str) -> None:
        self._pending.append(text)
        self._size += len(text)
        if self._size >= _BUFFER_CHARACTERS:
            self.flush()

    def flush(self) -> None:
        data = memoryview("".join(self._pending).encode())
        self._pending, self._size = [], 0
        while data:
            data = data[os.write(self._descriptor, data) :]
