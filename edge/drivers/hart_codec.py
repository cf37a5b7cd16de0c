"""HART frames, and the replies to universal commands 0 and 3. No I/O."""

import re
import struct
from functools import reduce
from operator import xor
from typing import NamedTuple

from edge.drivers.base import DeviceError

IDENTIFY, DYNAMIC_VARIABLES = 0, 3  # both only read
PRIMARY_MASTER = 0x80
_LONG, _REQUEST, _BURST_MODE = 0x80, 0x02, 0x40
_REPLY_START = re.compile(rb"\xff\xff[\x06\x86]")  # not a master's request, and not a burst
_LONGEST_FRAME = 267

# Device status bits
MALFUNCTION, CURRENT_FIXED, CURRENT_SATURATED, OTHER_OUT_OF_LIMITS, PV_OUT_OF_LIMITS = 0x80, 8, 4, 2, 1

_PSI = ("psig", "psia", "psi")
_DAY_PARTS = ("s", "min", "h", "d")
# A pressure's code does not say gauge or absolute, so it allows either.
UNITS: dict[int, tuple[str, ...]] = {
    6: _PSI,
    7: ("bar", "barg", "bara"),
    12: ("kPa", "kPag", "kPaa"),
    145: ("inH2O",),  # at 60 °F, as ours is
    175: ("psia",),
    237: ("MPa", "MPag"),
} | {
    code: (name,)
    for first, names in {
        16: ["gal/min", "L/min"],
        19: ["m3/h"],
        22: ["gal/s"],
        24: ["L/s"],
        28: ["m3/s", "m3/d"],
        32: ["degC", "degF"],
        35: ["K"],
        39: ["mA", "gal", "L"],
        43: ["m3"],
        46: ["bbl"],
        57: ["%"],
        60: ["g", "kg", "t", "lb"],
        70: ["g/s", "g/min", "g/h", "kg/s", "kg/min", "kg/h", "kg/d", "t/min", "t/h", "t/d"],
        80: [f"lb/{part}" for part in _DAY_PARTS],
        90: ["SG", "g/cm3", "kg/m3", "lb/gal", "lb/ft3", "g/mL", "kg/L", "g/L"],
        131: ["m3/min", *(f"bbl/{part}" for part in _DAY_PARTS), "gal/h"],
        138: ["L/h"],
        235: ["gal/d"],
    }.items()
    for code, name in enumerate(names, first)
}


class Reply(NamedTuple):
    address: bytes
    command: int
    response_code: int
    status: int
    data: bytes


def request(address: bytes, command: int, preambles: int) -> bytes:
    """
    >>> request(b"\\x80", IDENTIFY, 5).hex(" ")
    'ff ff ff ff ff 02 80 00 00 82'
    """
    frame = bytes([_REQUEST | (_LONG if len(address) == 5 else 0), *address, command, 0])
    return b"\xff" * preambles + frame + bytes([reduce(xor, frame)])


def next_reply(buffer: bytes) -> tuple[Reply | None, bytes]:
    """The first whole and sound reply in the buffer, if there is one, and what is left to look at."""
    for start in _REPLY_START.finditer(buffer):
        frame = buffer[start.end() - 1 :]
        head = 8 if frame[0] & _LONG else 4
        if len(frame) < head or len(frame) < (end := head + frame[head - 1] + 1):
            continue
        if frame[head - 1] >= 2 and reduce(xor, frame[:end]) == 0:
            address = bytes([frame[1] & ~_BURST_MODE]) + frame[2 : head - 2]
            code, status = frame[head : head + 2]
            return Reply(address, frame[head - 2], code, status, frame[head + 2 : end - 1]), frame[end:]
    return None, buffer[-2 * _LONGEST_FRAME :]


def identity(data: bytes, master: int) -> tuple[bytes, int]:
    """The long address, and the number of preamble bytes wanted, from a reply to command 0."""
    if len(data) < 12:
        raise DeviceError("the reply to HART command 0 is too short")
    return bytes([master | data[1] & 0x3F, data[2], *data[9:12]]), min(max(data[3], 5), 20)


def variables(data: bytes) -> dict[str, tuple[int, float]]:
    """The unit code and value of each variable in a reply to command 3. A device may have only the first."""
    if len(data) not in (9, 14, 19, 24):
        raise DeviceError(f"the reply to HART command 3 has {len(data)} bytes")
    slots = zip(("pv", "sv", "tv", "qv"), struct.iter_unpack(">Bf", data[4:]), strict=False)
    return {"current": (39, struct.unpack_from(">f", data)[0]), **dict(slots)}
