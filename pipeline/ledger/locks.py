"""Jobs that only one process may do on a ledger. The kernel frees a dead holder's lock, so none goes stale."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def exclusive(folder: Path, job: str) -> Iterator[bool]:
    """Holds the lock if it is free, and says whether it was."""
    with (folder / f"{job}.lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            held = False
        else:
            held = True
        yield held
