"""Modbus read transactions, framed by pymodbus. A reply is never taken for that of another request."""

import struct
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from edge.drivers.base import DeviceError
from edge.drivers.links import Link
from schemas.agent import Table

_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}  # reads, and nothing else
_EXCEPTION = 0x80
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path",
    11: "no answer behind the gateway",
}
_MAX_NOISE = 1024  # bytes without a frame in them
_MAX_OWED = 64  # no device keeps more requests waiting


class Refusal(DeviceError):
    """A Modbus exception reply."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code} ({_EXCEPTIONS.get(code, 'unknown')})")
        self.code = code


class Span(NamedTuple):
    """Registers or bits that one request reads."""

    table: Table
    address: int  # as on the wire
    length: int
    register_bytes: int = 2  # 4 in Enron's ranges

    def request(self) -> bytes:
        return struct.pack(">BHH", _FUNCTIONS[self.table], self.address, self.length)

    @property
    def is_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def shape(self) -> tuple[int, int]:
        """The function and byte count of its reply."""
        size = (self.length + 7) // 8 if self.is_bits else self.length * self.register_bytes
        return _FUNCTIONS[self.table], size

    def data_in(self, reply: bytes) -> bytes:
        function, size = self.shape
        if reply[0] == function | _EXCEPTION:
            raise Refusal(reply[1])
        if (reply[0], reply[1], len(reply) - 2) != (function, size, size):
            raise DeviceError(
                f"{len(reply) - 2} bytes came where {size} were due. Check numbering and register_bytes."
            )
        return reply[2:]


class Bus(Protocol):
    link: Link

    def read(self, unit_id: int, span: Span, timeout: float) -> bytes: ...


def _replies(link: Link, framer: FramerBase, timeout: float) -> Iterator[tuple[int, int, bytes]]:
    """The unit, transaction number and body of each sound frame, until time runs out."""
    deadline, buffer = time.monotonic() + timeout, b""
    while len(buffer) < _MAX_NOISE:
        try:
            buffer += link.receive(deadline)
        except TimeoutError:
            if buffer:
                break
            raise
        while buffer and (frame := framer.decode(buffer))[0]:
            used, unit_id, transaction, body = frame
            buffer = buffer[used:]
            if len(body) >= 2:
                yield unit_id, transaction, body
    link.close()
    raise ConnectionError("the answer is garbled. Check the driver, and any baud rate and parity.")


class TcpBus:
    """Replies are matched by transaction number."""

    def __init__(self, link: Link) -> None:
        self.link, self._framer, self._transaction = link, FramerSocket(DecodePDU(False)), 0

    def read(self, unit_id: int, span: Span, timeout: float) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        self.link.send(self._framer.encode(span.request(), unit_id, self._transaction), timeout)
        replies = _replies(self.link, self._framer, timeout)
        return span.data_in(next(body for _, number, body in replies if number == self._transaction))


class RtuBus:
    """RTU has no transaction number, and no wait is long enough to rule out a late reply.

    So we keep the shapes of the replies that each unit still owes. A unit answers in order or not at all.
    Before asking for a shape that is owed, we ask for another: once that comes, the old one never will.
    """

    def __init__(self, link: Link) -> None:
        self.link, self._framer = link, FramerRTU(DecodePDU(False))
        self._owed: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)

    def read(self, unit_id: int, span: Span, timeout: float) -> bytes:
        if span.shape in self._owed[unit_id]:
            step = 8 if span.is_bits else 1
            marker = span._replace(length=span.length + (-step if span.length > step else step))
            self._exchange(unit_id, marker, timeout)
            if span.shape in self._owed[unit_id]:
                raise DeviceError("an earlier request is still unanswered")
        return span.data_in(self._exchange(unit_id, span, timeout))

    def _exchange(self, unit_id: int, span: Span, timeout: float) -> bytes:
        owed = self._owed[unit_id]
        self.link.send(self._framer.encode(span.request(), unit_id, 0), timeout)
        if owed.count(span.shape) < _MAX_OWED:
            owed.append(span.shape)
        for unit, _, body in _replies(self.link, self._framer, timeout):
            if unit != unit_id:
                continue
            shape = (body[0], body[1])
            if shape not in owed:  # an exception or a wrong size: no value comes of it, whoever's it is
                del owed[0]
                return body
            del owed[: owed.index(shape) + 1]
            if shape == span.shape:
                return body
        raise AssertionError("the replies end only in an error")
