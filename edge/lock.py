"""One agent to a spool. The kernel holds the lock, so a killed agent leaves none behind."""

import fcntl
import time
from contextlib import suppress
from pathlib import Path

from schemas.errors import InputError

_FILE = "agent.lock"


class SpoolLock:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _FILE).touch()
            self._file = (folder / _FILE).open("r+b", buffering=0)
        except OSError as error:
            raise InputError(
                f"the spool cannot be opened: {error.strerror}",
                place=folder,
                remedy="Set spool.folder to a folder that this user can write.",
            ) from None
        for _ in range(5):  # `status` holds it for an instant
            with suppress(BlockingIOError):
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(0.05)
        self._file.close()
        raise InputError(
            "another agent is using this spool",
            place=folder,
            remedy="Stop that one, or give this one its own spool.folder.",
        )

    def announce(self, url: str) -> None:
        """Leave word of where the running agent answers."""
        with suppress(OSError):  # a full disk
            self._file.write(url.encode().ljust(300))

    def release(self) -> None:
        self._file.close()


def running_agent(folder: Path) -> str | None:
    """The URL of the agent that holds this spool, if one does."""
    with suppress(FileNotFoundError), (folder / _FILE).open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return file.read().decode().strip()
    return None
