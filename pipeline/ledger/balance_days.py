"""What the daily balance asks of the outbox and of the points."""

import json

from pipeline.ledger.database import Database
from pipeline.ledger.points import Point


def last_changed(db: Database, reader: str, before: int) -> int | None:
    """The latest instant before that time which the reader has yet to take."""
    found: int | None = db.one(
        "SELECT max(min(end, ?2)) - 1 FROM outbox WHERE reader = ?1 AND start < ?2", reader, before
    )
    return found


def newest_change(db: Database) -> int:
    return int(db.one("SELECT max(id) FROM outbox") or 0)


def take(db: Database, reader: str, start: int, end: int, newest: int) -> None:
    """Remove a day from the reader's queue, but for the changes that came after `newest`."""
    ours = "reader = ?1 AND end > ?2 AND start < ?3 AND id <= ?4"
    # Where a zone is half an hour off UTC, a row can lie in two days.
    db.execute(f"UPDATE outbox SET end = ?2 WHERE {ours} AND start < ?2", reader, start, end, newest)
    db.execute(f"UPDATE outbox SET start = ?3 WHERE {ours} AND end > ?3", reader, start, end, newest)
    db.execute(f"DELETE FROM outbox WHERE {ours}", reader, start, end, newest)


def being_derived(db: Database, start: int, end: int) -> bool:
    return bool(db.one("SELECT 1 FROM dirty WHERE end > ? AND start < ? LIMIT 1", start, end))


def points_between(db: Database, measurement: str, start: int, end: int) -> list[Point]:
    rows = db.execute(
        "SELECT * FROM points WHERE measurement = ? AND instant >= ? AND instant < ?", measurement, start, end
    )
    return [Point(n, name, json.loads(tags), at, json.loads(fields)) for n, name, tags, at, fields in rows]
