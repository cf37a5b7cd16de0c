"""The record of what reached an agent's spool. It owes nothing to the uplink, the broker or the pipeline.

The agent tells the campaign of each frame before it is written, and of the spool's next number after each write and
each opening. So a frame is known to be in or out even if the agent is killed in the middle of a commit.
"""

import json
import socket
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from edge.spool import Spool

Frame = dict[str, Any]


def witnessed_spool(tell: Callable[[bytes], object]) -> type[Spool]:
    class WitnessedSpool(Spool):
        def __init__(self, folder: Path, max_bytes: int) -> None:
            super().__init__(folder, max_bytes)
            tell(b"below %d" % self.state.next_id)

        def commit(self) -> bool:
            for number, frame in enumerate(self._unsaved, self.state.next_id):
                tell(b"frame %d %b %b" % (number, frame.clock.encode(), frame.body))
            written = super().commit()
            tell(b"below %d" % self.state.next_id)
            return written

    return WitnessedSpool


class Witness:
    """Listens on a socket, which no full disk or limit on files can block."""

    def __init__(self) -> None:
        self._near, self.far = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._offered: dict[int, tuple[bytes, bytes]] = {}
        self._spooled: list[tuple[int, bytes, bytes]] = []
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __len__(self) -> int:
        return len(self._spooled)

    def frames(self) -> list[Frame]:
        """Every frame that was committed. Ask once the agent has stopped for good."""
        self.far.close()
        self._listener.join()
        self._near.close()
        return [
            {"seq": number, "clock": clock.decode(), **json.loads(zlib.decompress(body))}
            for number, clock, body in self._spooled
        ]

    def _listen(self) -> None:
        while message := self._near.recv(2**18):
            kind, number, *frame = message.split(b" ", 3)
            if kind == b"frame":
                self._offered[int(number)] = frame[0], frame[1]
            else:
                self._spooled += [(n, *frame) for n, frame in self._offered.items() if n < int(number)]
                self._offered.clear()
