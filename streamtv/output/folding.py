"""Folds the many changes of one sensor into a few lines for a person.

A run of like changes is one line, and so are recurring spikes. If too many lines are still left, those that stand out
most are kept, and all that lies between two of them is one restless stretch.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from streamtv._changes import FAULT_KINDS, Change
from streamtv.output import words

MOST_LINES = 26
# So many spikes, or so many lasting changes, are all shown.
_FEW = 8
_FEW_FAULTS = 2
_SHORTEST_RUN = 6
# Sizes within this factor are alike.
_ALIKE = 1.5
# A pause ends a run if it is this many times the run's mean gap.
_PAUSE = 20
# Of the spikes in one direction, this many may keep their lines, by being twice the size of the rest.
_OUTSTANDING_SPIKES = 3
# Among too many lines, a run stands out if it has this share of the changes, and a kind if it has less.
_NOTABLE_SHARE = 0.1

_SUBJECTS = {"step": "the level", "noise": "the scatter"}
_FAULT_VERBS = {"frozen": "froze", "silent": "fell silent", "recovered": "recovered"}
_NOUNS = {"step": ("step", "steps"), "slope": ("turn of the trend", "turns of the trend")}
_NOUNS["noise"] = "change of scatter", "changes of scatter"


class Line(NamedTuple):
    rows: list[int]  # of its changes, in order
    kind: str
    summary: str | None  # None for a single change


def fold(changes: Sequence[Change], reading: str = "level") -> list[Line]:
    """At most `MOST_LINES` lines in the order of their first changes, which hold each change once."""
    faults = _fault_lines(changes)
    spikes = _spike_lines(changes, [row for row, change in enumerate(changes) if change.kind == "spike"])
    rows = [row for row, change in enumerate(changes) if change.kind in _NOUNS]
    # A summary would hide that a last step is too recent to be sure.
    unsure = _singles(changes, [rows.pop()]) if rows and changes[rows[-1]].status == "raised" else []
    lasting = _runs(changes, rows) if len(rows) > _FEW else _singles(changes, rows)
    lines = spikes + unsure + _within(changes, lasting, MOST_LINES - len(spikes) - len(unsure) - len(faults))
    return sorted(faults + [line if reading == "level" else _counted(changes, line) for line in lines])


def _counted(changes: Sequence[Change], line: Line) -> Line:
    """A summary without values, which for rates and angles would need more words to be right."""
    counts = Counter(changes[row].kind for row in line.rows)
    nouns = _NOUNS | {"spike": ("spike", "spikes")}
    summary = ", ".join(f"{n:,} {nouns[kind][n > 1]}" for kind, n in counts.items())
    return line._replace(summary=line.summary and summary)


def _fault_lines(changes: Sequence[Change]) -> list[Line]:
    """A fault that keeps coming is one line, with its recoveries. The last keeps its own if it has not ended."""
    episodes: dict[str, list[list[int]]] = {}
    latest: list[int] = []
    for row, change in enumerate(changes):
        if change.kind == "recovered" and len(latest) == 1:
            latest.append(row)
        elif change.kind in FAULT_KINDS:
            episodes.setdefault(change.kind, []).append(latest := [row])
    lines = []
    for kind, each in episodes.items():
        unended = each.pop() if each[-1] is latest and len(latest) == 1 else []
        rows = [row for episode in each for row in episode]
        if len(each) <= _FEW_FAULTS:
            lines += _singles(changes, rows)
        else:
            lines.append(Line(rows, kind, _faults_in_words([changes[episode[0]] for episode in each])))
        lines += _singles(changes, unended)
    return lines


def _faults_in_words(faults: list[Change]) -> str:
    kind, times = faults[0].kind, f"{len(faults):,} times"
    if kind != "invalid":
        return f"the sensor {_FAULT_VERBS[kind]} {times}"
    values = [words.rounded(value) for value, _ in Counter(fault.after for fault in faults).most_common(4)]
    return f"readings were not valid {times} ({', '.join(values[:3])}{' and others' * (len(values) > 3)})"


def _size(change: Change) -> float:
    return abs(change.after - change.before)


def _rises(change: Change) -> bool:
    return change.after > change.before


def _singles(changes: Sequence[Change], rows: list[int]) -> list[Line]:
    return [Line([row], changes[row].kind, None) for row in rows]


def _spike_lines(changes: Sequence[Change], rows: list[int]) -> list[Line]:
    lines = []
    for up in (True, False):
        ranked = sorted((row for row in rows if _rises(changes[row]) == up), key=lambda row: -_size(changes[row]))
        if len(rows) <= _FEW or len(ranked) <= _OUTSTANDING_SPIKES + 1:
            lines += _singles(changes, ranked)
            continue
        usual = _size(changes[ranked[_OUTSTANDING_SPIKES]])
        n_own = sum(_size(changes[row]) > 2 * usual for row in ranked)
        rest = sorted(ranked[n_own:])
        furthest = (max if up else min)((changes[row] for row in rest), key=lambda change: change.after)
        peak = words.figures(furthest.before, furthest.after)[1]
        summary = f"{len(rest):,} brief {'jumps, up' if up else 'dips, down'} to {peak}"
        lines += [*_singles(changes, ranked[:n_own]), Line(rest, "spike", summary)]
    return lines


def _runs(changes: Sequence[Change], rows: list[int]) -> list[Line]:
    lasting, lines, start = [changes[row] for row in rows], list[Line](), 0
    while start < len(rows):
        stop = _end_of_run(lasting, start)
        if stop - start >= _SHORTEST_RUN:
            lines.append(Line(rows[start:stop], lasting[start].kind, _run_in_words(lasting[start:stop])))
        else:
            stop = start + 1
            lines += _singles(changes, rows[start:stop])
        start = stop
    return lines


def _end_of_run(changes: list[Change], start: int) -> int:
    """A run has one kind and like sizes, and either keeps its direction or goes back and forth between two values."""
    first, total = changes[start], 0.0
    for index in range(start + 1, len(changes)):
        last, change, n = changes[index - 1], changes[index], index - start
        total += _size(last)
        size = total / n
        if _rises(changes[start + 1]) == _rises(first):
            follows = _rises(change) == _rises(first)
        else:
            returns_to = first.before if n % 2 else first.after
            follows = _rises(change) != _rises(last) and abs(change.after - returns_to) <= size * (_ALIKE - 1)
        paused = (change.position - last.position) * (n - 1) > _PAUSE * (last.position - first.position)
        is_alike = change.kind == first.kind and size / _ALIKE <= _size(change) <= size * _ALIKE
        if not (is_alike and follows) or (paused and n >= _SHORTEST_RUN):
            return index
    return len(changes)


def _run_in_words(run: list[Change]) -> str:
    first, times = run[0], f"{len(run):,}"
    is_one_way = _rises(run[1]) == _rises(first)
    if first.kind == "slope":
        return f"the trend turned {('up' if _rises(first) else 'down') if is_one_way else 'up and down'} {times} times"
    if is_one_way:
        old, new, _ = words.figures(first.before, run[-1].after)
        return f"{_SUBJECTS[first.kind]} {'rose' if _rises(first) else 'fell'} in {times} steps from {old} to {new}"
    low, high, _ = words.figures(*sorted(median(change.after for change in run[side::2]) for side in (0, 1)))
    return f"{_SUBJECTS[first.kind]} switched between {low} and {high}, {times} times"


def _within(changes: Sequence[Change], lines: list[Line], most: int) -> list[Line]:
    if len(lines) <= most:
        return lines
    weights, kept = _prominence(changes, lines), set[int]()
    for index in sorted(range(len(lines)), key=lambda index: -weights[index]):
        edges = sorted({-1, *kept, index, len(lines)})
        n_stretches = sum(stop - start > 1 for start, stop in pairwise(edges))
        if weights[index] < _ALIKE or len(kept) + 1 + n_stretches > most:
            break
        kept.add(index)
    folded = []
    for is_kept, indices in groupby(range(len(lines)), kept.__contains__):
        part = [lines[index] for index in indices]
        folded += part if is_kept or len(part) == 1 else [_stretch(changes, part)]
    return folded


def _prominence(changes: Sequence[Change], lines: list[Line]) -> list[float]:
    """How far each line stands out: by its size among its kind, by its length, or by the rarity of its kind."""
    sizes = [median(_size(changes[row]) for row in line.rows) for line in lines]
    counts = Counter(line.kind for line in lines for _ in line.rows)
    usual = {
        kind: median(size for line, size in zip(lines, sizes, strict=True) if line.kind == kind) for kind in counts
    }
    notable = _NOTABLE_SHARE * counts.total() / _ALIKE
    weights = []
    for line, size in zip(lines, sizes, strict=True):
        length = len(line.rows) / notable if line.summary else 0
        rarity = notable * _ALIKE**2 / counts[line.kind] if counts[line.kind] <= _FEW else 0
        weights.append(max(size / (usual[line.kind] or 1), length, rarity))
    return weights


def _stretch(changes: Sequence[Change], lines: list[Line]) -> Line:
    rows = [row for line in lines for row in line.rows]
    counts = Counter(changes[row].kind for row in rows)
    parts = [f"{n:,} {nouns[n > 1]}" for kind, nouns in _NOUNS.items() if (n := counts[kind])]
    if steps := [changes[row] for row in rows if changes[row].kind == "step"]:
        levels = [level for step in steps for level in (step.before, step.after)]
        low, high, _ = words.figures(min(levels), max(levels))
        parts[0] += f" between {low} and {high}"
    return Line(rows, "mixed" if len(counts) > 1 else lines[0].kind, f"restless: {', '.join(parts)}")
