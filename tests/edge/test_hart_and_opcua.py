from contextlib import closing

import pytest

from edge.drivers import hart_codec
from schemas.units import unit
from tests.edge.devices import Pty, Transmitter, station, values

POINTS = """
    flow = { variable = "pv", unit = "lb/min" }
    density = { variable = "sv", unit = "kg/L" }
    pressure = { variable = "qv", unit = "psig" }
    loop = { variable = "current", unit = "mA" }
"""
ALL = {"flow": 810.5, "density": 0.5, "pressure": 650.0, "loop": 12.0}
VARIABLES = [(81, 810.5), (91, 0.5), (33, 80.0), (6, 650.0)]


def poll_hart(folder, transmitter, points=POINTS):
    with Pty(transmitter) as modem:
        device = station(folder, f'driver = "hart"\nserial_port = "{modem.path}"\nparity = "none"', points)
        with closing(device.driver):
            return values(device.poll()), device.status.fault


@pytest.mark.parametrize(
    ("change", "failed", "fault"),
    [
        ({}, [], None),
        ({"status": 0x70}, [], None),  # configuration changed, cold start, more status
        ({"noise": bytes.fromhex("00 FF FF 86 01 FF FF 02 80 00 00 82")}, [], None),
        ({"status": 0x80}, list(ALL), "malfunction"),
        ({"status": 0x01}, ["flow"], "out of limits"),
        ({"status": 0x02}, ["density", "pressure"], "out of limits"),
        ({"status": 0x08}, ["loop"], "fixed"),
        ({"response_code": 0x88}, list(ALL), "communication error"),
        ({"response_code": 32}, list(ALL), "response code 32"),
        ({"variables": VARIABLES[:1]}, ["density", "pressure"], "has no sv"),
        ({"variables": [(82, 48630.0), *VARIABLES[1:]]}, ["flow"], "code 82 (lb/h), not lb/min"),
        ({"variables": [*VARIABLES[:3], (175, 664.7)]}, ["pressure"], "(psia), not psig"),
    ],
)
def test_hart_status_and_unit_codes(tmp_path, change, failed, fault):
    transmitter = Transmitter(*VARIABLES)
    vars(transmitter).update(change)
    found, reported = poll_hart(tmp_path, transmitter)
    assert found == ALL | dict.fromkeys(failed)
    assert fault in reported if fault else reported is None


def test_a_hart_unit_code_that_we_lack_can_be_stated(tmp_path):
    point = 'dp = { variable = "pv", unit = "inH2O", unit_code = 145 }'
    assert poll_hart(tmp_path, Transmitter((145, 55.0)), point) == ({"dp": 55.0}, None)


def test_the_hart_unit_table():
    assert all(unit(name) for names in hart_codec.UNITS.values() for name in names)
    last_of_each_run = {
        17: "L/min",
        29: "m3/d",
        41: "L",
        63: "lb",
        79: "t/d",
        83: "lb/d",
        97: "g/L",
        136: "gal/h",
    }
    assert {code: hart_codec.UNITS[code][0] for code in last_of_each_run} == last_of_each_run


def test_a_hart_reply_is_taken_only_whole_and_sound():
    frame = Transmitter(*VARIABLES)(hart_codec.request(bytes.fromhex("2606ABCDEF"), 3, 5))
    assert hart_codec.variables(hart_codec.next_reply(frame)[0].data)["tv"] == (33, 80.0)
    for i in range(5, len(frame)):
        assert hart_codec.next_reply(frame[:i])[0] is None
        assert hart_codec.next_reply(frame[:i] + bytes([frame[i] ^ 0x10]) + frame[i + 1 :])[0] is None


def test_opcua_quality_and_types_over_an_encrypted_session(tmp_path, opcua, certificates):
    settings = f"""
        driver = "opcua"
        url = "{opcua.url}"
        timeout = "30s"
        cert_file = "{certificates}/client.pem"
        key_file = "{certificates}/client.key.pem"
        server_cert_file = "{certificates}/server.pem"
    """
    points = "\n".join(f'{name} = {{ node = "ns=2;s={name}" }}' for name in ("Flow", "Name", "Absent"))
    device = station(tmp_path, settings, points)
    with closing(device.driver):
        opcua.set(4.5)
        flow, name, absent = device.poll().readings
        assert flow.value == 4.5 and "not a number" in name.fault and "BadNodeIdUnknown" in absent.fault
        opcua.set(4.5, status=0x40900000)
        assert "UncertainLastUsableValue" in device.poll().readings[0].fault


@pytest.mark.parametrize(("code", "density"), [(1, 998.207), (238, 999.975)])  # kg/m³ at 20 °C and 4 °C
def test_hart_inches_of_water_are_those_of_60_degrees(tmp_path, code, density):
    point = 'dp = { variable = "pv", unit = "inH2O" }'
    assert poll_hart(tmp_path, Transmitter((145, 100.0)), point) == ({"dp": 100.0}, None)
    found, fault = poll_hart(tmp_path, Transmitter((code, 100.0)), point)
    assert found == {"dp": None} and f"scale = {density / 999.016:.5f}" in fault
