"""`model=` as users give it: what L0 fits to each segment."""

from __future__ import annotations

from typing import NamedTuple

from streamtv._errors import bad_setting
from streamtv._loss import Loss
from streamtv._native.samples import core_loss

DEFAULT = "mean"
# Each model's default `min_size`. A line passes through any two samples, and
# a variance from fewer than five is often tiny by chance.
_MIN_SIZES = {DEFAULT: 1, "line": 3, "spread": 5}
_LEAST_FLOOR, _LARGEST_FLOOR = 1e-150, 9e99


class Model(NamedTuple):
    name: str
    floor: float = 0.0  # of "spread"; 0 until it is chosen from the samples

    @property
    def spelled(self) -> str:
        """As saved, and as `model=` takes it."""
        return f"{self.name}:{self.floor}" if self.floor else self.name

    @property
    def min_size(self) -> int:
        return _MIN_SIZES[self.name]

    @property
    def awaits_floor(self) -> bool:
        return self.name == "spread" and not self.floor

    def applied_to(self, loss: Loss, channels: int) -> Loss:
        """The core takes a model as one more kind of loss."""
        if self.name == DEFAULT:
            return loss
        if loss.spelled != "squared":
            raise loss.refuse_with(f'the model "{self.name}"')
        if channels > 1:
            raise bad_setting("model", f'"{self.name}" is not offered with several channels; fit each on its own')
        return loss._replace(native=core_loss(self.name, "any", self.floor))


MEAN = Model(DEFAULT)


def checked(model: object) -> Model:
    if isinstance(model, str) and model in _MIN_SIZES:
        return Model(model)
    if not (isinstance(model, str) and model.startswith("spread:")):
        raise bad_setting("model", f'must be "mean", "line", "spread" or "spread:FLOOR", not {model!r:.40}')
    try:
        floor = float(model.removeprefix("spread:"))
    except ValueError:
        floor = 0.0
    if not _LEAST_FLOOR <= floor <= _LARGEST_FLOOR:
        limits = f"between {_LEAST_FLOOR:g} and {_LARGEST_FLOOR:g}"
        raise bad_setting("model", f'needs a floor {limits}, as in "spread:0.01", not {model!r:.40}')
    return Model("spread", floor)
