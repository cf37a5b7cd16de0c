"""Tells systemd that a service is ready and that its data is moving (sd_notify). Silent without systemd."""

import os
import socket
import time
from contextlib import suppress


class Watchdog:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._next_beat = 0.0

    def ready(self) -> None:
        self._notify("READY=1")

    def beat(self) -> None:
        """Call this on progress, as often as you like, and never from a timer."""
        if (now := time.monotonic()) >= self._next_beat:
            self._next_beat = now + 0.25
            self._notify("WATCHDOG=1")

    def stopping(self) -> None:
        self._notify("STOPPING=1")

    def _notify(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(), self._address)
