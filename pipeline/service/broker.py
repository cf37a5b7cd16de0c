"""The embedded MQTT broker: a nats-server that cannot outlive the service."""

import ipaddress
import json
import os
import shutil
import socket
import subprocess
import sysconfig
import time
from pathlib import Path

from schemas.errors import InputError
from schemas.fields import host_and_port
from schemas.mqtt import Endpoint
from schemas.services import Mqtt

# The shell becomes the broker, and leaves a watcher on our pipe. However we die the pipe closes, and the
# watcher then kills its process group, which holds only the two of them.
_TETHERED = 'exec 3<&0; (read -r _ <&3; kill -9 0) & exec "$@"'
_PATIENCE = 3.0  # s for a predecessor's port to come free


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def claim(address: str, setting: str) -> socket.socket:
    """A socket that listens on the address, or an error that names the setting."""
    host, port = host_and_port(address)
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return socket.create_server(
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


class EmbeddedBroker:
    def __init__(self, settings: Mqtt, data_dir: Path) -> None:
        self._settings, self._folder = settings, data_dir / "broker"
        self._child: subprocess.Popen[bytes] | None = None
        host, port = host_and_port(settings.listen)
        if not is_loopback(host):
            raise InputError("the embedded broker listens only on loopback", place="mqtt.listen")
        self.endpoint = Endpoint(host, port, tls=False)

    def start(self) -> None:
        self.stop()
        claim(self._settings.listen, "mqtt.listen").close()
        # Agents send again whatever we did not acknowledge, so the broker has nothing worth keeping.
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(mode=0o700, exist_ok=True)
        config, log = self._folder / "nats.json", self._folder / "nats.log"
        config.write_text(json.dumps(self._config(), ensure_ascii=False, indent=1), "utf-8")
        with log.open("wb") as output:
            self._child = subprocess.Popen(
                ["/bin/sh", "-c", _TETHERED, "sh", self._program(), "-c", config],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        while b"Server is ready" not in log.read_bytes():
            if not self.running:
                last = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise InputError(f"the embedded broker did not start: {last}", place=log)
            time.sleep(0.01)

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    def stop(self) -> None:
        if self._child and self._child.stdin:
            self._child.stdin.close()
            self._child.wait()

    def _config(self) -> dict[str, object]:
        return {
            "server_name": "nglflow",
            "listen": "127.0.0.1:-1",  # NATS's own protocol, which nothing uses
            "max_payload": 8 * 2**20,  # above a frame's limit, so that an oversized one is seen and reported
            "jetstream": {"store_dir": str(self._folder), "max_file_store": 2**30},
            "mqtt": {"host": self.endpoint.host, "port": self.endpoint.port},
        }

    def _program(self) -> str:
        if self._settings.nats_server:
            return str(self._settings.nats_server)
        folders = [sysconfig.get_path("scripts"), os.environ.get("PATH", "")]
        if program := shutil.which("nats-server", path=os.pathsep.join(folders)):
            return program
        raise InputError(
            "nats-server was not found", place="mqtt", remedy="Set nats_server to its path, or url."
        )
