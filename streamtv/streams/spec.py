"""What a stream is, apart from the samples that it has seen."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypedDict, cast

from streamtv import _inputs, _loss, _native, _penalty
from streamtv._records import Result, Schema


class Header(TypedDict):
    kind: str
    settings: dict[str, object]


@dataclass(frozen=True)
class StreamSpec(Generic[Result]):
    """A kind of stream and its checked settings. Streams with equal specs can take up each other's state."""

    kind: str
    settings: Mapping[str, object]  # the constructor's arguments, as they are saved
    schema: Schema[Result] = field(compare=False)
    new_handle: Callable[[], _native.Pointer] = field(compare=False)  # makes the core's `stv_stream`

    @property
    def channels(self) -> int:
        return self.schema.channels

    @property
    def refuses_missing(self) -> bool:
        return self.settings.get("missing") == "raise"

    @property
    def accepted(self) -> tuple[float, float]:
        """The lowest and the highest value that it takes."""
        if "loss" not in self.settings:
            return -_inputs.LARGEST, _inputs.LARGEST
        return _loss.checked(cast(str, self.settings["loss"]), self.kind).accepted

    @property
    def warms_up(self) -> bool:
        """Whether it chooses a setting from the noise of its first samples."""
        return "warmup" in self.settings

    @property
    def reads_times(self) -> bool:
        """Whether times bear on its results, with dates in nanoseconds. Other streams only pass them on."""
        return "period" in self.settings

    @property
    def needs_times(self) -> str | None:
        """The setting for which every sample must have a time, if there is one."""
        if self.settings.get("held"):
            return "held"
        period = self.settings.get("period")
        return "period" if isinstance(period, str) and period != "auto" else None

    @property
    def has_tails(self) -> bool:
        """Whether its open results are given only on request. An alarm is given as soon as it is raised."""
        return "final" in self.schema.fields

    def header(self) -> Header:
        """As saved state holds it."""
        return Header(kind=self.kind, settings=dict(self.settings))


def common_settings(chooses: bool, missing: object, max_delay: object, warmup: object) -> dict[str, object]:
    """`warmup` is kept only by a stream that `chooses` its penalty or the parameter of its loss."""
    warmup = _inputs.count(warmup, "warmup", _penalty.LEAST_WARMUP)
    settings: dict[str, object] = {
        "missing": _inputs.choice(missing, "missing", ("skip", "raise")),
        "max_delay": _inputs.limit(max_delay, "max_delay"),
    }
    return {**settings, "warmup": warmup} if chooses else settings
