"""A table for a person to read, with each sensor's rows together."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from streamtv._text import printable
from streamtv.cli.messages import clear_progress
from streamtv.output.alignment import Alignment, Heading
from streamtv.output.descriptor import Output
from streamtv.tables.backlog import Shelves
from streamtv.tables.keys import rows_of_each

_SENSOR = Heading("sensor", False, 12)


class _Cells(NamedTuple):
    columns: list[list[str]]

    @property
    def nbytes(self) -> int:
        return 200 + sum(100 + 80 * len(cells) for cells in self.columns)


def title_of(key: str) -> str:
    return printable(key) or '""'


class Screen:
    """With `hold`, rows wait in bounded memory until `close`, to be grouped and measured.

    A live feed's rows cannot wait, so each names its sensor, after its first `leading` columns.
    """

    def __init__(self, output: Output, headings: Sequence[Heading], keyed: bool, hold: bool, leading: int) -> None:
        self._output, self._keyed, self._hold, self._leading = output, keyed, hold, leading
        headings = [heading._replace(name=printable(heading.name)) for heading in headings]
        headings[leading:leading] = [_SENSOR] * (keyed and not hold)
        self._alignment, self._begun = Alignment(headings, roomy=not hold), False
        self._held, self._keys = Shelves[_Cells](), dict[str, None]()

    def expect(self, keys: Sequence[str]) -> None:
        """Sensors are shown in the order in which they are first expected or written."""
        self._keys |= dict.fromkeys(keys if self._hold else ())

    def write(self, keys: list[str] | None, columns: list[list[str]]) -> None:
        if not self._hold and self._keyed and keys is not None:
            columns = [*columns[: self._leading], list(map(title_of, keys)), *columns[self._leading :]]
        self._alignment.measure(columns)
        if not self._hold:
            self._output.write(self._alignment.heading("") * (not self._begun) + self._alignment.lines(columns, ""))
            self._begun = True
            return
        for key, rows in rows_of_each(keys or [""] * len(columns[0])).items():
            self._keys[key] = None
            self._held.append(key, _Cells([[cells[row] for row in rows] for cells in columns]))

    def close(self) -> None:
        indent = "  " * self._keyed
        clear_progress()
        with closing(self._held):
            for key in self._keys:
                for number, cells in enumerate(self._held.drain(key)):
                    if not number:
                        title = "\n" * self._begun + f"{title_of(key)}\n" if self._keyed else ""
                        self._output.write(title + self._alignment.heading(indent))
                    self._output.write(self._alignment.lines(cells.columns, indent))
                    self._begun = True
        if self._keys and self._begun:
            self._output.flush()
