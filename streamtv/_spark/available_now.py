"""Lets a query with `idle` end under the trigger `availableNow`.

While a query has timeouts by the clock, Spark follows every batch with another, even one without rows. That closes idle
keys when the source is silent, but under `availableNow` it never ends. The trigger is chosen after our part
is built, so a listener looks at it when the query starts, and turns those batches off for that query alone.
"""

from __future__ import annotations

import logging
import weakref

from pyspark.sql import SparkSession
from pyspark.sql.streaming import StreamingQueryListener, listener

# The name of the function that holds our state, by which a query's plan shows that it has our part.
STEP_NAME = "streamtv_next_batch"
_EMPTY_BATCHES = "spark.sql.streaming.noDataMicroBatches.enabled"
_ADVICE = f"with idle, the trigger availableNow ends only if {_EMPTY_BATCHES} is false"

_log = logging.getLogger("streamtv")
_watched: weakref.WeakSet[SparkSession] = weakref.WeakSet()


class _Listener(StreamingQueryListener):  # type: ignore[misc]
    def __init__(self, session: SparkSession) -> None:
        self._queries = session.streams

    def onQueryStarted(self, event: listener.QueryStartedEvent) -> None:
        """Spark waits for this before the query reads its settings."""
        try:
            # Only the Java object knows the trigger, and has the query's own copy of the settings.
            running = self._queries.get(str(event.id))._jsq.streamingQuery()  # noqa: SLF001
            if "AvailableNow" in running.trigger().toString() and STEP_NAME in running.analyzedPlan().toString():
                running.sparkSessionForStream().conf().set(_EMPTY_BATCHES, "false")
        except Exception as error:
            _log.warning("cannot tell the trigger of the query (%s); %s", type(error).__name__, _ADVICE)

    def onQueryProgress(self, event: listener.QueryProgressEvent) -> None:
        pass

    def onQueryTerminated(self, event: listener.QueryTerminatedEvent) -> None:
        pass


def let_queries_end(session: SparkSession) -> None:
    if session in _watched:
        return
    _watched.add(session)
    if isinstance(session, SparkSession):
        session.streams.addListener(_Listener(session))
    else:
        _log.warning("on Spark Connect, %s", _ADVICE)
