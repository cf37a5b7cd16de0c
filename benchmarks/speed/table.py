"""Runs benchmarks, and prints their rows as a Markdown table."""

import compileall
import logging
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

LINEAR = 12  # times as long that ten times the work may take, with room for noise


class Row(NamedTuple):
    work: str
    figure: str
    baseline: str = ""
    target: str = ""
    met: bool = True


def report(*benchmarks: Callable[[Path], Iterable[Row]]) -> int:
    """Each is given an empty folder. Gives the exit status."""
    logging.disable(logging.WARNING)
    # As pip does on installing, and did for pandas. A checkout may have no bytecode.
    for package in ("pipeline", "schemas", "edge"):
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}\n")
    print("| Work | nglflow | Baseline | Target | |\n|---|---|---|---|---|", flush=True)
    began, missed = time.monotonic(), 0
    for measure in benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            for row in measure(Path(folder)):
                verdict = "MISSED" if not row.met else "met" if row.target else ""
                print(f"| {' | '.join([*row[:4], verdict])} |", flush=True)
                missed += not row.met
    seconds, load = time.monotonic() - began, os.getloadavg()[0]
    print(f"\n{missed} missed, in {seconds:.0f} s; load {load:.1f}", file=sys.stderr)
    return int(missed > 0)


def timed(work: Callable[[], object], runs: int = 1) -> float:
    """The least of some runs' seconds, by the wall clock."""
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)
