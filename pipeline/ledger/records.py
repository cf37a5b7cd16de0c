"""Records other than readings: appended, chained by hash, and never changed."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from pipeline.ledger.database import Database
from schemas import times

HEAD = "records.head"
_FIELDS = "kind, body, author, reason, recorded, id"


@dataclass(frozen=True)
class Record:
    kind: str
    body: dict[str, Any]
    author: str
    reason: str = ""
    recorded: int = field(default_factory=times.now)
    id: int = 0  # given when it is appended


def link(previous: bytes, kind: str, body: str, author: str, reason: str, recorded: int) -> bytes:
    return hashlib.sha256(previous + json.dumps([kind, body, author, reason, recorded]).encode()).digest()


def append(db: Database, record: Record) -> Record:
    row = (
        record.kind,
        json.dumps(record.body, allow_nan=False),
        record.author,
        record.reason,
        record.recorded,
    )
    digest = link(bytes.fromhex(db.get(HEAD) or ""), *row)
    cursor = db.execute("INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?)", *row, digest)
    db.put(HEAD, digest.hex())
    return replace(record, id=cursor.lastrowid or 0)


def get(db: Database, record_id: int) -> Record | None:
    return next(_select(db, "id = ?", record_id), None) if 0 < record_id < 2**63 else None


def body_text(db: Database, record_id: int) -> str:
    return str(db.one("SELECT body FROM records WHERE id = ?", record_id))


def of_kind(db: Database, kind: str, after: int = 0) -> list[Record]:
    return list(_select(db, "kind = ? AND id > ?", kind, after))


def everything(db: Database, after: int = 0) -> Iterator[Record]:
    return _select(db, "id > ?", after)


def entered(db: Database, start: int, end: int, kind: str = "") -> Iterator[Record]:
    return _select(db, "recorded >= ? AND recorded < ? AND ? IN ('', kind)", start, end, kind)


def kinds(db: Database) -> list[str]:
    return [kind for (kind,) in db.execute("SELECT DISTINCT kind FROM records")]


def latest_of_kind(db: Database, kind: str) -> bytes | None:
    """Names the latest record of a kind, for telling whether a cached view still holds."""
    digest: bytes | None = db.one("SELECT digest FROM records WHERE kind = ? ORDER BY id DESC LIMIT 1", kind)
    return digest


def _select(db: Database, condition: str, *values: Any) -> Iterator[Record]:
    for kind, body, *rest in db.execute(
        f"SELECT {_FIELDS} FROM records WHERE {condition} ORDER BY id", *values
    ):
        yield Record(kind, json.loads(body), *rest)
