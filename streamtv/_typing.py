"""Types by which a whole-array method gives a series or a frame back as its kind.

Each library's classes are described by an attribute that arrays and lists lack, so that none need be installed.
"""

from collections.abc import Callable, Iterable
from typing import Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from streamtv._inputs import Floats, Numbers, Table


class _Pandas(Iterable[object], Protocol):
    @property
    def iloc(self) -> object: ...


class _Column(Iterable[object], Protocol):
    """A series of polars, or an array of Arrow."""

    @property
    def null_count(self) -> object: ...


class _Xarray(Iterable[object], Protocol):
    @property
    def coords(self) -> object: ...


Labelled = _Pandas | _Column | Table | _Xarray
SameKind = TypeVar("SameKind", bound=Labelled)
_Rest = ParamSpec("_Rest")


class _KeepsLabels(Protocol[_Rest]):
    # Labelled objects are Numbers too, and take the first that fits.
    @overload
    def __call__(self, y: SameKind, *args: _Rest.args, **kwargs: _Rest.kwargs) -> SameKind: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, y: Numbers, *args: _Rest.args, **kwargs: _Rest.kwargs) -> Floats: ...


def keeps_labels(function: Callable[Concatenate[Numbers, _Rest], Floats | Labelled]) -> _KeepsLabels[_Rest]:
    """Tells type checkers that a labelled `y` comes back as its kind, and any other as an array. It wraps nothing."""
    return cast("_KeepsLabels[_Rest]", function)
