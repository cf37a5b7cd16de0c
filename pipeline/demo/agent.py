"""The real edge agent, as a child process that cannot outlive the demo."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# As for the embedded broker: a watcher kills the child's process group when our end of its pipe closes.
_TETHERED = 'exec 3<&0; (read -r _ <&3; kill -9 0) & exec "$@"'
_GRACE = 5.0  # s in which to deliver its last readings


@contextmanager
def running_agent(config: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """It logs to a file beside `config`."""
    # -P: a folder called "edge" where the user stands must not be taken for ours.
    command = [sys.executable, "-P", "-m", "edge", "run", "--config", str(config)]
    with (
        config.with_suffix(".log").open("wb") as log,
        subprocess.Popen(
            ["/bin/sh", "-c", _TETHERED, "sh", *command],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as child,
    ):
        try:
            yield child
        finally:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE)
