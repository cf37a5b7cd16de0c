"""An open ledger, with the plant file that names it."""

from typing import Self

from pipeline.ledger import records
from pipeline.ledger.database import Database
from pipeline.metering.history import Change, Edit, History
from schemas.errors import InputError, suggest
from schemas.meters.base import Meter
from schemas.plant import PlantFile
from schemas.settings import Plant

# The settings of the last ledger read, shared by the connections of a process, by the digest that names them.
_histories: dict[bytes, History] = {}


class Books:
    """For one thread at a time. Settings come from `history`; `file` only says where things are."""

    def __init__(self, file: PlantFile) -> None:
        self.file = file
        self.db = Database(file.plant.data_dir)
        self._history: tuple[bytes, History] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.db.close()

    @property
    def history(self) -> History:
        """As the ledger has it now: another process may have changed it."""
        digest = records.latest_of_kind(self.db, "settings") or b""
        if self._history is None or self._history[0] != digest:
            if (history := _histories.get(digest)) is None:
                with self.db.reading():
                    digest = records.latest_of_kind(self.db, "settings") or b""
                    first, *edits = records.of_kind(self.db, "settings")
                history = History(first.body["settings"], [edit_of(record) for record in edits])
                _histories.clear()
                _histories[digest] = history
            self._history = digest, history
        return self._history[1]

    @property
    def plant(self) -> Plant:
        """The present zone, contract hour and units, in which all times are reported."""
        return self.history.current.plant

    def meter(self, meter_id: str) -> Meter:
        """A meter as it last stood, even one that has since been removed."""
        meters = self.history.meters
        if meter_id not in meters:
            raise UnknownName(f"there is no meter {meter_id[:80]!r}", remedy=suggest(meter_id, meters))
        return meters[meter_id]


class UnknownName(InputError):
    """What was asked for does not exist."""


def edit_of(record: records.Record) -> Edit:
    return Edit(record.body["from"], [Change(**change) for change in record.body["changes"]])
