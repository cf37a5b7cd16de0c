"""Starts the real agent or pipeline with a clock that the campaign can step.

    python -m benchmarks.chaos.launch agent AGENT_FILE CLOCK_FILE WITNESS_FD
    python -m benchmarks.chaos.launch pipeline|hasty-pipeline PLANT_FILE CLOCK_FILE

The clock file holds the milliseconds to add. The machine's own clock is never touched.
"""

import atexit
import logging
import signal
import socket
import sys
import time
from pathlib import Path
from typing import Any

from schemas import times


def run_agent(path: Path, clock_file: Path, witness: socket.socket) -> None:
    from benchmarks.chaos.witness import witnessed_spool
    from edge import agent
    from edge.clock import Look, SystemClock
    from schemas.agent import load

    class SteppedClock(SystemClock):
        def look(self) -> Look:
            real = super().look()
            return Look(real.monotonic, real.offset + int(clock_file.read_text()), synchronised=True)

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    agent.Spool = witnessed_spool(witness.send)
    running = agent.Agent(load(path), path, clock=SteppedClock())
    signal.signal(signal.SIGTERM, lambda *_: running.stop())
    running.run()


def run_pipeline(path: Path, clock_file: Path) -> None:
    from pipeline.cli.main import main

    real_now = times.now
    times.now = lambda: real_now() + int(clock_file.read_text())
    sys.argv = ["nglflow", "run", "-c", str(path)]
    main()


def acknowledge_before_the_commit(path: Path) -> None:
    """The classic mistake, which the audit must catch: frames are acknowledged now and committed a second later."""
    from pipeline.books import intake
    from pipeline.books.books import Books
    from pipeline.books.plant_file import read_plant_file
    from schemas.frames import Ack

    commit, waiting = intake.store, []

    def store(books: Any, arrivals: Any, *more: Any, **options: Any) -> list[tuple[str, Ack]]:
        while waiting and waiting[0][0] < time.monotonic():
            commit(books, waiting[0][1], *more, **options)
            del waiting[0]
        waiting.append((time.monotonic() + 1, arrivals))
        return [(a.agent, Ack(epoch=a.id.epoch, stored=[(a.id.seq, a.id.seq)])) for a in arrivals if a.id]

    def flush() -> None:
        with Books(read_plant_file(path)) as books:
            for _, arrivals in waiting:
                commit(books, arrivals)

    intake.store = store
    atexit.register(flush)  # a clean stop loses nothing, so only a fault can show the mistake


if __name__ == "__main__":
    role, config, clock, *rest = sys.argv[1:]
    if role == "agent":
        run_agent(Path(config), Path(clock), socket.socket(fileno=int(rest[0])))
    else:
        if role == "hasty-pipeline":
            acknowledge_before_the_commit(Path(config))
        run_pipeline(Path(config), Path(clock))
