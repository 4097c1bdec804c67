"""Made-up reports, and a plain reader of the database that shares no code with the product."""

import json
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime

from streamtv.alarms.history.database import Limits

ROOMY = Limits(1e12, 2**30)
NOW = round(time.time())


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def report(key="a", id=0, status="confirmed", at=NOW, **more):
    fields = {"key": key, "kind": "step", "position": id, "before": 1.0, "after": 3.0, "score": 2.0, "status": status}
    fields |= {"id": id, "text": "the level rose from 1.00 to 3.00 (+2.00)", "reported_at": iso(at)}
    return json.dumps(fields | more)


def select(path, query):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(query).fetchall()


def stored(path):
    return [json.loads(text) for (text,) in select(path, "SELECT report FROM reports ORDER BY number")]
