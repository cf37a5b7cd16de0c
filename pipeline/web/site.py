"""What the routes know of the plant that they serve."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.books.books import Books
from pipeline.books.live import Live
from schemas.plant import PlantFile


class Site:
    def __init__(self, file: PlantFile, live: Live) -> None:
        self.file, self.live = file, live
        self._idle: queue.SimpleQueue[Books] = queue.SimpleQueue()

    @contextmanager
    def books(self) -> Iterator[Books]:
        """A connection of the request's own."""
        try:
            books = self._idle.get_nowait()
        except queue.Empty:
            books = Books(self.file)
        try:
            yield books
        finally:
            self._idle.put(books)
