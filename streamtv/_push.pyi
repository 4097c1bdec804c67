from collections.abc import Callable
from typing import Literal

def bind(address: int, /) -> Callable[[int, object], bytes | Literal[False] | None]: ...
