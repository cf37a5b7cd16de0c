"""The whole agent, between a real Modbus server and real mosquitto."""

import struct

import pytest

from schemas import times
from tests.edge.rig import Receiver, agent_file, agent_process
from tests.support.modbus import ModbusServer
from tests.support.servers import wait_for


@pytest.fixture
def meter():
    with ModbusServer() as server:
        server.set(246, 507.3)
        yield server


def test_readings_arrive_exact_and_stamped_at_the_source(tmp_path, mosquitto, meter):
    began = times.now()
    with (
        Receiver(mosquitto.port) as pipeline,
        agent_process(agent_file(tmp_path, mosquitto.url, meter.port)) as agent,
    ):
        wait_for(lambda: pipeline.has_all(5), 20)
        assert agent.stop() == 0
        wait_for(lambda: pipeline.statuses[-1].stopped)
    stamps, values = zip(*pipeline.samples("FT-101"), strict=True)
    assert set(values) == set(struct.unpack(">f", bytes.fromhex("43FDA666")))
    assert list(stamps) == sorted(set(stamps)) and began < stamps[0] and stamps[-1] <= times.now()
    assert pipeline.frames[0].series[0].unit == "bbl/h"
    assert pipeline.frames[0].clock in ("good", "unverified")
    last = pipeline.statuses[-1]
    assert (last.online, last.spool.frames, last.devices[0].readings) == (False, 0, len(stamps))
