"""The derived tables as they stand, for checking them against the records."""

from collections.abc import Iterator
from typing import Any

from pipeline.ledger import issued
from pipeline.ledger.database import Database

# Each has a column `record`.
INDEXES = ("analyses", "entries", *issued.TABLES)


def damage(db: Database) -> list[str]:
    """What SQLite finds wrong with the file, its own indexes included."""
    return [text for (text,) in db.execute("PRAGMA integrity_check(20)") if text != "ok"]


def index_rows(db: Database, record: int) -> Iterator[tuple[str, tuple[Any, ...]]]:
    for table in INDEXES:
        yield from ((table, row) for row in db.execute(f"SELECT * FROM {table} WHERE record = ?", record))


def orphans(db: Database) -> Iterator[tuple[str, int]]:
    """Each index, and a record that it names but the ledger lacks."""
    for table in INDEXES:
        query = f"SELECT DISTINCT record FROM {table} WHERE record NOT IN (SELECT id FROM records)"
        yield from ((table, record) for (record,) in db.execute(query))


def meters_with_intervals(db: Database) -> list[str]:
    return [meter for (meter,) in db.execute("SELECT DISTINCT meter FROM intervals")]


def misshapen_hours(db: Database, meter: str) -> Iterator[int]:
    query = "SELECT hour, columns, length(data) FROM intervals WHERE meter = ? ORDER BY hour"
    return (
        hour for hour, names, size in db.execute(query, meter) if size != len(str(names).split()) * 60 * 8
    )


def dirty_ranges(db: Database, meter: str) -> list[tuple[int, int]]:
    return db.execute("SELECT start, end FROM dirty WHERE meter = ? ORDER BY start", meter).fetchall()
