"""The loop at the heart of the service: take frames, commit them, acknowledge them, derive."""

import logging
import threading
import time

from pipeline.books import derive, intake
from pipeline.books.books import Books
from pipeline.books.live import Live
from pipeline.ingest.frames import check
from pipeline.ledger.database import StorageError
from pipeline.service.link import Link, Message
from pipeline.service.upkeep import Upkeep
from schemas import times
from schemas.mqtt import topic

log = logging.getLogger(__name__)

_IDLE = 0.05  # s
_AFTER_FAILURE = 5.0  # s before deriving is tried again


class Consumer:
    def __init__(self, books: Books, link: Link, live: Live) -> None:
        self._books, self._link, self._live = books, link, live
        self._plant = books.plant.id
        self._upkeep = Upkeep(books)
        self._resume_at = 0.0

    def run(self, stop: threading.Event) -> None:
        busy = False
        while not stop.is_set():
            self._live.last_turn = time.monotonic()
            self._take(self._link.receive(0 if busy else _IDLE))
            busy = self._derive()
        self._link.close()
        try:
            derive.settle(self._books)
        except StorageError as error:
            log.warning("the last readings are stored, and will be integrated at the next start: %s", error)

    def _take(self, messages: list[Message]) -> None:
        for message in messages:
            if message.leaf == "status":
                self._live.agent(message.agent).status = message.payload
        frames = [message for message in messages if message.leaf == "frames"]
        if not frames:
            return
        try:
            now, owners = times.now(), self._books.history.owners
            arrivals = [check(frame.agent, frame.payload, now, owners) for frame in frames]
            acks = intake.store(self._books, arrivals)
        except StorageError as error:
            self._fault("ledger", f"frames cannot be stored, so they stay with their agents: {error}")
            return
        for agent, ack in acks:
            self._link.publish(topic(self._plant, agent, "ack"), ack.model_dump_json())
        self._live.note(arrivals, now)
        self._live.faults.pop("ledger", None)

    def _derive(self) -> bool:
        """Whether there may be more to do. A failure here must not stop frames from being stored."""
        if time.monotonic() < self._resume_at:
            return False
        try:
            busy = self._upkeep.step()
        except Exception as error:
            self._fault("derive", f"totals cannot be brought up to date: {error!r}")
            self._resume_at = time.monotonic() + _AFTER_FAILURE
            return False
        self._live.faults.pop("derive", None)
        return busy

    def _fault(self, part: str, message: str) -> None:
        if self._live.faults.get(part) != message:
            log.error("%s", message, exc_info=part == "derive")
        self._live.faults[part] = message
