"""How far a view has followed its stream. It is stored in the same transaction as what it describes."""

from typing import Self

from pydantic import BaseModel

from pipeline.fleet.stream import Place
from pipeline.ledger.database import Database, StorageError

_KEY = "fleet.position"


class Diverged(StorageError):
    """The view does not follow from the stream, and must be made again from a snapshot."""


class Position(BaseModel):
    seq: int = 0  # every entry up to this one is in the view
    id: str = ""  # of that entry, which tells this stream from another of its name
    records: int = 0  # the last entry in that subject. A command's own may be ahead of `seq`
    weight: int = 0  # of all entries up to `seq`
    snapshot: int = 0  # the weight at the last snapshot
    holder: str = ""  # the tenure that may write
    left: str = ""  # where the plant went

    @classmethod
    def of(cls, db: Database) -> Self:
        return cls.model_validate_json(db.get(_KEY) or "{}")

    def store(self, db: Database) -> None:
        db.put(_KEY, self.model_dump_json())

    def advance(self, place: Place) -> None:
        if place.subject == "records":
            self.records = max(self.records, place.seq)
        if place.seq == self.seq + 1:
            self.seq, self.id, self.weight = place.seq, place.id, self.weight + place.weight
            if place.subject == "snapshot":
                self.snapshot = self.weight
