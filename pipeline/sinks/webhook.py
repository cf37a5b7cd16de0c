"""Posts the ledger's notices to a webhook, in order. Each stays in the ledger until it has been answered."""

import hashlib
import logging
import threading

import urllib3
from urllib3.exceptions import HTTPError

from pipeline.books.books import Books
from pipeline.books.live import Live
from pipeline.ledger import notices, rejects, replica
from pipeline.ledger.database import StorageError
from pipeline.sinks.influx_writer import NotWritten, retry_seconds
from schemas.alarms import Webhook
from schemas.errors import InputError
from schemas.plant import PlantFile
from schemas.secrets import read_secret

log = logging.getLogger(__name__)

NAME = "webhook"
_IDLE, _LONGEST_BACKOFF = 0.5, 60.0  # s
_MESSAGE_AT_FAULT = (400, 413, 422)  # it would block those behind it for ever


class WebhookSink:
    """Its messages never show the URL, which may be a secret."""

    def __init__(self, settings: Webhook) -> None:
        self._url = settings.url or read_secret(settings.url_env, None) or ""
        if not self._url.startswith(("http://", "https://")):
            raise InputError(f"{settings.url_env} does not hold an HTTP URL", place="alarms.webhook.url_env")
        self._headers = {"Content-Type": "application/json"}
        if token := read_secret(settings.token_env, settings.token_file):
            self._headers["Authorization"] = f"Bearer {token}"
        authority = str(settings.ca_file) if settings.ca_file else None
        self._pool = urllib3.PoolManager(retries=False, timeout=10, ca_certs=authority)

    def send_one(self, books: Books) -> bool:
        """False if there was nothing to send."""
        if (notice := notices.oldest(books.db)) is None:
            return False
        number, body = notice
        headers = self._headers | {"Idempotency-Key": hashlib.sha256(body.encode()).hexdigest()[:32]}
        replica.fence(books.db)
        try:
            answer = self._pool.request("POST", self._url, body=body, headers=headers, preload_content=False)
            answer.close()
        except (HTTPError, OSError, ValueError) as error:
            raise NotWritten(f"the webhook cannot be reached ({type(error).__name__})") from None
        verdict, refused = f"the webhook answered {answer.status}", answer.status in _MESSAGE_AT_FAULT
        if answer.status // 100 != 2 and not refused:
            raise NotWritten(verdict, retry_seconds(answer.headers.get("Retry-After")))
        with books.db.writing():
            if refused:
                rejects.add(books.db, NAME, verdict, body.encode())
            notices.confirm(books.db, number)
        return True

    def run(self, file: PlantFile, live: Live, stop: threading.Event) -> None:
        backoff = _IDLE
        with Books(file) as books:
            while not stop.is_set():
                try:
                    pause, backoff = 0.0 if self.send_one(books) else _IDLE, _IDLE
                    live.faults.pop(NAME, None)
                except (NotWritten, StorageError) as error:
                    if NAME not in live.faults:
                        log.warning("%s; its messages are held in the ledger", error)
                    live.faults[NAME] = str(error)
                    backoff = min(backoff * 2, _LONGEST_BACKOFF)
                    pause = max(backoff, getattr(error, "retry_after", None) or 0)
                stop.wait(pause)
