"""An index of the analyses in force, by meter and period."""

from collections.abc import Iterable

from pipeline.ledger.database import Database
from pipeline.metering.timeline import Sampled
from schemas.times import EARLIEST, LATEST

_SELECT = "SELECT record, start, end, online FROM analyses WHERE meter = ?1"


def add(db: Database, meter: str, sampled: Sampled, components: Iterable[str]) -> None:
    db.execute(
        "INSERT INTO analyses (meter, record, start, end, online) VALUES (?, ?, ?, ?, ?)", meter, *sampled
    )
    db.execute_many("INSERT OR IGNORE INTO components VALUES (?, ?)", ((meter, name) for name in components))


def remove(db: Database, record: int) -> None:
    db.execute("DELETE FROM analyses WHERE record = ?", record)


def overlapping(db: Database, meter: str, start: int, end: int) -> list[Sampled]:
    rows = db.execute(
        f"{_SELECT} AND end > ?2 AND +start < ?3", meter, start, end
    )  # +: by end, as most are past
    return sorted(Sampled(*row) for row in rows)


def bearing_on(db: Database, meter: str, start: int, end: int) -> list[Sampled]:
    """Those that overlap the range, those that ended last before it, and the first of all."""
    rows = db.execute(
        f"{_SELECT} AND end = (SELECT max(end) FROM analyses WHERE meter = ?1 AND end <= ?2) UNION "
        f"{_SELECT} AND start = (SELECT min(start) FROM analyses WHERE meter = ?1)",
        meter,
        start,
    )
    return sorted({*(Sampled(*row) for row in rows), *overlapping(db, meter, start, end)})


def influence(db: Database, meter: str, start: int, end: int) -> tuple[int, int]:
    """The range in which adding or removing an analysis of this period can change a result."""
    has_earlier = db.one("SELECT 1 FROM analyses WHERE meter = ? AND start < ? LIMIT 1", meter, start)
    following = db.one("SELECT min(start) FROM analyses WHERE meter = ? AND start >= ?", meter, end)
    return start if has_earlier else EARLIEST, following or LATEST


def components_ever(db: Database, meter: str) -> list[str]:
    return [name for (name,) in db.execute("SELECT name FROM components WHERE meter = ?", meter)]


def clear(db: Database) -> None:
    db.execute("DELETE FROM analyses")
