"""Keeps the plant balance up to date while the service runs: its alarms, its points and its daily report."""

import logging
import threading
import time
from collections.abc import Callable

from pipeline.books.books import Books
from pipeline.books.live import Live
from pipeline.ledger.database import StorageError
from schemas import times
from schemas.errors import InputError
from schemas.plant import PlantFile

log = logging.getLogger(__name__)

_FIRST, _EVERY = 1.0, 10.0  # s
_REST = 3  # times as long as a day took, so that a backlog of days leaves the readings most of the time


def run(file: PlantFile, live: Live, stop: threading.Event) -> None:
    books, pause = None, _FIRST
    try:
        while not stop.wait(pause):
            began = time.monotonic()
            books = books or _open(file, live)
            busy = books is not None and turn(books, live)
            pause = _REST * (time.monotonic() - began) if busy else _EVERY
    finally:
        if books:
            books.db.close()


def turn(books: Books, live: Live) -> bool:
    """Do a day's worth of what is due. False if nothing was. A part that fails holds up no other."""
    from pipeline.books.accounting import daily_balance
    from pipeline.reports import daily

    now = times.now()
    balanced = _guarded("balance", live, lambda: daily_balance.step(books, now))
    return _guarded("reports", live, lambda: daily.step(books, now)) or balanced


def _open(file: PlantFile, live: Live) -> Books | None:
    try:
        return Books(file)
    except InputError as error:
        _note("balance", live, error)
        return None


def _guarded(part: str, live: Live, step: Callable[[], bool]) -> bool:
    try:
        busy = step()
    except Exception as error:  # no report is worth stopping the measurement for; the day stays due
        _note(part, live, error)
        return False
    if live.faults.pop(part, None):
        log.info("%s: working again", part)
    return busy


def _note(part: str, live: Live, error: Exception) -> None:
    if part not in live.faults:
        foreseen = isinstance(error, StorageError | OSError | InputError)
        log.warning("%s: %s; it will be tried again", part, error, exc_info=None if foreseen else error)
    live.faults[part] = str(error) or repr(error)
