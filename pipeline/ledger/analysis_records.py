"""Facts from the records of analyses, without reading each one whole."""

import json
from collections.abc import Collection

from pipeline.ledger.database import Database
from schemas.analysis import Basis


def sources(db: Database, ids: Collection[int]) -> list[tuple[int, Basis, bool]]:
    """Each record's number, its basis, and whether it came from a chromatograph."""
    return db.execute(
        "SELECT id, json_extract(body, '$.analysis.basis'), json_extract(body, '$.online') FROM records "
        "WHERE id IN (SELECT value FROM json_each(?))",
        json.dumps(list(ids)),
    ).fetchall()
