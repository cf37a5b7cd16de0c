"""What `nglflow run` tells systemd, heard on a socket of our own."""

import os
import resource
import socket
import sqlite3
import sys
from contextlib import closing

import pytest

from tests.support.plants import CORIOLIS, Pipeline, Publisher, frame, http_get, series
from tests.support.servers import wait_for


@pytest.mark.skipif(sys.platform != "linux", reason="systemd and prlimit are Linux's")
def test_it_is_fed_without_agents_or_a_broker_but_not_when_frames_cannot_be_stored(tmp_path, mosquitto):
    def hear(timeout=30):
        systemd.settimeout(timeout)
        try:
            return systemd.recv(100).decode()
        except TimeoutError:
            return None

    def forget():
        while hear(0.01):
            pass

    def falls_silent():
        return any(hear(1.2) is None for _ in range(10))

    name = f"nglflow-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        environment = os.environ | {"NOTIFY_SOCKET": f"@{name}"}
        with Pipeline(tmp_path, CORIOLIS, broker=mosquitto, env=environment) as pipeline:
            assert [hear(), hear()] == ["READY=1", "WATCHDOG=1"]

            with Publisher(mosquitto.port) as agent:
                with closing(sqlite3.connect(tmp_path / "data/ledger.db", timeout=30)) as ledger:
                    ledger.execute("BEGIN IMMEDIATE")  # the consumer hangs
                    agent.publish(frame(series("FT", [0], 1)))
                    assert falls_silent()
                assert hear() == "WATCHDOG=1"

                limits = resource.prlimit(pipeline.child.pid, resource.RLIMIT_FSIZE)
                resource.prlimit(
                    pipeline.child.pid, resource.RLIMIT_FSIZE, (1, limits[1])
                )  # its disk is full
                agent.publish(second := frame(series("FT", [1], 1), seq=2))
                wait_for(lambda: "frames cannot be stored" in http_get(f"{pipeline.url}/healthz")[1])
                assert falls_silent()
                resource.prlimit(pipeline.child.pid, resource.RLIMIT_FSIZE, limits)
                agent.send(second, 2)

            mosquitto.kill()
            wait_for(lambda: not pipeline.ready())
            forget()
            assert [hear(), hear()] == ["WATCHDOG=1"] * 2
            forget()
        assert "STOPPING=1" in iter(lambda: hear(0.01), None)
