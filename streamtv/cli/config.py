"""`--config FILE`: the top level of a settings file stands in for the flags that were not given."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from streamtv.alarms import toml_file
from streamtv.alarms.toml_file import OF_RECEIVERS, Block, SettingsError
from streamtv.cli import detector_flags
from streamtv.cli.options import UsageError
from streamtv.live.sensor_rules import MESSAGE_SETTINGS

# They share a file, and each passes over what only the other uses. `serve` comes last, so its flags prevail.
_COMMANDS = ("detect", "serve")
_TABLES = ("sensors", "notify")
OF_SENSORS = ("match", "ignore", "name", "unit", *detector_flags.NAMES, *MESSAGE_SETTINGS)
_AT_TOP = "at the top of the file"
# Where an error suggests the spelling of a flag or of Python, and that of the file.
_SPELLINGS = {
    "LOW:HIGH, such as -40:125": "[LOW, HIGH], such as [-40, 30]",
    '"auto", None,': '"auto", "none",',
    "85,-127": '"85,-127"',
}
_PATHS = ("FILE", "DIR", "PATH")
# Their flags take several numbers as A:B.
_WITH_COLONS = ("valid", "lam")

Flags = dict[str, argparse.Action]


def add(parser: argparse.ArgumentParser) -> None:
    """Call it last. It sets the flags' defaults aside, so that None shows that a flag was not given."""
    parser.add_argument("--config", metavar="FILE", help="a settings file in TOML; flags override its top level")
    actions = _flags_of(parser).values()
    parser.set_defaults(defaults={action.dest: action.default for action in actions})
    for action in actions:
        action.default = None


def _flags_of(parser: argparse.ArgumentParser) -> Flags:
    named = {
        name[2:].replace("-", "_"): action
        for action in parser._actions  # noqa: SLF001
        for name in [name for name in action.option_strings if name.startswith("--")][:1]
    }
    return {name: action for name, action in named.items() if name not in ("help", "config")}


def all_flags(args: argparse.Namespace) -> Flags:
    return {name: action for command in _COMMANDS for name, action in _flags_of(args.commands[command]).items()}


def completed(given: argparse.Namespace, passed_over: tuple[str, ...] = ()) -> argparse.Namespace:
    """The flags that were `given`, then the file, then the defaults.

    It gains `config_file`, which is the parsed file or None, and `from_file`, the names of the flags that this set.
    """
    args = argparse.Namespace(**vars(given), config_file=None, from_file=set())
    defaults = dict(given.defaults)
    if given.config is not None:
        args.config_file = file = with_underscores(toml_file.read(given.config))
        own = {name: action for name, action in _flags_of(given.parser).items() if name not in passed_over}
        flags = all_flags(given) | own
        _refuse_misplaced(file, flags)
        file.allow([*flags, *_TABLES])
        values = {name: value_of(file, name, flags[name]) for name in file.values if name not in _TABLES}
        for name in (values.keys() & own.keys()) - _overridden(given, file, own):
            setattr(args, own[name].dest, values[name])
            args.from_file.add(name)
        detects = getattr(args, "method", None) in (None, "detect")
        defaults |= {"method": "detect", "faults": detects or None, "arrival_times": True}
    for name in given.defaults:
        if getattr(args, name) is None:
            setattr(args, name, defaults[name])
    return args


def _refuse_misplaced(file: Block, flags: Flags) -> None:
    """A setting in the wrong block is told where it belongs, which helps more than the nearest name would."""
    homes = {"in a [[sensors]] block": OF_SENSORS, "in a [[notify]] block": OF_RECEIVERS, _AT_TOP: tuple(flags)}
    blocks = [(file, tuple(flags)), *((block, OF_RECEIVERS) for block in file.blocks("notify"))]
    # `sensor_blocks` has words of its own for a flag that is not for single sensors.
    blocks += [(block, (*OF_SENSORS, *flags)) for block in file.blocks("sensors")]
    for block, allowed in blocks:
        for name in with_underscores(block).values:
            if name not in allowed and (places := [place for place, names in homes.items() if name in names]):
                raise with_underscores(block).error(name, f"belongs {', or '.join(places)}")


def _overridden(given: argparse.Namespace, file: Block, flags: Flags) -> set[str]:
    """A flag also overrides the settings that it excludes, as --pull does `sub`."""
    names = {name for name, action in flags.items() if getattr(given, action.dest) is not None}
    for group in given.parser._mutually_exclusive_groups:  # noqa: SLF001
        rivals = {name for name, action in flags.items() if action in group._group_actions}  # noqa: SLF001
        if len(both := sorted(rivals & file.values.keys())) > 1:
            raise file.error(both[1], f"does not go with {both[0]}")
        if rivals & names:
            names |= rivals
    return names


def with_underscores(block: Block) -> Block:
    """A setting may be spelt with hyphens, as its flag is."""
    values = {name.replace("-", "_"): value for name, value in block.values.items()}
    for name in block.values:
        if "-" in name and name.replace("-", "_") in block.values:
            raise block.error(name, "is set twice")
    return replace(block, values=values, lines={name.replace("-", "_"): line for name, line in block.lines.items()})


def value_of(block: Block, name: str, action: argparse.Action) -> object:
    """What the setting's flag would have made of it."""
    value = block.values[name]
    if action.nargs == 0:
        return block.switch(name)
    items = value if isinstance(value, list) else [value]
    repeats = isinstance(action, argparse._AppendAction)  # noqa: SLF001
    if not items or any(type(item) not in (str, int, float) or item == "" for item in items):
        raise block.error(name, f"must be a number or text in quotes{', or a list of such' * repeats}, and not empty")
    if repeats:
        parsed = [_parsed(block, name, action, str(item)) for item in items]
        return [each for item in parsed for each in (item if isinstance(item, list) else [item])]
    if isinstance(value, list) and name not in _WITH_COLONS:
        raise block.error(name, "takes one value, not a list")
    return _parsed(block, name, action, ":".join(map(str, items)))


def _parsed(block: Block, name: str, action: argparse.Action, text: str) -> object:
    if "\0" in text:
        raise block.error(name, "must not hold a NUL character")
    try:
        value = action.type(text) if callable(action.type) else text
    except (argparse.ArgumentTypeError, ValueError) as error:
        raise SettingsError(f"{block.place(name)}: {name}: {error}") from None
    if action.choices is not None:
        return replace(block, values={name: value}).choice(name, list(action.choices), "")
    if action.metavar in _PATHS and text != "-":
        return str(block.path.parent / (Path.home() / text[2:] if text.startswith("~/") else text))
    return value


@contextmanager
def blaming(block: Block | None, names: set[str], likeliest: str | None = None) -> Iterator[None]:
    """Gives an error about a flag its place in the file, if the flag is among the `names` that were set there.

    An error that names none of them gets the place of the `likeliest`.
    """
    try:
        yield
    except UsageError as error:
        for match in re.finditer(r"--([a-z][a-z0-9-]*)", str(error)):
            if block and (name := match[1].replace("-", "_")) in names:
                complaint = _as_in_file(str(error).replace(match[0], name, 1))
                raise SettingsError(f"{block.place(name)}: {complaint}") from None
        if block and likeliest in names:
            raise SettingsError(f"{block.place(likeliest)}: {error}") from None
        raise


def _as_in_file(complaint: str) -> str:
    for elsewhere, in_file in _SPELLINGS.items():
        complaint = complaint.replace(elsewhere, in_file, 1)
    return complaint
