"""Devices that no library serves, written from their specifications, and a way to build a driver."""

import asyncio
import os
import select
import socketserver
import struct
import threading
import tty
from functools import reduce
from operator import xor

from edge import survey
from schemas.agent import load
from tests.support.servers import free_port


def stations(folder, devices):
    path = folder / "agent.toml"
    path.write_text(f'[agent]\nid = "pi"\nplant = "sandhill"\n{devices}')
    return survey.stations(load(path), path)


def station(folder, settings, points=""):
    return stations(folder, f"[devices.d]\n{settings}\n[devices.d.points]\n{points}")[0]


def tcp(port, driver="modbus-tcp"):
    return f'driver = "{driver}"\nhost = "127.0.0.1"\nport = {port}\n'


def values(poll):
    return {reading.tag: reading.value for reading in poll.readings}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class Pty:
    """A serial device. `answer` turns the bytes of a request into those of its reply."""

    def __init__(self, answer):
        self.answer, self.running = answer, True
        self.far, self.near = os.openpty()
        tty.setraw(self.near)
        self.path = os.ttyname(self.near)
        self.thread = threading.Thread(target=self._serve, daemon=True)

    def _serve(self):
        while self.running:
            if select.select([self.far], [], [], 0.02)[0]:
                os.write(self.far, self.answer(os.read(self.far, 512)))

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.running = False
        self.thread.join()
        os.close(self.far)
        os.close(self.near)


class Tcp(socketserver.ThreadingTCPServer):
    """The same, on loopback."""

    daemon_threads = True

    def __init__(self, answer):
        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                while request := self.request.recv(512):
                    self.request.sendall(answer(request))

        super().__init__(("127.0.0.1", 0), Handler)
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Enron:
    """A flow computer on Modbus TCP. `registers` holds each one's bytes, and a float's are four."""

    def __init__(self, registers=None):
        self.registers, self.functions, self.silent = registers or {}, set(), False
        self.before_read = lambda address: None

    def __call__(self, request):
        transaction, _, _, unit, function, address, count = struct.unpack(">HHHBBHH", request)
        self.functions.add(function)
        self.before_read(address)
        wanted = range(address, address + count)
        if function == 1:
            data = sum(self.registers.get(a, 0) << i for i, a in enumerate(wanted)).to_bytes(
                (count + 7) // 8, "little"
            )
        else:
            data = b"".join(self.registers.get(a, bytes(4 if a > 5000 else 2)) for a in wanted)
        head = struct.pack(">HHHBBB", transaction, 0, len(data) + 3, unit, function, len(data))
        return b"" if self.silent else head + data


class Transmitter:
    """A HART device at polling address 0."""

    def __init__(self, *variables):
        self.variables, self.status, self.response_code = list(variables), 0, 0
        self.commands, self.silent, self.noise = [], False, b""

    def __call__(self, request):
        frame = request.lstrip(b"\xff")
        assert len(request) - len(frame) >= 5 and reduce(xor, frame) == 0
        address, command = frame[1:-3], frame[-3]
        self.commands.append(command)
        if self.silent or bytes([address[0] & 0x3F]) + address[1:] not in (
            b"\0",
            bytes.fromhex("2606ABCDEF"),
        ):
            return b""
        if command == 0:
            data = bytes([0, self.status]) + bytes.fromhex("FE 26 06 05 05 01 01 08 00 AB CD EF")
        else:
            data = bytes([self.response_code, self.status]) + struct.pack(">f", 12.0)
            data += b"".join(struct.pack(">Bf", *variable) for variable in self.variables)
        reply = bytes([frame[0] | 0x06, *address, command, len(data)]) + data
        return self.noise + b"\xff" * 5 + reply + bytes([reduce(xor, reply)])


class OpcUaServer:
    """asyncua's own server, with the node ns=2;s=Flow. It takes seconds to build, so tests share one."""

    def __init__(self, prepare=None):
        self.url, self.prepare = f"opc.tcp://127.0.0.1:{free_port()}", prepare
        self.loop = asyncio.new_event_loop()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(120)

    def set(self, value, status=0):
        from asyncua import ua

        data = ua.DataValue(ua.Variant(value, ua.VariantType.Float), ua.StatusCode(status))
        self.call(self.server.write_attribute_value(self.flow.nodeid, data))

    async def _build(self):
        from asyncua import Server, ua
        from asyncua.common.callback import CallbackType

        self.server = Server()
        await self.server.init()
        self.server.set_endpoint(self.url)
        if self.prepare:
            await self.prepare(self.server)
        objects = self.server.nodes.objects
        self.flow = await objects.add_variable("ns=2;s=Flow", "2:Flow", 0.0, ua.VariantType.Float)
        await objects.add_variable("ns=2;s=Name", "2:Name", "north")
        await self.server.start()
        self.writes = []  # by clients
        self.server.subscribe_server_callback(
            CallbackType.PreWrite, lambda event, _: event.is_external and self.writes.append(event)
        )

    def __enter__(self):
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.call(self._build())
        return self

    def __exit__(self, *_):
        self.call(self.server.stop())
        self.loop.call_soon_threadsafe(self.loop.stop)
