"""Running a stream, and comparing lists of segments."""

from itertools import pairwise

import numpy as np


def blocks(cuts, n):
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, n])]


def part(column, where):
    return None if column is None else column[where]


def run(stream, y, cuts=(), *, weights=None, times=None):
    """Every segment of `y`, given to the stream in blocks."""
    found = []
    for block in blocks(cuts, len(y)):
        found += stream.extend(y[block], weights=part(weights, block), times=part(times, block))
    return [*found, *stream.close()]


def run_by_push(stream, y, *, weights=None, times=None):
    found = []
    for k, value in enumerate(y):
        options = {"weight": weights, "time": times}
        found += stream.push(value, **{name: column[k] for name, column in options.items() if column is not None})
    return [*found, *stream.close()]


def spans(segments):
    return [(segment.start, segment.stop) for segment in segments]


def values(segments):
    return np.array([float(segment.value) for segment in segments])


def dense(segments):
    segments = list(segments)
    return np.repeat(values(segments), [segment.stop - segment.start for segment in segments])


def assert_tiles(segments, start, stop):
    edges = [start, *(segment.stop for segment in segments)]
    assert [segment.start for segment in segments] == edges[:-1]
    assert edges[-1] == stop
    assert all(left < right for left, right in pairwise(edges))


def assert_same_fit(found, expected):
    """The same boundaries, and values that differ by rounding at most."""
    assert spans(found) == spans(expected)
    np.testing.assert_allclose(values(found), values(expected), rtol=1e-12, atol=1e-12)


def assert_same_segments(found, expected):
    assert_same_fit(found, expected)
    np.testing.assert_allclose([s.mean for s in found], [s.mean for s in expected], rtol=1e-12, atol=1e-12)
    for field in ("final", "exact", "start_time", "end_time"):
        assert [getattr(s, field) for s in found] == [getattr(s, field) for s in expected], field


def assert_exact_ones_are_true(found, truth):
    """Every segment flagged exact is a segment of the true optimum."""
    by_span = dict(zip(spans(truth), truth, strict=True))
    flagged = [segment for segment in found if segment.exact]
    assert [span for span in spans(flagged) if span not in by_span] == []
    assert_same_fit(flagged, [by_span[span] for span in spans(flagged)])


def ulps(fit, truth):
    """The largest error, in units of the last place of the true value."""
    truth = np.array(truth, float)
    return np.max(abs(fit - truth) / np.spacing(abs(truth)))
