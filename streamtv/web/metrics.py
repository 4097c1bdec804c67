"""The service's status as Prometheus metrics. None has a label for the key, of which there may be a million."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.registry import Collector

from streamtv.alarms.notify import tally
from streamtv.live.feeds import Row

_COUNTS = {
    "samples": "Samples taken.",
    "gaps": "Stretches of samples that never came.",
    "lost": "Samples in those gaps.",
    "replays": "Samples dropped because they had been seen before.",
    "rejects": "Messages that were rejected.",
    "late": "Samples dropped because they came after their gap.",
}
_GAUGES = {
    "healthy": ("healthy", "1 while /healthz answers 200, and otherwise 0."),
    "connected": ("broker_connected", "1 while the broker that it reads from is connected, and otherwise 0."),
    "keys": ("keys", "Open keys."),
    "waiting": ("waiting_samples", "Samples that wait for earlier ones."),
    "raised": ("raised_alarms", "Alarms that are not yet confirmed or withdrawn."),
    "lag": ("lag_seconds", "For how long messages have been waiting without a break."),
    "loop_age": ("loop_age_seconds", "Time since the service's loop last turned."),
    "checkpoint_age": ("checkpoint_age_seconds", "Time since the moment that the last checkpoint shows."),
}
_OF_RECEIVERS: dict[str, tuple[type[CounterMetricFamily | GaugeMetricFamily], str]] = {
    "sent": (CounterMetricFamily, "Messages that the receiver took."),
    "failures": (CounterMetricFamily, "Attempts to send that failed."),
    "dropped": (CounterMetricFamily, "Reports that were given up."),
    "backlog": (GaugeMetricFamily, "Reports that are not yet delivered."),
}


class _Status(Collector):
    def __init__(self, status: Callable[[], Row]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        about = {name: status[name] for name in ("version", "method")}
        yield InfoMetricFamily("streamtv", "The release and the method.", value=about)
        for name, count in status["counts"].items():
            yield CounterMetricFamily(f"streamtv_{name}", _COUNTS.get(name, f"The reports' count of {name}."), count)
        yield CounterMetricFamily("streamtv_segments", "Segments that became final.", status["segments"])
        changes = CounterMetricFamily("streamtv_changes", "The detector's reports.", labels=["kind", "status"])
        for kind, counts in status["changes"].items():
            for word, count in counts.items():
                changes.add_metric([kind, word], count)
        yield changes
        if status["faults"]:
            faults = GaugeMetricFamily("streamtv_faulty_sensors", "Sensors that are in a fault now.", labels=["kind"])
            for kind, count in status["faults"].items():
                faults.add_metric([kind], count)
            yield faults
        for field, (name, meaning) in _GAUGES.items():
            if status[field] is not None:
                yield GaugeMetricFamily(f"streamtv_{name}", meaning, status[field])


class _Receivers(Collector):
    def collect(self) -> Iterator[Metric]:
        tallies = list(tally.CURRENT)
        for name, (make, meaning) in _OF_RECEIVERS.items() if tallies else ():
            family = make(f"streamtv_notify_{name}", meaning, labels=["receiver", "kind"])
            for each in tallies:
                family.add_metric([str(each.number), each.kind], getattr(each, name))
            yield family


def registry(status: Callable[[], Row]) -> CollectorRegistry:
    made = CollectorRegistry()
    made.register(_Status(status))
    made.register(_Receivers())
    ProcessCollector(registry=made)
    return made
