"""Text to a file descriptor or a file, in UTF-8."""

from __future__ import annotations

import os

from streamtv._text import printable

_BUFFER_CHARACTERS = 2**16


class Output:
    """Unlike `sys.stdout`, it has nothing left to complain about at exit once its pipe has closed.

    A file that is given by its path is replaced at the first flush, so a run that fails early leaves it alone.
    """

    def __init__(self, target: int | str) -> None:
        self._path = target if isinstance(target, str) else None
        self._descriptor = None if isinstance(target, str) else target
        self._pending: list[str] = []
        self._size = 0

    def is_terminal(self) -> bool:
        return self._descriptor is not None and os.isatty(self._descriptor)

    @property
    def has_pending(self) -> bool:
        return self._size > 0

    def write(self, text: str) -> None:
        self._pending.append(text)
        self._size += len(text)
        if self._size >= _BUFFER_CHARACTERS:
            self.flush()

    def flush(self) -> None:
        data = memoryview("".join(self._pending).encode())
        self._pending, self._size = [], 0
        try:
            if self._descriptor is None:
                self._descriptor = os.open(self._path or "", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            if self._path is None:
                raise
            raise OSError(error.errno, f"cannot write {printable(self._path)}: {error.strerror}") from None

    def close(self) -> None:
        """Without writing what is pending."""
        if self._path is not None and self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
