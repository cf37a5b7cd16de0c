"""A TCP proxy on loopback that can be cut, stalled or left half open."""

import select
import socket
import threading
from contextlib import suppress
from typing import Self


class Wire:
    def __init__(self, far_port: int) -> None:
        self._far_port = far_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._pairs: dict[socket.socket, socket.socket] = {}  # the client's end, and the server's
        self._orphans: set[socket.socket] = set()
        self.flowing = threading.Event()  # while it is clear, bytes wait
        self.flowing.set()
        self.refusing = False

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        _hang_up(self._listener)
        self._listener.close()
        self.cut()
        self.flowing.set()

    @property
    def connected(self) -> bool:
        return any(near not in self._orphans for near in list(self._pairs))

    def cut(self) -> None:
        for near, far in list(self._pairs.items()):
            _hang_up(near)
            _hang_up(far)

    def orphan(self) -> None:
        """The server sees each connection end. The client is told nothing, and what it sends goes nowhere."""
        for near, far in list(self._pairs.items()):
            self._orphans.add(near)
            _hang_up(far)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        with near, suppress(OSError):
            if not self.refusing:
                with socket.create_connection(("127.0.0.1", self._far_port)) as far, suppress(OSError):
                    self._pairs[near] = far
                    self._carry(near, far)
            while near in self._orphans and near.recv(2**16):
                pass
        self._pairs.pop(near, None)
        self._orphans.discard(near)

    def _carry(self, near: socket.socket, far: socket.socket) -> None:
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            for end in select.select([near, far], [], [])[0]:
                self.flowing.wait()
                if not (data := end.recv(2**16)):
                    return
                (far if end is near else near).sendall(data)


def _hang_up(end: socket.socket) -> None:
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
