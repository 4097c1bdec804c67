"""Types by which a whole-array method gives a pandas object back as its kind."""

from collections.abc import Callable, Iterable
from typing import Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from streamtv._inputs import Floats, Numbers


class Labelled(Iterable[object], Protocol):
    """A pandas Series or DataFrame, described so that pandas need not be installed."""

    @property
    def iloc(self) -> object: ...


Pandas = TypeVar("Pandas", bound=Labelled)
_Rest = ParamSpec("_Rest")


class _KeepsLabels(Protocol[_Rest]):
    # pandas objects are Numbers too, and take the first that fits.
    @overload
    def __call__(self, y: Pandas, *args: _Rest.args, **kwargs: _Rest.kwargs) -> Pandas: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, y: Numbers, *args: _Rest.args, **kwargs: _Rest.kwargs) -> Floats: ...


def keeps_labels(function: Callable[Concatenate[Numbers, _Rest], Floats | Labelled]) -> _KeepsLabels[_Rest]:
    """Tells type checkers that a pandas `y` comes back as its kind, and any other as an array. It wraps nothing."""
    return cast("_KeepsLabels[_Rest]", function)
