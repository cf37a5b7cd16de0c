"""Caps on a process's memory and processor time. Past either, it dies and its test fails."""

import resource
import sys

import pytest

MEMORY, SECONDS = 2**30, 40  # of data, mapped or not; of processor time

only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses prlimit")


def cap(pid=0):
    resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY, MEMORY))
    resource.prlimit(pid, resource.RLIMIT_CPU, (SECONDS, SECONDS))


# Each thread's stack counts as data, and these libraries start one for each core.
FEW_THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
