"""Cells that stand for a number without being one: a quantity with its unit, one of two states, or a failed reading."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from streamtv._numbers import is_number, trimmed

_PAIRS = (
    "off/on false/true no/yes n/y closed/open close/opened low/high down/up stopped/running stop/run idle/busy "
    "inactive/active disabled/enabled offline/online disconnected/connected absent/present unoccupied/occupied "
    "vacant/occupied clear/detected dry/wet locked/unlocked not_home/home away/home normal/alarm ok/fault "
    "stop/start manual/auto shut/open "
    "aus/ein aus/an falsch/wahr nein/ja zu/auf geschlossen/offen faux/vrai non/oui arr\u00eat/marche "
    "ferm\u00e9/ouvert falso/verdadero falso/vero apagado/encendido uit/aan"
)
STATES = {word: float(state) for pair in _PAIRS.split() for state, word in enumerate(pair.split("/"))}

# Spreadsheets' errors in any language, and what loggers and historians write when they have no reading.
_FAILURE = re.compile(
    r"#(?!UNSAVED!)[\u00a1\u00bf]?[^\W\d][\w/. ]*[!?]|#(N/?[VDB]|N\.A\.|ERROR|GETTING_DATA)|#{3,}|err(or)?(:\d+)?|-{3,}"
    r"|un(available|known|defined)|not? ?(data|value|reading|available|connect(ed)?)|n\.?[/.]?[dv]\.?|n\.a|invalid"
    r"|bad( input| data| value| quality)?|(i/o )?time ?out|comm fail|calc failed|pt created|scan off|intf shut"
    r"|(over|under|out of) ?range|\(?(null|blank|empty)\)?|<(null|nil)>",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<currency>[$\u20ac\u00a3\u00a5]\s?)?"
    r"(?P<number>[-+\u2212]?[.,]?\d(?:[\d.,'\u2019]|\s(?=\d{3}))*(?:[eE][-+]?\d+)?)"
    r"(?P<gap>\s*)(?P<unit>(?:[^\W\d_]|[%\u2030\u00b0\u2103\u2109$\u20ac\u00a3\u00a5/])[^,;\"\t]{0,15})?"
)
_PREFIXES = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_BASES = "V A W Wh VA var J N Pa bar Hz g m s l L B b bit bps \u03a9 \u2126 ohm S Sv"
# Each unit that can be converted: what it measures, and its size.
_SIZES = {
    prefix + base: (base, Fraction(10) ** power) for base in _BASES.split() for prefix, power in _PREFIXES.items()
}
_SIZES |= {f"{prefix}iB": ("B", Fraction(1024) ** power) for power, prefix in enumerate("KMGT", 1)}
_SIZES |= {"hPa": ("Pa", Fraction(100)), "cm": ("m", Fraction(1, 100)), "min": ("s", Fraction(60))}
_SIZES |= {"mins": ("s", Fraction(60)), "h": ("s", Fraction(3600)), "hour": ("s", Fraction(3600))}
_KNOWN = re.compile(
    r"[CFK]|KB|rpm|RPM|psi[ag]?|bar[ag]|(mm|in)Hg|[gl]p[mh]|s?cfm|m?Ah|Nm|pp[mb]|dB\w?|lu?x|mph|lbs?|ft|deg ?\w?"
    r"|\S*[^\x00-\x7f%/$]\S*|\S*[%/$]\S*"
)


class Quantity(NamedTuple):
    number: str
    unit: str


def state_of(cell: str) -> float | None:
    return STATES.get(trimmed(cell).casefold())


def is_failure(cell: str) -> bool:
    return _FAILURE.fullmatch(trimmed(cell)) is not None


def is_known(unit: str) -> bool:
    return unit in _SIZES or _KNOWN.fullmatch(unit) is not None


@lru_cache(maxsize=4096)
def quantity_of(cell: str) -> Quantity | None:
    """A number with a unit after it, or a currency before it. Only a known unit may follow without a space."""
    match = _QUANTITY.fullmatch(trimmed(cell))
    if match is None or bool(match["currency"]) == bool(match["unit"]):
        return None
    number, unit = match["sign"] + match["number"], (match["unit"] or match["currency"]).strip()
    # A date or a time is no quantity.
    if not is_number(number) or re.search(r"/\d|\d\d|:", unit) or not (match["gap"] or is_known(unit)):
        return None
    return Quantity(number, unit)


def is_reading(cell: str) -> bool:
    """Whether it is beyond doubt a quantity, and no name that begins with a number."""
    quantity = quantity_of(cell)
    return quantity is not None and is_known(quantity.unit)


def ratio(unit: str, to: str) -> Fraction | None:
    """The size of `unit` in `to`, if they differ only by a factor. A rate keeps what it is per."""
    (top, _, per), (other, _, other_per) = unit.partition("/"), to.partition("/")
    if per != other_per or top not in _SIZES or other not in _SIZES or _SIZES[top][0] != _SIZES[other][0]:
        return None
    return _SIZES[top][1] / _SIZES[other][1]
