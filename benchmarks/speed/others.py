"""The quick ones of the other benchmarks, each as a row of its own words."""

import subprocess
import sys
from pathlib import Path

from benchmarks.speed.table import Row, report

TARGETS = {
    "ctl": "arrays 20 times as fast as a loop",
    "balance speed": "2 s, 500 MB",
    "uncertainty speed": "a ticket's budget in 0.2 s",
}


def measure(_: Path):
    for name, target in TARGETS.items():
        command = [sys.executable, "-m", *f"benchmarks.{name}".split()]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        lines = (" ".join(line.split()) for line in done.stdout.splitlines())
        yield Row(f"`benchmarks.{name}`", "<br>".join(lines), "", target, done.returncode == 0)


if __name__ == "__main__":
    sys.exit(report(measure))
