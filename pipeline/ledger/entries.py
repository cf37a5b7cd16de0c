"""An index of provings and scale tickets. Of the entries with one key, the latest record's is in force."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from pipeline.ledger.database import Database
from schemas.times import EARLIEST, LATEST

TICKET = "ticket"
FACTORS = ("meter_factor", "density_factor")

_IN_FORCE = (
    "FROM entries e WHERE meter = ?1 AND kind = ?2 AND NOT EXISTS (SELECT 1 FROM entries "
    "WHERE meter = ?1 AND kind = ?2 AND key = e.key AND record > e.record)"
)


class Entry(NamedTuple):
    meter: str
    kind: str  # TICKET, or one of FACTORS
    key: str
    at: int  # when it was weighed, or from when it holds
    body: dict[str, Any]
    record: int = 0


def add(db: Database, record: int, entries: Iterable[Entry]) -> None:
    rows = ((e.meter, e.kind, e.key, record, e.at, json.dumps(e.body)) for e in entries)
    db.execute_many("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?)", rows)


def remove(db: Database, record: int) -> None:
    db.execute("DELETE FROM entries WHERE record = ?", record)


def clear(db: Database) -> None:
    db.execute("DELETE FROM entries")


def between(db: Database, meter: str, kind: str, start: int = EARLIEST, end: int = LATEST) -> list[Entry]:
    """Those in force in [start, end), by time."""
    return _select(db, meter, kind, "at >= ?3 AND at < ?4 ORDER BY at, key", start, end)


def holding(db: Database, meter: str, kind: str, start: int, end: int) -> list[Entry]:
    """The same, and the last one before `start`."""
    since = "coalesce((SELECT max(at) FROM entries WHERE meter = ?1 AND kind = ?2 AND at <= ?3), ?3)"
    return _select(db, meter, kind, f"at >= {since} AND at < ?4 ORDER BY at", start, end)


def named(db: Database, meter: str, kind: str, key: str) -> Entry | None:
    return next(iter(_select(db, meter, kind, "key = ?3", key)), None)


def first_from(db: Database, meter: str, kind: str, start: int) -> int | None:
    """The time of the next entry, in force or not."""
    at: int | None = db.one(
        "SELECT min(at) FROM entries WHERE meter = ? AND kind = ? AND at >= ?", meter, kind, start
    )
    return at


def last(db: Database, meter: str, kind: str) -> int | None:
    at: int | None = db.one("SELECT max(at) FROM entries WHERE meter = ? AND kind = ?", meter, kind)
    return at


def _select(db: Database, meter: str, kind: str, condition: str, *values: Any) -> list[Entry]:
    rows = db.execute(f"SELECT key, at, body, record {_IN_FORCE} AND {condition}", meter, kind, *values)
    return [Entry(meter, kind, key, at, json.loads(body), record) for key, at, body, record in rows]
