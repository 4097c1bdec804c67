"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata

from streamtv._text import spaced

_TIME = re.compile(
    r"(t|ts|time|time ?stamp|date|date[ /]?time|epoch|unix ?time|seconds|elapsed( time)?|year)"
    r"( ?[(\[]?(s|sec|seconds|ms|us|ns|min|h|utc)[)\]]?)?"
)
# Instruments' names for the times, and other hints. They count only for a column that moves one way.
_AXIS = re.compile(r"(x ?(axis|value)|second|millis\w*|zeit\w*|datum|temps|tiempo|tempo|tijd|fecha|czas)( ?[(\[].*)?")
_MAYBE_AXIS = re.compile(r"x|s|sec|minutes?|hours?|days?|(\w+ )?(time|date|zeit|datum)(stamp)?\b.*")
_INDEX = re.compile(r"|#|unnamed: ?0|index|idx|i|n|no\.?|nr\.?|id|row|record|sample|column ?1")
_COUNTER = re.compile(
    r"(row|rec|record|sample|scan|line|seq|sequence|frame|point|entry|packet|reading)( ?(no\.?|nr\.?|num|number|id|#))?"
)
_LABEL = re.compile(
    r"(.* )?(anomaly|anomalies|anomalous|change ?point|label|class|outlier|attack|flag|quality|qc|comments?|notes?"
    r"|remarks?|annotation)s?( \d+)?|is .*|(ground )?truth|target|event|fault|failure|status( ?code)?|table|result"
)
_CALENDAR = re.compile(r"year|month|week|day|hour|minute|second|weekday|day of (week|month|year)|doy")
_SENSOR = re.compile(
    r"((sensor|entity|device|tag|channel|series|metric|signal|variable|parameter|measurement|field|host|instance"
    r"|station|machine|topic|meter|probe|node|asset|equipment|logger|point|item|site|location|room|symbol|ticker"
    r"|benchmark"
    r"|capteur|messstelle|kanal|ger\u00e4t|sensore)s?|key|name)( ?(?P<id>id|name|key|no\.?|nr\.?|number|code))?"
)
_MAYBE_SENSOR = re.compile(r"source|unit|table|group|address|mac")
_IDENTIFIER = re.compile(r"(.+ )?id|serial( number| no)?|(unit|engine|motor|pump|line|turbine) (number|no|nr)")
# One sensor's rows go through many of these.
_OCCASION = re.compile(
    r"(.* )?(batch|lot|run|cycle|session|shift|order|job|step|phase|stage|test|trial|event|recipe|product|part|operator"
    r"|user|status|state|mode|error|fault|alarm|build|commit|version|firmware|software|release|deploy(ment)?"
    r"|config(uration)?|calibration|campaign|experiment|file|day|week) id"
)
_NO_SENSOR = re.compile(r"(.* )?(status|state|mode|zone|tz|timezone|weekday|day|month|shift|message|level|direction)")


def plain(name: str) -> str:
    return " ".join(re.split(r"[\s_-]+", unicodedata.normalize("NFKC", name).casefold())).strip()


def is_time(name: str) -> bool:
    # A capital T alone is a temperature.
    return name != "T" and _TIME.fullmatch(plain(name)) is not None


def is_axis(name: str) -> bool:
    return _AXIS.fullmatch(plain(name)) is not None


def may_be_axis(name: str) -> bool:
    return _MAYBE_AXIS.fullmatch(plain(name)) is not None


def is_index(name: str) -> bool:
    return _INDEX.fullmatch(plain(name)) is not None


def is_counter(name: str) -> bool:
    return is_index(name) or _COUNTER.fullmatch(plain(name)) is not None


def is_label(name: str) -> bool:
    """Something said about a row, rather than measured."""
    return _LABEL.fullmatch(plain(name)) is not None


def is_calendar(name: str) -> bool:
    """One part of a date or a time."""
    return _CALENDAR.fullmatch(plain(name)) is not None


def is_sensor(name: str) -> bool:
    return _SENSOR.fullmatch(plain(name)) is not None


def is_sensor_id(name: str) -> bool:
    """Unlike "sensor" or "channel" alone, it cannot name a column of values."""
    match = _SENSOR.fullmatch(plain(name))
    return match is not None and match["id"] is not None


def is_identifier(name: str) -> bool:
    return _IDENTIFIER.fullmatch(spaced(name)) is not None


def identifies_thing(name: str) -> bool:
    return is_identifier(name) and _OCCASION.fullmatch(spaced(name)) is None


def may_be_sensor(name: str) -> bool:
    return is_sensor(name) or is_identifier(name) or _MAYBE_SENSOR.fullmatch(plain(name)) is not None


def is_no_sensor(name: str) -> bool:
    return not may_be_sensor(name) and (is_label(name) or _NO_SENSOR.fullmatch(plain(name)) is not None)
