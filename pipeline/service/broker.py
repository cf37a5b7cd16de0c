"""The embedded MQTT broker: a nats-server that cannot outlive the service."""

import json
import logging
import os
import re
import shutil
import socket
import subprocess
import sysconfig
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from pipeline.service.broker_access import OwnLogin, access_rules
from pipeline.service.tether import tethered
from schemas.errors import InputError
from schemas.fields import host_and_port
from schemas.frames import MAX_FRAME_BYTES
from schemas.mqtt import Endpoint, is_loopback
from schemas.services import Mqtt

__all__ = ["EmbeddedBroker", "claim", "is_loopback"]

log = logging.getLogger(__name__)

_PATIENCE = 3.0  # s for a predecessor's port to come free
_SLOWEST_START = 60.0  # s
_IN_FLIGHT = 1024  # messages to one subscription: the default of max_ack_pending
_LONGEST_LOG = 16 * 2**20  # bytes
# Not on a line about a client, which quotes a name that the client chose.
_WRITE_FAILED = re.compile(
    rb'^[^"]*(?:Critical write error|JetStream out of|no space left on device|file too large|disk quota exceeded)'
)
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # where we reach a broker that listens everywhere


def claim(address: str, setting: str) -> socket.socket:
    """A socket that listens on the address, or an error that names the setting."""
    host, port = host_and_port(address)
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            listener = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"cannot listen on {address}: {os.strerror(error.errno) if error.errno else error}",
                    place=setting,
                    remedy="Stop what is using it, or choose another address.",
                ) from None
            time.sleep(0.05)
        else:
            # Connections inherit it. Without it each small answer waits 40 ms for a delayed ACK.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener


class _Output(threading.Thread):
    """Reads what the broker says through a pipe, as its log may be on the very disk that is full."""

    def __init__(self, pipe: IO[bytes], log_file: Path) -> None:
        super().__init__(name="broker's log", daemon=True)
        self._pipe, self._log_file = pipe, log_file
        self.ready, self.write_failed, self.last = threading.Event(), False, ""

    def run(self) -> None:
        with self._pipe:
            for line in self._pipe:
                self.last = line.decode(errors="replace").strip()
                with suppress(OSError), self._log_file.open("ab") as file:
                    if file.tell() > _LONGEST_LOG:
                        file.truncate(0)
                    file.write(line)
                if _WRITE_FAILED.search(line) and not self.write_failed:
                    log.error("the embedded broker cannot write: %s", self.last)
                    self.write_failed = True
                if b"Server is ready" in line:
                    self.ready.set()


class EmbeddedBroker:
    """The pipeline reaches it at `endpoint`, with `credentials`."""

    def __init__(self, settings: Mqtt, data_dir: Path) -> None:
        self._settings, self._folder = settings, data_dir / "broker"
        self._child: subprocess.Popen[bytes] | None = None
        self._output: _Output | None = None
        host, port = host_and_port(settings.listen)
        self.endpoint = Endpoint(_WILDCARDS.get(host, host), port, tls=settings.tls is not None)
        self.credentials = OwnLogin(settings.tls)
        if not settings.tls and not is_loopback(host):
            log.warning("MQTT passwords and readings cross the network unencrypted; add [mqtt.tls]")

    def start(self) -> None:
        self.stop()
        text = json.dumps(self.config(), ensure_ascii=False, indent=1)
        claim(self._settings.listen, "mqtt.listen").close()
        # Agents send again whatever we did not acknowledge, so the broker has nothing worth keeping.
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(mode=0o700, exist_ok=True)
        config = self._folder / "nats.json"
        try:
            config.touch(mode=0o600)
            config.write_text(text, "utf-8")
            self._launch(config, self._folder / "nats.log")
        finally:
            config.unlink(missing_ok=True)  # it holds the passwords, and is read only once

    def _launch(self, config: Path, log_file: Path) -> None:
        program, (source, sink) = self._program(), os.pipe()
        output = self._output = _Output(os.fdopen(source, "rb"), log_file)
        output.start()
        with os.fdopen(sink, "wb") as pipe:
            env = {"PATH": os.environ.get("PATH", os.defpath)}  # and none of our secrets
            self._child = tethered([program, "-c", config], pipe, env)
        deadline = time.monotonic() + _SLOWEST_START
        while not output.ready.wait(0.01):
            if not self.running or time.monotonic() > deadline:
                self.stop()
                output.join(1)
                raise InputError(f"the embedded broker did not start: {output.last}", place=log_file)

    @property
    def running(self) -> bool:
        """After a failed write it stays up but passes nothing on, even once the disk has room again."""
        crippled = self._output is not None and self._output.write_failed
        return self._child is not None and self._child.poll() is None and not crippled

    def stop(self) -> None:
        if self._child and self._child.stdin:
            self._child.stdin.close()
            self._child.wait()

    def config(self) -> dict[str, object]:
        """The configuration of nats-server, passwords included."""
        host, port = host_and_port(self._settings.listen)
        users, mqtt = access_rules(self._settings, self.credentials)
        return {
            "server_name": "nglflow",
            "listen": "127.0.0.1:-1",  # NATS's own protocol cannot be turned off, so no user may speak it
            "max_payload": 8 * 2**20,  # above a frame's limit, so that an oversized one is seen and reported
            # Room for all that is in flight to us. With less, it takes us for a slow consumer and hangs up.
            "max_pending": (_IN_FLIGHT + 64) * MAX_FRAME_BYTES,
            "jetstream": {"store_dir": str(self._folder), "max_file_store": 2**30},
            "authorization": {"users": users, "timeout": 10},
            "mqtt": {"host": host, "port": port, **mqtt},
        }

    def _program(self) -> str:
        if self._settings.nats_server:
            return str(self._settings.nats_server.absolute())
        folders = [sysconfig.get_path("scripts"), os.environ.get("PATH", "")]
        if program := shutil.which("nats-server", path=os.pathsep.join(folders)):
            return program
        raise InputError(
            "nats-server was not found", place="mqtt", remedy="Set nats_server to its path, or url."
        )
