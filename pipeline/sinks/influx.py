"""Feeds InfluxDB from the ledger's outbox. A minute leaves the outbox only once InfluxDB has it."""

import json
import logging
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pipeline.books.accounting import daily_balance
from pipeline.books.books import Books
from pipeline.books.live import Live
from pipeline.ledger import mirror, outbox, points, rejects, replica
from pipeline.ledger.database import StorageError
from pipeline.ledger.locks import exclusive
from pipeline.sinks.influx_writer import InfluxWriter, NotWritten
from pipeline.sinks.line_protocol import line, minute_lines, series_key
from schemas.plant import PlantFile
from schemas.services import InfluxDb
from schemas.times import MINUTE

log = logging.getLogger(__name__)

READER = "influxdb"
_BATCH = 5000  # lines, the size that InfluxDB recommends
_IDLE, _LONGEST_BACKOFF = 0.5, 15.0  # s
_RETRY_REFUSED = 3600  # s
_SUSPICIOUS = 3.0  # s for one write: half of a lease


class InfluxSink:
    """Only the holder of the ledger's "influxdb" lock may send: two senders could leave an old value last."""

    def __init__(self, settings: InfluxDb) -> None:
        self._settings = settings
        self._writer = InfluxWriter(settings)

    def send_some(self, books: Books) -> bool:
        """Send one batch. False if there was nothing to send."""
        destination = self._settings
        # Another destination has none of the history, and other units must replace all of it.
        identity = json.dumps([destination.url, destination.org, destination.bucket, books.plant.units])
        if books.db.get(f"reader.{READER}") != identity:
            with books.db.writing():
                outbox.subscribe(books.db, READER, identity)
                points.send_again(books.db)
        taken, lines = [], list[str]()
        with books.db.reading():
            others = points.unsent(books.db, _BATCH // 2)
            for point in others:
                series = series_key(point.measurement, point.tags | {"plant": books.plant.id})
                lines.append(line(series, point.fields, point.instant))
            for pending in outbox.oldest(books.db, READER, 1000):
                taken.append(pending)
                lines += minute_lines(books, pending.meter, pending.start, pending.end)
                if len(lines) >= _BATCH:
                    break
        if not (taken or others):
            return False
        with _fenced(books, taken):
            refused = self._writer.write(lines)
        with books.db.writing():
            for text, reason in refused:
                rejects.add(books.db, READER, reason, text.encode())
            outbox.confirm(books.db, taken)
            if others:
                points.confirm(books.db, others[-1])
        if refused:
            log.warning(
                "%d points were kept aside (see `nglflow rejects`): %s", len(refused), refused[0].reason
            )
        return True

    def drain(self, books: Books) -> bool:
        """Send everything, for a command. False if a service or a fleet is running, which will do it."""
        if isinstance(books.db, replica.Replica):
            return False
        with exclusive(books.db.folder, READER) as ours:
            if ours:  # no service is there to strike the days' balances
                daily_balance.settle(books)
            while ours and self.send_some(books):
                pass
        return ours

    def run(self, file: PlantFile, live: Live, stop: threading.Event) -> None:
        """Send until `stop`, and then what is left."""
        with Books(file) as books:
            while not stop.is_set():
                with exclusive(books.db.folder, READER) as ours:
                    if ours:
                        self._serve(books, live, stop)
                stop.wait(_IDLE)

    def _serve(self, books: Books, live: Live, stop: threading.Event) -> None:
        backoff, retry_at = _IDLE, 0.0
        while True:
            stopping, pause = stop.is_set(), 0.0
            try:
                if time.monotonic() >= retry_at:
                    requeue_refused(books)
                    retry_at = time.monotonic() + _RETRY_REFUSED
                if not self.send_some(books):
                    pause = _IDLE
                elif live.faults.pop(READER, None):
                    log.info("InfluxDB is taking points again")
                backoff = _IDLE
            except (NotWritten, StorageError) as error:
                if READER not in live.faults:
                    log.warning("%s; its points are held in the ledger", error)
                live.faults[READER] = str(error)
                backoff = min(backoff * 2, _LONGEST_BACKOFF)
                pause = max(backoff, getattr(error, "retry_after", None) or 0)
            if stopping and pause:
                return
            stop.wait(pause)


@contextmanager
def _fenced(books: Books, taken: Sequence[outbox.Pending]) -> Iterator[None]:
    """In a fleet, send only as the plant's holder, and let the next holder know what may have been sent."""
    db = books.db
    if not isinstance(db, replica.Replica):
        yield
        return
    minutes = mirror.minutes_of(db, ((pending.meter, pending.start, pending.end) for pending in taken))
    began = time.monotonic()
    replica.fence(db, "owed", minutes)
    try:
        yield
    finally:
        # InfluxDB has no fence. After a pause just here, our values may have replaced a successor's.
        if time.monotonic() - began > _SUSPICIOUS:
            db.stream.post("late", minutes)


def requeue_refused(books: Books) -> int:
    """Queue again the points that InfluxDB refused, in case the cause has been put right."""
    refused = [reject for reject in rejects.listing(books.db) if reject.source == READER]
    if refused:
        with books.db.writing():
            for reject in refused:
                text = (rejects.payload(books.db, reject.id) or b"").decode()
                if point := re.match(r"ngl_(?:meter|component)\b.*?,meter=([\w-]+).* (\d+)$", text):
                    minute = point[1], int(point[2]), int(point[2]) + MINUTE
                    outbox.add_stored(books.db, *minute)
                    replica.note(books.db, "owed", mirror.minutes_of(books.db, [minute]))
                else:
                    points.send_again(books.db)
                    replica.note(books.db, "points_owed")
                rejects.remove(books.db, reject.id)
    return len(refused)
