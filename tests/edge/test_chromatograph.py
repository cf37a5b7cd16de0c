import struct

import pytest

from tests.edge.devices import Enron, Tcp, station, tcp

SLOTS = [(108, 4.0), (102, 36.5), (100, 1.5), (101, 58.0), (255, 0.0)]
SETTINGS = """
chromatograph.streams = { 2 = "y-grade" }
chromatograph.components = { 101 = "C2", 102 = "C3" }
"""


def chromatograph(slots=SLOTS, status=()):
    words = {3034: 2, 3059: 1} | {3001 + i: code for i, (code, _) in enumerate(slots)} | dict(status)
    floats = {7001 + i: struct.pack(">f", percent) for i, (_, percent) in enumerate(slots)}
    return Enron({register: word.to_bytes(2) for register, word in words.items()} | floats)


def poll(folder, device, extra=""):
    with Tcp(device) as server:
        return station(folder, tcp(server.port) + SETTINGS + extra).poll()


def test_slots_are_named_by_their_codes(tmp_path):
    device = chromatograph()
    result = poll(tmp_path, device).result
    found = {c.name: c.percent for c in result.analysis.components}
    assert (result.meter, found) == ("y-grade", {"C6+": 4.0, "C3": 36.5, "C1": 1.5, "C2": 58.0})
    assert result.analysis.plus_split == {"nC6": 47.466, "nC7": 35.340, "nC8": 17.194}
    assert device.functions == {3}


@pytest.mark.parametrize(
    ("device", "fault"),
    [
        (chromatograph(status={3034: 1}), None),
        (chromatograph(status={3059: 0}), None),
        (chromatograph(status={3047: 4}), "in alarm"),
        (chromatograph([(103, 50.0), (102, 50.0)]), "unknown component codes 103"),
        (chromatograph([(110, 50.0), (102, 50.0)]), "Set chromatograph.plus_split"),
        (chromatograph([(101, float("nan")), (102, 100.0)]), "do not hold mole percentages"),
        (chromatograph([]), "do not hold mole percentages"),
    ],
)
def test_what_is_not_a_sound_analysis_of_our_stream_is_left(tmp_path, device, fault):
    found = poll(tmp_path, device)
    assert found.result is None
    assert fault in found.fault if fault else found.fault is None


def test_a_stated_split_settles_code_110(tmp_path):
    device, split = (
        chromatograph([(110, 50.0), (102, 50.0)]),
        "chromatograph.plus_split = { nC6 = 60, nC7 = 40 }",
    )
    assert poll(tmp_path, device, split).result.analysis.plus_split == {"nC6": 60, "nC7": 40}


def test_a_calibration_that_lands_between_the_requests_is_not_taken(tmp_path):
    device = chromatograph()
    calibration = chromatograph([(102, 100.0)], status={3059: 0}).registers
    device.before_read = lambda address: address == 7001 and setattr(device, "registers", calibration)
    assert poll(tmp_path, device)[1:] == (None, None)
