"""Real servers on loopback, started on free ports and stopped again."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from pathlib import Path

import pytest

BIN = Path(sys.executable).parent
_reserved = []


def require(program, package=None):
    """The program's path. Without it a newcomer's test skips, and CI's fails."""
    path = shutil.which(program, path=os.pathsep.join([str(BIN), os.environ["PATH"], "/usr/sbin"]))
    if path is None:
        reason = f"{program} is not installed (apt install {package or program})"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return path


def free_port():
    """Below the ports that the kernel hands out, and reserved from other tests by holding its UDP twin."""
    while True:
        address, twin = (
            ("127.0.0.1", 20_000 + secrets.randbelow(12_000)),
            socket.socket(type=socket.SOCK_DGRAM),
        )
        try:
            twin.bind(address)
            with socket.socket() as probe:
                probe.bind(address)
        except OSError:
            twin.close()
            continue
        _reserved.append(twin)
        if len(_reserved) > 100:
            _reserved.pop(0).close()
        return address[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, timeout=60, what=None):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.05)
    return value


class Process:
    """A child process with its output in a file. It can be killed and started again."""

    def __init__(self, command, log, port=None, **options):
        self.command, self.log, self.port, self.options = [str(c) for c in command], Path(log), port, options
        self.child = None

    def start(self):
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(self.command, stdout=log, stderr=subprocess.STDOUT, **self.options)
        wait_for(lambda: self.child.poll() is not None or self.ready(), what=self.command)
        assert self.child.poll() is None or self.port is None, self.output()
        return self

    def ready(self):
        return self.port is None or is_listening(self.port)

    def output(self):
        return self.log.read_text(errors="replace")

    def kill(self):
        self.child.kill()
        self.child.wait()

    def stop(self):
        self.child.terminate()
        try:
            return self.child.wait(20)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Process):
    def __init__(
        self, folder, settings="allow_anonymous true\nmax_queued_messages 0\nmax_inflight_messages 1000"
    ):
        port = free_port()
        config = Path(folder) / f"mosquitto-{port}.conf"
        user = "user root\n" if os.geteuid() == 0 else ""
        config.write_text(f"{user}set_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n")
        super().__init__([require("mosquitto"), "-c", config], config.with_suffix(".log"), port)
        self.url = f"mqtt://127.0.0.1:{port}"


class Influxd(Process):
    """InfluxDB 1.x with a database called ngl."""

    def __init__(self, folder):
        port = free_port()
        home = Path(folder) / f"influxdb-{port}"
        home.mkdir()
        (home / "influxdb.conf").write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{home}/meta"\n[data]\ndir = "{home}/data"\nwal-dir = "{home}/wal"\n'
            f"query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false\n'
        )
        command = [require("influxd", "influxdb"), "run", "-config", home / "influxdb.conf"]
        super().__init__(command, home / "influxd.log", port)
        self.url = f"http://127.0.0.1:{port}"

    def start(self):
        super().start()
        self.query("CREATE DATABASE ngl")
        return self

    def query(self, text):
        """The rows of an InfluxQL query, as dictionaries that include their tags. Times are milliseconds."""
        form = urllib.parse.urlencode({"db": "ngl", "q": text, "epoch": "ms"}).encode()
        with urllib.request.urlopen(f"{self.url}/query", form, timeout=60) as response:
            result = json.load(response)["results"][0]
        assert "error" not in result, result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series["values"]
        ]
