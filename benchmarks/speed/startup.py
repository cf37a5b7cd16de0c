"""How soon the commands answer."""

import sys
from pathlib import Path
from statistics import median

from benchmarks.speed import processes
from benchmarks.speed.table import Row, report
from tests.support.servers import BIN

RUNS = 5


def seconds(*command):
    return median(processes.run(*command).seconds for _ in range(RUNS))


def measure(_: Path):
    bare = seconds(sys.executable, "-c", "import typer")
    for program in ("nglflow", "nglflow-edge"):
        took = seconds(BIN / program, "--help")
        yield Row(
            f"`{program} --help`",
            f"{took:.2f} s",
            f"importing Typer: {bare:.2f} s",
            "under 0.5 s",
            took < 0.5,
        )


if __name__ == "__main__":
    sys.exit(report(measure))
