"""The labels of the rows, kept until the changes at them are known."""

from __future__ import annotations

import numpy as np

from streamtv import Changes
from streamtv._records import with_labels
from streamtv.tables.keys import rows_of_each

# Far more rows than an alarm waits by default.
_KEPT_OF_FEED = 5000


class Labels:
    """Those of each entry of the key column, by position, or under "" those of a table without one."""

    def __init__(self, live: bool) -> None:
        self._live = live
        self.kept: dict[str, list[str]] = {}
        self._n_dropped: dict[str, int] = {}

    def add(self, keys: list[str] | None, labels: list[str]) -> None:
        """The changes of the earlier rows have been written, so a feed may forget the oldest."""
        for key, rows in rows_of_each(keys or [""] * len(labels)).items():
            own = self.kept.setdefault(key, [])
            if self._live and len(own) > 2 * _KEPT_OF_FEED:
                self._n_dropped[key] = self._n_dropped.get(key, 0) + len(own) - _KEPT_OF_FEED
                del own[:-_KEPT_OF_FEED]
            own += map(labels.__getitem__, rows)

    def put_on(self, changes: Changes, keys: list[str]) -> Changes:
        """`keys` are those of the changes' rows. A label that has been forgotten is empty."""
        labels = []
        for key, position in zip(keys, changes.position.tolist(), strict=True):
            index = position - self._n_dropped.get(key, 0)
            labels.append(self.kept[key][index] if index >= 0 else "")
        return with_labels(changes, np.array(labels, object))
