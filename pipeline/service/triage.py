"""Keeps a meter that cannot be computed from holding up the others."""

from pipeline.books import derive
from pipeline.books.books import Books
from pipeline.ledger import dirty
from pipeline.ledger.database import StorageError
from pipeline.ledger.replica import Overtaken
from pipeline.service.upkeep import Upkeep

_TURN = 0.05  # s of work on each meter


class MetersFailing(Exception):
    pass


class Triage:
    """Upkeep takes the oldest work first and undoes a turn that fails, so alone it would meet one fault for ever."""

    def __init__(self, books: Books) -> None:
        self._books, self._upkeep = books, Upkeep(books)
        self.failing: list[str] = []

    def step(self) -> bool:
        try:
            busy = self._upkeep.step()
        except (StorageError, Overtaken):
            raise
        except Exception as error:
            self.failing = [meter for meter in self._books.history.meters if not self._compute(meter)]
            if self.failing:
                raise MetersFailing(f"{', '.join(self.failing[:10])}: {error!r}") from error
            raise
        self.failing = [meter for meter in self.failing if dirty.any_left(self._books.db, meter)]
        return busy

    def _compute(self, meter: str) -> bool:
        try:
            if dirty.any_left(self._books.db, meter):
                derive.compute(self._books, _TURN, meter)
        except (StorageError, Overtaken):
            raise
        except Exception:
            return False
        return True
