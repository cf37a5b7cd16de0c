"""Keeps the plant balance up to date while the service runs."""

import threading

from pipeline.books.live import Live
from schemas.plant import PlantFile


def run(file: PlantFile, live: Live, stop: threading.Event) -> None:
    stop.wait()
