"""The one way in for records."""

from collections.abc import Iterable, Iterator

from pipeline.books.books import Books, UnknownName
from pipeline.books.effects import EFFECTS, UNDO
from pipeline.ledger import chunks, mirror, records, replica
from pipeline.ledger.chunks import Chunk
from pipeline.ledger.records import Record
from schemas.errors import InputError


def enter(books: Books, record: Record, readings: Iterable[Chunk] | None = None) -> Record:
    """Append a record, with an import's readings, and mark what it makes out of date."""
    with books.db.writing():
        record = records.append(books.db, record)
        replica.note(books.db, "record", [vars(record), readings is not None])
        if readings is not None:
            chunks.add_sealed(books.db, f"import:{record.id}", _noted(books, readings))
        replica.note(books.db, "entered", mirror.head_of_records(books.db))
        if effect := EFFECTS.get(record.kind):
            effect(books, record)
    return record


def _noted(books: Books, readings: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in readings:
        replica.note(
            books.db, "chunk", [chunk.tag, chunk.unit, chunk.first, chunk.last, chunk.usable], chunk.data
        )
        yield chunk


def withdrawn(books: Books) -> set[int]:
    return {record.body["record"] for record in records.of_kind(books.db, "withdrawal")}


def in_force(books: Books, kind: str) -> list[Record]:
    gone = withdrawn(books)
    return [record for record in records.of_kind(books.db, kind) if record.id not in gone]


def withdraw(books: Books, record_id: int, author: str, reason: str) -> Record:
    """Take a record out of force. It stays in the ledger, and so does this. Gives the withdrawn record."""
    if not reason.strip():
        raise InputError("a withdrawal needs a reason")
    with books.db.writing():
        target = records.get(books.db, record_id)
        if target is None:
            raise UnknownName(f"there is no record {record_id}", remedy="`nglflow audit` lists them.")
        if target.kind not in UNDO:
            raise InputError(f"record {record_id} is of the kind {target.kind!r}, which cannot be withdrawn")
        if record_id in withdrawn(books):
            raise InputError(f"record {record_id} is withdrawn already")
        enter(books, Record("withdrawal", {"record": record_id}, author, reason))
    return target
