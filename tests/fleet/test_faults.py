"""One fleet under load goes through every fault. benchmarks/fleet.py measures how long each takes."""

import shutil
import time
from contextlib import ExitStack

import numpy as np
import pytest

from schemas import times
from tests.fleet.rig import Agent, Servers, Worker, plant_file, settled
from tests.support.plants import T0, deliver, frame, open_plant, series, total
from tests.support.servers import wait_for

PLANTS = ["east", "west"]
MONTH = f"from={times.iso(T0)}&to={times.iso(T0 + 30 * times.DAY)}"


def make(seq):
    # Frames are 90 s long, so the loss of any one leaves a gap that is too wide to bridge.
    t = np.arange(90 * (seq - 1), 90 * seq, 3)
    return frame(
        series("FT", t, 0.02 + 0.01 * np.sin(t / 70)), series("DT", t, 500 + 9 * np.cos(t / 400)), seq=seq
    )


@pytest.mark.timeout(400)
def test_nothing_acknowledged_is_lost(tmp_path, influxd):
    sink = f'[influxdb]\nurl = "{influxd.url}"\napi = "v1"\nbucket = "ngl"'
    files = [plant_file(tmp_path, plant, services=sink) for plant in PLANTS]
    with ExitStack() as stack:
        servers = stack.enter_context(Servers(tmp_path / "nats"))
        a, b = (stack.enter_context(Worker(tmp_path, name, servers.urls, files)) for name in "ab")
        agents = [stack.enter_context(Agent(servers.mqtt_ports, plant, make)) for plant in PLANTS]

        def served_by(*workers):
            wait_for(lambda: settled(workers[0], workers, len(PLANTS)), 90, "the plants to be spread")
            for agent in agents:
                agent.progress(90)

        served_by(a, b)

        a.kill()
        shutil.rmtree(a.data)
        served_by(b)
        a.start()
        served_by(a, b)

        b.pause()
        served_by(a)
        b.resume()
        served_by(b, a)

        first = servers.leader("east")
        first.kill()
        served_by(a, b)

        second = servers.leader("east")
        second.kill()
        time.sleep(1)  # for the acks of what was stored before
        before = [len(agent.acked) for agent in agents]
        time.sleep(4)
        assert [len(agent.acked) for agent in agents] == before
        first.start()
        second.start()
        served_by(a, b)

        for agent in agents:
            agent.drain()
        for agent in agents:
            with open_plant(tmp_path / f"alone-{agent.plant}") as books:
                deliver(books, *map(make, range(1, agent.made + 1)))
                alone = total(books, 0, 30 * 86400)
            assert alone["mass"] == pytest.approx(10 * 90 * agent.made, rel=0.02)
            for worker in (a, b):
                path = f"/api/v1/plants/{agent.plant}/totals?meter=m&{MONTH}"
                [row] = wait_for(lambda: worker.get(path))  # noqa: B023
                assert row["mass"] == pytest.approx(alone["mass"], rel=1e-12)
                assert row["coverage"] == pytest.approx(alone["coverage"], rel=1e-12)
            query = f"SELECT sum(mass) FROM ngl_meter WHERE plant = '{agent.plant}'"
            expected = pytest.approx(alone["mass"], rel=1e-12)
            wait_for(lambda: influxd.query(query)[0]["sum"] == expected, what="InfluxDB")  # noqa: B023
        assert "Traceback" not in a.output() + b.output()
