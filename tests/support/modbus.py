"""A real Modbus server (pymodbus) on loopback or a pty, whose registers a test can change."""

import asyncio
import struct
import threading

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.servers import Process, free_port, require


class ModbusServer:
    """`with ModbusServer() as server: server.set(246, 507.3)`. Addresses are those on the wire.

    Registers that were never set read as 0, or are refused if `strict`.
    """

    def __init__(self, units=(1,), *, rtu=False, serial_port=None, strict=False, size=10_000):
        self.port, self.serial_port, self.rtu = free_port(), serial_port, rtu
        self.strict, self.size = strict, size
        self.words = {unit: {} for unit in units}
        self.requests = []  # (unit, function, address, count)

    def set(self, address, value, form="f", unit=1):
        """Store a value high word first. `form` is a letter of the struct module."""
        self.set_bytes(address, struct.pack(f">{form}", value), unit)

    def set_bytes(self, address, data, unit=1):
        self.words[unit].update(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))

    def start(self):
        self.loop = asyncio.new_event_loop()
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()
        asyncio.run_coroutine_threadsafe(self._listen(), self.loop).result(30)
        return self

    def stop(self):
        if self.thread.is_alive():
            asyncio.run_coroutine_threadsafe(self.server.shutdown(), self.loop).result(30)
            self.loop.call_soon_threadsafe(self.loop.stop)
            self.thread.join()
            self.loop.close()

    async def _listen(self):
        devices = [self._device(unit) for unit in self.words]
        if self.serial_port:
            self.server = ModbusSerialServer(devices, port=str(self.serial_port), ignore_missing_devices=True)
        else:
            framer = FramerType.RTU if self.rtu else FramerType.SOCKET
            self.server = ModbusTcpServer(devices, address=("127.0.0.1", self.port), framer=framer)
        await self.server.serve_forever(background=True)

    def _device(self, unit):
        async def answer(function, start, address, count, registers, _written):
            self.requests.append((unit, function, address, count))
            words, wanted = self.words[unit].copy(), range(address, address + count)
            if self.strict and any(a not in words for a in wanted):
                return ExcCodes.ILLEGAL_ADDRESS
            registers[address - start : address - start + count] = [words.get(a, 0) for a in wanted]
            return None

        return SimDevice(unit, [SimData(0, count=self.size, datatype=DataType.REGISTERS)], action=answer)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Cable(Process):
    """Two ptys joined by socat. A pty has no parity, so both ends must use none."""

    def __init__(self, folder):
        self.near, self.far = folder / "tty-agent", folder / "tty-device"
        ends = [f"pty,raw,echo=0,link={end}" for end in (self.near, self.far)]
        super().__init__([require("socat"), *ends], folder / "socat.log")

    def ready(self):
        return self.near.exists() and self.far.exists()
