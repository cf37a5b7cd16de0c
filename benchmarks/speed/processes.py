"""What other processes cost."""

import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Finished(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*command) -> Finished:
    """The peak memory is sampled: that in `rusage` would include this process's own, from before the exec."""
    began, peak = time.perf_counter(), 0.0
    with subprocess.Popen(
        map(str, command), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        while True:
            try:
                output, errors = child.communicate(timeout=0.02)
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, megabytes(child.pid))
    assert child.returncode == 0, errors
    return Finished(time.perf_counter() - began, peak, output)


def megabytes(pid: int) -> float:
    """The most that it has had resident."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM:")), 0.0)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def children(pid: int) -> list[int]:
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]
