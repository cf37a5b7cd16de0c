"""The loop at the heart of the service: take frames, commit them, acknowledge them, derive."""

import logging
import sys
import threading
import time
from collections.abc import Callable

from pipeline.books import derive, intake
from pipeline.books.books import Books
from pipeline.books.live import Live
from pipeline.ingest.frames import Arrival, check
from pipeline.ingest.quota import TagQuota
from pipeline.ledger.database import StorageError
from pipeline.ledger.replica import Overtaken
from pipeline.service.annunciator import Annunciator
from pipeline.service.link import Channel, Message
from pipeline.service.triage import Triage
from schemas import times
from schemas.mqtt import topic

log = logging.getLogger(__name__)

_IDLE = 0.05  # s
_AFTER_FAILURE = 5.0  # s before a step that failed is tried again


class Consumer:
    def __init__(self, books: Books, link: Channel, live: Live) -> None:
        self._books, self._link, self._live = books, link, live
        self._plant = books.plant.id
        self._upkeep, self._annunciator = Triage(books), Annunciator(books, link, live)
        self._resume_at: dict[str, float] = {}
        self._quota, self._origin = TagQuota(), times.now() - time.monotonic() * 1000

    def run(self, stop: threading.Event) -> None:
        busy = False
        while not stop.is_set():
            self._live.last_turn = time.monotonic()
            self._take(self._link.receive(0 if busy else _IDLE))
            busy = self._attempt("derive", "totals", self._upkeep.step)
            busy |= self._attempt("alarms", "alarms", self._annunciator.step)
        self._link.close()
        try:
            derive.settle(self._books)
        except Exception as error:
            log.warning("the last readings are stored, and will be integrated at the next start: %s", error)

    def _take(self, messages: list[Message], tries: int = 3) -> None:
        for message in messages:
            if message.leaf == "status":
                self._live.note_status(message.agent, message.payload)
        frames = [message for message in messages if message.leaf == "frames"]
        if not frames:
            return
        try:
            now, arrivals = times.now(), self._checked(frames)
            acks = intake.store(self._books, arrivals)
        except Overtaken:  # in a fleet; the next transaction begins by catching up
            if tries > 1:
                self._take(frames, tries - 1)
            return
        except StorageError as error:
            self._fault("ledger", f"frames cannot be stored, so they stay with their agents: {error}")
            return
        for agent, ack in acks:
            self._link.publish(topic(self._plant, agent, "ack"), ack.model_dump_json())
        self._live.note(arrivals, now, self._books.history.readers)
        self._live.faults.pop("ledger", None)

    def _checked(self, frames: list[Message]) -> list[Arrival]:
        # If our own clock steps back, sound readings must not seem to come from the future.
        now, history = max(times.now(), round(self._origin + time.monotonic() * 1000)), self._books.history
        arrivals = [check(frame.agent, frame.payload, now, history.owners) for frame in frames]
        for arrival in arrivals:
            self._quota.apply(arrival, history.readers)
        return arrivals

    def _attempt(self, part: str, results: str, step: Callable[[], bool]) -> bool:
        """Whether there may be more to do. A failure here must not stop frames from being stored."""
        if time.monotonic() < self._resume_at.get(part, 0):
            return False
        try:
            busy = step()
        except Overtaken:
            return False
        except Exception as error:
            self._fault(part, f"{results} cannot be brought up to date: {error!r}")
            self._resume_at[part] = time.monotonic() + _AFTER_FAILURE
            return False
        if not (part == "derive" and self._upkeep.failing):
            self._live.faults.pop(part, None)
        return busy

    def _fault(self, part: str, message: str) -> None:
        if self._live.faults.get(part) != message:
            log.error("%s", message, exc_info=not isinstance(sys.exception(), StorageError))
        self._live.faults[part] = message
