"""A settings file as blocks of settings, each of which knows its line, so that an error can name it."""

from __future__ import annotations

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from streamtv._detection import seconds_in
from streamtv._errors import StreamTVError
from streamtv._text import printable, quoted

# The settings of a `[[notify]]` block. They are here so that `detect` can know them without loading the notifications.
ADDRESSES = ("url", "url_env", "webhook", "alertmanager")
OF_RECEIVERS = (*ADDRESSES, "match", "on", "group", "repeat")

_HEADING = re.compile(r"""\s*\[\[?\s*["']?([\w.-]+)["']?\s*\]""")
_SETTING = re.compile(r"""\s*["']?([\w-]+)["']?\s*[=.]""")


class SettingsError(StreamTVError):
    """The settings file is wrong. The commands exit with status 2."""


@dataclass(frozen=True)
class Block:
    """The top level of a file, or one of its `[[tables]]`. No error shows a value, since that may be a secret."""

    path: Path
    values: Mapping[str, object] = field(repr=False)
    title: str = ""  # such as "[[sensors]]"
    line: int | None = None
    lines: Mapping[str, int] = field(default_factory=dict)  # of its settings
    parts: Mapping[str, list[tuple[int, dict[str, int]]]] = field(default_factory=dict)  # the same two, of its tables

    def place(self, name: str | None = None) -> str:
        line = self.lines.get(name or "", self.line)
        return printable(str(self.path)) + f", line {line}" * bool(line) + f", in {self.title}" * bool(self.title)

    def error(self, name: str | None, complaint: str) -> SettingsError:
        """`complaint` follows the setting's name, or without one stands alone."""
        return SettingsError(f"{self.place(name)}: {f'{name} ' * bool(name)}{complaint}")

    def allow(self, names: Collection[str]) -> None:
        for name in self.values:
            if name not in names:
                nearest = difflib.get_close_matches(name.lower(), names, 1, 0)[0]
                raise SettingsError(f"{self.place(name)}: there is no setting {quoted(name)}; the nearest is {nearest}")

    def text(self, name: str) -> str | None:
        value = self.values.get(name)
        if value is None or (isinstance(value, str) and value):
            return value
        raise self.error(name, "must be text in quotes, and not empty")

    def texts(self, name: str) -> list[str] | None:
        """One text stands for a list of it."""
        value = self.values.get(name)
        items = [value] if isinstance(value, str) else value
        if items is None or (isinstance(items, list) and items and all(isinstance(i, str) and i for i in items)):
            return items
        raise self.error(name, "must be text in quotes, or a list of such, and not empty")

    def switch(self, name: str) -> bool | None:
        value = self.values.get(name)
        if value is None or isinstance(value, bool):
            return value
        raise self.error(name, "must be true or false, without quotes")

    def choice(self, name: str, choices: Collection[str], default: str) -> str:
        if (value := self.text(name) or default) not in choices:
            nearest = difflib.get_close_matches(value.lower(), choices, 1, 0)[0]
            raise self.error(name, f"must be one of {', '.join(choices)}; the nearest is {nearest}")
        return value

    def seconds(self, name: str, default: float) -> float:
        if not 0 <= (seconds := seconds_in(self.values.get(name, default))) < math.inf:
            raise self.error(name, 'must be a duration such as "15m", or a number of seconds')
        return seconds

    def blocks(self, name: str) -> list[Block]:
        tables = self.values.get(name, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise self.error(name, f"must be blocks that each begin with [[{name}]], in double brackets")
        places = self.parts.get(name, [])
        # Tables that are written inline have no lines of their own.
        if len(places) != len(tables):
            places = [(self.lines.get(name, 0), {})] * len(tables)
        return [Block(self.path, table, f"[[{name}]]", *place) for table, place in zip(tables, places, strict=True)]


def read(path: str | Path) -> Block:
    try:
        text = Path(path).read_bytes().decode("utf-8-sig")
        values = tomllib.loads(text)
    except OSError as error:
        raise SettingsError(f"cannot read {printable(str(path))}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        reason = "it is not UTF-8" if isinstance(error, UnicodeDecodeError) else printable(str(error))
        raise SettingsError(f"{printable(str(path))} is not TOML: {reason}") from None
    top = lines = dict[str, int]()
    parts: dict[str, list[tuple[int, dict[str, int]]]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _HEADING.match(line):
            top.setdefault(heading[1], number)
            parts.setdefault(heading[1], []).append((number, lines := {}))
        elif setting := _SETTING.match(line):
            lines.setdefault(setting[1], number)
    return Block(Path(path), values, lines=top, parts=parts)
