"""The real edge agent, as a child process that cannot outlive the demo."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.service.tether import tethered

_GRACE = 5.0  # s in which to deliver its last readings


@contextmanager
def running_agent(config: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """It logs to a file beside `config`."""
    # -P: a folder called "edge" where the user stands must not be taken for ours.
    command = [sys.executable, "-P", "-m", "edge", "run", "--config", str(config)]
    with (
        config.with_suffix(".log").open("wb") as log,
        tethered(command, log) as child,
    ):
        try:
            yield child
        finally:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE)
