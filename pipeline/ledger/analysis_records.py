"""Facts from the records of analyses, without reading each one whole."""

import json
from collections.abc import Collection

from pipeline.ledger.database import Database
from pipeline.metering.timeline import Sampled
from schemas.analysis import Basis


def sources(db: Database, ids: Collection[int]) -> list[tuple[int, Basis, bool]]:
    """Each record's number, its basis, and whether it came from a chromatograph."""
    return db.execute(
        "SELECT id, json_extract(body, '$.analysis.basis'), json_extract(body, '$.online') FROM records "
        "WHERE id IN (SELECT value FROM json_each(?))",
        json.dumps(list(ids)),
    ).fetchall()


def latest(db: Database, meter: str, start: int, end: int, online: bool, limit: int) -> list[Sampled]:
    """Of one source, the analyses in force that overlap the range, the newest first."""
    rows = db.execute(
        "SELECT record, start, end, online FROM analyses WHERE meter = ? AND start < ? AND +end > ? AND online = ? "
        "ORDER BY start DESC, record DESC LIMIT ?",
        *(meter, end, start, online, limit),
    )
    return [Sampled(*row) for row in rows]


def withdrawn(db: Database, meter: str) -> list[tuple[Sampled, int]]:
    """A meter's analyses that were taken out of force, each with the record that did it."""
    rows = db.execute(
        "SELECT a.id, json_extract(a.body, '$.start'), json_extract(a.body, '$.end'), "
        "json_extract(a.body, '$.online'), w.id FROM records w "
        "CROSS JOIN records a ON a.id = json_extract(w.body, '$.record') "
        "WHERE w.kind = 'withdrawal' AND a.kind = 'analysis' AND json_extract(a.body, '$.meter') = ?",
        meter,
    )
    return [(Sampled(*row[:4]), row[4]) for row in rows]
