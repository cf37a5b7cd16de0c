"""What every driver promises, each against a server or a pty."""

import math
import struct
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from edge.clock import monotonic
from tests.edge.devices import Enron, Pty, Tcp, Transmitter, station, tcp, values
from tests.support.modbus import Cable, ModbusServer

EXACT = struct.unpack(">f", bytes.fromhex("43FDA666"))[0]  # 507.3 as a float32


def _pymodbus(server, settings):
    return SimpleNamespace(
        settings=settings + 'numbering = "one-based"',
        source='register = 247, type = "float32"',
        set=lambda value: server.set(246, value),
        switch=lambda on: server.start() if on else server.stop(),
        only_read=lambda: {request[1] for request in server.requests} == {3},
    )


@contextmanager
def modbus_tcp(request):
    with ModbusServer() as server:
        yield _pymodbus(server, tcp(server.port))


@contextmanager
def rtu_over_tcp(request):
    with ModbusServer(rtu=True) as server:
        yield _pymodbus(server, tcp(server.port, "modbus-rtu-over-tcp"))


@contextmanager
def rtu(request):
    with Cable(request.getfixturevalue("tmp_path")) as cable, ModbusServer(serial_port=cable.far) as server:
        yield _pymodbus(server, f'driver = "modbus-rtu"\nserial_port = "{cable.near}"\nparity = "none"\n')


@contextmanager
def enron(request):
    computer = Enron()
    with Tcp(computer) as server:
        yield SimpleNamespace(
            settings=tcp(server.port) + 'numbering = "enron"',
            source="register = 7001",
            set=lambda value: computer.registers.update({7001: struct.pack(">f", value)}),
            switch=lambda on: setattr(computer, "silent", not on),
            only_read=lambda: computer.functions == {3},
        )


@contextmanager
def hart(request):
    transmitter = Transmitter()
    with Pty(transmitter) as modem:
        yield SimpleNamespace(
            settings=f'driver = "hart"\nserial_port = "{modem.path}"\nparity = "none"',
            source='variable = "pv"',
            set=lambda value: setattr(transmitter, "variables", [(75, value)]),
            switch=lambda on: setattr(transmitter, "silent", not on),
            only_read=lambda: set(transmitter.commands) == {0, 3},
        )


@contextmanager
def opc_ua(request):
    server = request.getfixturevalue("opcua")
    yield SimpleNamespace(
        settings=f'driver = "opcua"\nurl = "{server.url}"',
        source='node = "ns=2;s=Flow"',
        set=server.set,
        switch=lambda on: server.call(server.server.bserver.start() if on else server.server.bserver.stop()),
        only_read=lambda: not server.writes,
    )


@pytest.fixture(params=[modbus_tcp, rtu_over_tcp, rtu, enron, hart, opc_ua])
def device(request, tmp_path):
    with request.param(request) as device:
        points = f"""
            plain = {{ {device.source}, unit = "kg/h" }}
            scaled = {{ {device.source}, unit = "kg/h", scale = 2, offset = -10, range = [0, 2000] }}
        """
        device.station = station(tmp_path, device.settings, points)
        device.set(507.3)
        with closing(device.station.driver):
            yield device


def test_each_point_is_read_exactly_and_nothing_is_written(device):
    before = monotonic()
    poll = device.station.poll()
    assert values(poll) == {"plain": EXACT, "scaled": 2 * EXACT - 10}
    assert before <= poll.readings[0].at == poll.readings[1].at <= monotonic()
    assert device.station.driver.units == {"plain": "kg/h", "scaled": "kg/h"}
    assert device.only_read()


def test_nan_and_implausible_values_are_failed_readings(device):
    device.set(math.nan)
    assert values(device.station.poll()) == {"plain": None, "scaled": None}
    device.set(11e6)
    assert values(device.station.poll()) == {"plain": 11e6, "scaled": None}
    assert "outside its range" in device.station.status.fault


def test_silence_gives_nulls_and_the_device_is_found_again(device):
    assert values(device.station.poll())["plain"] == EXACT
    device.switch(False)
    assert values(device.station.poll()) == {"plain": None, "scaled": None}
    assert (device.station.silences, device.station.status.ok) == (1, False)
    device.set(12.5)
    device.switch(True)
    assert values(device.station.poll())["plain"] == 12.5
    assert device.station.status.ok
