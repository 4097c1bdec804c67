"""The history's tables, and how they are opened, written and kept within their limits."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from streamtv._errors import StateError
from streamtv.live.unix_seconds import RECENT

FILE = "history.sqlite"
VERSION = 1
_APPLICATION_ID = int.from_bytes(b"STVH")
_WRITER_PATIENCE_SECONDS, _READER_PATIENCE_SECONDS = 0.2, 3.0
# SQLite empties its write-ahead log at 4 MiB, unless a reader holds on to an old view.
_USUAL_LOG_BYTES, _MOST_LOG_BYTES = 2**22, 2**24
_MOST_DELETED_AT_ONCE = 2000
# A report's own time that is older than this is more likely from a clock that was never set.
_OLDEST_PLAUSIBLE_MS = 7 * 86400_000

# A report that comes again is ignored, and so never reaches the trigger. That keeps `changes` right after a kill.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE reports (
    number INTEGER PRIMARY KEY, reported INTEGER NOT NULL, key TEXT NOT NULL, id INTEGER NOT NULL,
    status TEXT NOT NULL, kind TEXT NOT NULL, score REAL, happened INTEGER, report TEXT NOT NULL,
    UNIQUE (reported, key, id, status));
CREATE TABLE sensors (sensor INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, search TEXT NOT NULL);
CREATE TABLE changes (
    change INTEGER PRIMARY KEY, sensor INTEGER NOT NULL, id INTEGER NOT NULL, latest INTEGER NOT NULL UNIQUE,
    status TEXT NOT NULL, kind TEXT NOT NULL, score REAL, happened INTEGER NOT NULL, spacing INTEGER);
CREATE TABLE samples (
    change INTEGER PRIMARY KEY, start INTEGER NOT NULL, stop INTEGER NOT NULL, reading TEXT NOT NULL,
    clock INTEGER NOT NULL, readings BLOB NOT NULL, times BLOB);
CREATE INDEX by_sensor ON changes (sensor, id, happened, status, kind);
CREATE INDEX by_time ON changes (happened, change, sensor, status);
CREATE INDEX by_kind ON changes (kind, happened, change, sensor, status);
CREATE TRIGGER report_added AFTER INSERT ON reports BEGIN
    UPDATE changes
        SET latest = new.number, status = new.status, kind = new.kind, score = new.score,
            happened = coalesce(new.happened, happened)
        WHERE new.status != 'raised' AND status = 'raised' AND change = (
            SELECT max(change) FROM changes JOIN sensors USING (sensor) WHERE key = new.key AND id = new.id);
    INSERT INTO changes
        SELECT new.number, sensor, new.id, new.number, new.status, new.kind, new.score,
            coalesce(new.happened, new.reported), NULL
        FROM sensors WHERE key = new.key AND NOT EXISTS (SELECT 1 FROM changes WHERE latest = new.number);
END;
CREATE TRIGGER report_deleted AFTER DELETE ON reports BEGIN
    DELETE FROM changes WHERE latest = old.number;
END;
CREATE TRIGGER change_deleted AFTER DELETE ON changes BEGIN
    DELETE FROM samples WHERE change = old.change;
    DELETE FROM sensors WHERE sensor = old.sensor AND NOT EXISTS (SELECT 1 FROM changes WHERE sensor = old.sensor);
END;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_ADD_SENSORS = """INSERT INTO sensors (key, search) VALUES {}
    ON CONFLICT (key) DO UPDATE SET search = excluded.search WHERE search != excluded.search"""
_ADD_REPORTS = "INSERT OR IGNORE INTO reports (reported, key, id, status, kind, score, happened, report) VALUES {}"
# After a restart the service has fewer samples than it had stored, so only more of them replace those.
_ADD_SAMPLES = """INSERT INTO samples SELECT change, column3, column4, column5, column6, column7, column8
    FROM (VALUES {}) CROSS JOIN changes WHERE change = (
        SELECT max(change) FROM changes JOIN sensors USING (sensor) WHERE key = column1 AND id = column2)
    ON CONFLICT (change) DO UPDATE SET start = excluded.start, stop = excluded.stop, reading = excluded.reading,
        clock = excluded.clock, readings = excluded.readings, times = excluded.times
    WHERE excluded.start <= start AND excluded.stop > stop"""
_SET_SPACING = """UPDATE changes SET spacing = column3 FROM (VALUES {}) WHERE change = (
    SELECT max(change) FROM changes JOIN sensors USING (sensor) WHERE key = column1 AND id = column2)"""


class Limits(NamedTuple):
    seconds: float
    nbytes: int


class StoredSamples(NamedTuple):
    key: str
    id: int
    start: int
    stop: int
    reading: str
    clock: int
    readings: bytes
    times: bytes | None
    spacing: int | None  # the usual milliseconds between them


def is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def milliseconds(time: object) -> int | None:
    """Since 1970, if a time as JSON has it says which moment it was. A date without a zone does not."""
    if isinstance(time, str):
        moment = datetime.fromisoformat(time)
        return round(moment.timestamp() * 1000) if moment.tzinfo else None
    if isinstance(time, int | float):
        return next((round(time / unit * 1000) for unit in (1, 1e3, 1e6, 1e9) if _is_recent(time / unit)), None)
    return None


def _is_recent(seconds: float) -> bool:
    return RECENT[0] <= seconds <= RECENT[1]


def _has_tables(connection: sqlite3.Connection, path: Path | None) -> bool:
    query = "SELECT * FROM pragma_application_id, pragma_user_version, (SELECT count(*) FROM sqlite_master)"
    application, version, n_tables = connection.execute(query).fetchone()
    if n_tables and application != _APPLICATION_ID:
        raise StateError(f"{path} is not a history of streamtv; move it away")
    if version > VERSION:
        raise StateError(
            f"{path} has format version {version}, and this streamtv reads up to {VERSION}; "
            "upgrade streamtv, or move the file away"
        )
    return bool(n_tables)


def _columns(report: dict[str, Any], text: str) -> tuple[object, ...]:
    reported, happened = milliseconds(report["reported_at"]) or 0, milliseconds(report.get("time"))
    happened = min(happened, reported) if happened and happened > reported - _OLDEST_PLAUSIBLE_MS else None
    return reported, report["key"], report["id"], report["status"], report["kind"], report["score"], happened, text


class Database:
    """In the file at `path`, or else in memory. One thread writes, and any may read."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()  # in memory, readers borrow the writer's connection

    def check_version(self) -> None:
        """Raises StateError for a file that must be left alone. The writer deals with any other fault."""
        with suppress(sqlite3.Error, OSError), self.reading(_WRITER_PATIENCE_SECONDS):
            pass

    @contextmanager
    def reading(self, patience: float = _READER_PATIENCE_SECONDS) -> Iterator[sqlite3.Connection | None]:
        """None if nothing has been written yet."""
        if self.path is None:
            with self._lock:
                yield self._connection
        elif not self.path.exists():
            yield None
        else:
            address = f"{self.path.absolute().as_uri()}?mode=ro"
            with closing(sqlite3.connect(address, patience, uri=True, isolation_level=None)) as connection:
                connection.execute("BEGIN")
                yield connection if _has_tables(connection, self.path) else None

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path or ":memory:", _WRITER_PATIENCE_SECONDS, isolation_level=None, check_same_thread=False
        )
        try:
            if is_new := not _has_tables(connection, self.path):
                connection.execute("PRAGMA auto_vacuum = FULL")
            for setting in ("journal_mode = WAL", "synchronous = FULL", f"journal_size_limit = {_USUAL_LOG_BYTES}"):
                connection.execute(f"PRAGMA {setting}")
            # A service may have no folder for temporary files.
            connection.execute("PRAGMA temp_store = MEMORY")
            if is_new:
                connection.executescript(_SCHEMA)
        except BaseException:
            connection.close()
            raise
        return connection

    def write(self, reports: Sequence[str], samples: Sequence[StoredSamples], limits: Limits) -> bool:
        """All of it or nothing. `reports` are in JSON. Returns whether more is due to be deleted."""
        with self._lock:
            if self.path and not self.path.exists():
                self.disconnect()
            connection = self._connection = self._connection or self._open()
            self._check_log(connection)
            connection.execute("BEGIN IMMEDIATE")
            with connection:
                rows = [orjson.loads(text) for text in reports]
                names = {row["key"]: f"{row['key']} {row.get('name') or ''}".casefold() for row in rows}
                _execute_for_all(connection, _ADD_SENSORS, list(names.items()))
                _execute_for_all(connection, _ADD_REPORTS, list(map(_columns, rows, reports)))
                _execute_for_all(connection, _ADD_SAMPLES, [each[:-1] for each in samples])
                spacings = [(each.key, each.id, each.spacing) for each in samples if each.spacing]
                _execute_for_all(connection, _SET_SPACING, spacings)
                return _delete_oldest(connection, limits)

    def _check_log(self, connection: sqlite3.Connection) -> None:
        log = Path(f"{self.path}-wal")
        is_long = self.path and log.exists() and log.stat().st_size > _MOST_LOG_BYTES
        if is_long and connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise sqlite3.OperationalError("another program has been reading it for too long")

    def set_aside(self) -> Path:
        """Makes way for a new file, and returns where the old one is now."""
        self.disconnect()
        for ending in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{self.path}{ending}").replace(f"{self.path}.damaged{ending}")
        return Path(f"{self.path}.damaged")

    def disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def close(self) -> None:
        with self._lock:
            if self._connection:
                # Otherwise a reader would have to create the write-ahead log, which not every user may do.
                with suppress(sqlite3.Error):
                    self._connection.execute("PRAGMA journal_mode = DELETE")
            self.disconnect()


def _execute_for_all(connection: sqlite3.Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
    """As one statement. `executemany` would take turns with the service's loop at every row."""
    if rows:
        marks = ",".join([f"({','.join('?' * len(rows[0]))})"] * len(rows))
        connection.execute(statement.format(marks), [cell for row in rows for cell in row])


def _delete_oldest(connection: sqlite3.Connection, limits: Limits) -> bool:
    """Only so many at once, which keeps the write-ahead log short when a limit has been lowered."""
    delete = """DELETE FROM reports WHERE number IN (
        SELECT number FROM reports WHERE reported < ? ORDER BY reported LIMIT ?)"""
    used = """SELECT (page_count - freelist_count) * page_size
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    cutoff = max(time.time() - limits.seconds, 0) * 1000
    deleted, step = connection.execute(delete, (cutoff, _MOST_DELETED_AT_ONCE)).rowcount, 16
    while deleted < _MOST_DELETED_AT_ONCE and connection.execute(used).fetchone()[0] > limits.nbytes:
        if not connection.execute(delete, (float("inf"), step)).rowcount:
            return False
        deleted += step
        step = max(step, deleted // 4)
    return deleted >= _MOST_DELETED_AT_ONCE
