from collections.abc import Callable
from typing import Generic, TypeVar

_Result = TypeVar("_Result", covariant=True)

# Takes the addresses of the core's functions, before any other call.
def bind(*addresses: int) -> None: ...

# Quick calls to the stream at `address`, which `owner` keeps alive. A call that gives None has done nothing.
class Shortcut(Generic[_Result]):
    # Results are made like `empty`. `slots` has the descriptor and the value of each slot, that of the records first.
    # `adopt` makes the result if the records are many or the noise has outgrown the warm-up. It is given the core's
    # outcome, and what `stv_take_noise_growth` says.
    def __init__(
        self,
        owner: object,
        address: int,
        longest_block: int,
        warms_up: bool,
        empty: _Result,
        slots: tuple[tuple[object, object], ...],
        adopt: Callable[[int, int], _Result],
        /,
    ) -> None: ...
    def push(self, value: object, /) -> _Result | None: ...
    def extend(self, values: object, /) -> _Result | None: ...
    def peek(self) -> _Result | None: ...
    # Pushes a number, or the samples of an array, while the provisional segments begin at `starts` (64-bit integers)
    # and none becomes final. Here None means that this held throughout. Otherwise it gives how many samples it took,
    # the final segments, the provisional ones if they moved (None if it could not look), and where those now begin.
    def follow(self, samples: object, starts: bytes, /) -> tuple[int, _Result, _Result | None, bytes] | None: ...
