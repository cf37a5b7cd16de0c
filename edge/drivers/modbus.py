"""Modbus devices on any bus, in standard or Enron numbering."""

from edge.clock import monotonic
from edge.drivers.base import DeviceError, Poll, Reading, reading, reason
from edge.drivers.chromatograph import Sim2251
from edge.drivers.modbus_bus import Bus, Refusal, Span
from edge.drivers.registers import Register, Request, covering, locate, plan
from schemas.agent import ByteOrder, Modbus, ModbusPoint, Numbering, Profile
from schemas.errors import InputError, suggest
from schemas.fields import milliseconds

_BAD_ADDRESS = (2, 3)  # exception codes
_NO_ANSWER = (10, 11)  # a gateway's


class ModbusDriver:
    def __init__(self, device: Modbus, bus: Bus, profile: Profile | None) -> None:
        self._device, self._bus, self._profile = device, bus, profile
        self._timeout = milliseconds(device.timeout) / 1000
        self.numbering = _numbering(device, profile)
        self.registers = [self._register(tag, point) for tag, point in device.points.items()]
        self.units = {register.tag: register.point.unit for register in self.registers}
        self.requests = plan(self.registers, device.max_registers, device.max_skip)
        self._order = device.byte_order or (profile and profile.byte_order) or "ABCD"
        self._order_register = None
        if profile and profile.byte_order_register is not None and not device.byte_order:
            point = ModbusPoint(register=profile.byte_order_register, type="uint16")
            self._order_register = locate("byte order", point, profile.numbering)
        self._chromatograph = device.chromatograph and Sim2251(device.chromatograph, self.fetch, self._order)

    def fetch(self, span: Span) -> bytes:
        try:
            return self._bus.read(self._device.unit_id, span, self._timeout)
        except Refusal as refusal:
            if refusal.code in _NO_ANSWER:
                raise ConnectionError(str(refusal)) from None
            raise

    def read(self) -> Poll:
        float_order = self._float_order()
        readings: list[Reading] = []
        try:
            for request in list(self.requests):
                readings += self._read(request, float_order)
            return Poll(readings, self._chromatograph.result() if self._chromatograph else None)
        except (OSError, DeviceError) as error:
            if not readings:
                raise
            # Keep what came, and spend no more time-outs on this poll.
            done, now = {r.tag for r in readings}, monotonic()
            readings += [
                Reading(r.tag, now, None, reason(error)) for r in self.registers if r.tag not in done
            ]
            return Poll(readings, fault=reason(error))

    def close(self) -> None:
        self._bus.link.close()

    def order_of(self, register: Register, float_order: ByteOrder | None = None) -> ByteOrder:
        if register.point.byte_order:
            return register.point.byte_order
        if register.span.shape[1] == 2:
            return "ABCD"  # Modbus itself fixes the order within one register
        return float_order if float_order and register.type == "float32" else self._order

    def _read(self, request: Request, float_order: ByteOrder | None) -> list[Reading]:
        try:
            data = self.fetch(request.span)
        except DeviceError as error:
            if isinstance(error, Refusal) and error.code in _BAD_ADDRESS and len(request.registers) > 1:
                return [r for part in self._split(request) for r in self._read(part, float_order)]
            return [Reading(r.tag, monotonic(), None, str(error)) for r in request.registers]
        at = monotonic()
        return [
            reading(r.tag, at, r.value(request.span, data, self.order_of(r, float_order)), r.point)
            for r in request.registers
        ]

    def _split(self, request: Request) -> list[Request]:
        """Break up a refused request for good, so that one bad address costs no other point."""
        registers, half = request.registers, len(request.registers) // 2
        parts = plan(registers, self._device.max_registers, max_skip=0)
        if len(parts) == 1:
            parts = [covering(registers[:half]), covering(registers[half:])]
        index = self.requests.index(request)
        self.requests[index : index + 1] = parts
        return parts

    def _float_order(self) -> ByteOrder | None:
        """Asked on every poll: another host can change it, and a serial line has no moment of connecting."""
        if not (self._order_register and self._profile):
            return None
        try:
            code = int.from_bytes(self.fetch(self._order_register.span))
        except DeviceError as error:
            raise DeviceError(f"the byte order cannot be read: {error}. Set byte_order.") from None
        if code not in self._profile.byte_order_codes:
            raise DeviceError(f"the device gives the unknown byte order {code}. Check the profile.")
        return self._profile.byte_order_codes[code]

    def _register(self, tag: str, point: ModbusPoint) -> Register:
        try:
            if point.point is None:
                return locate(tag, point, self.numbering)
            if self._profile is None:
                raise InputError("'point' needs a profile", remedy="Add profile to the device.")
            if (template := self._profile.points.get(point.point)) is None:
                raise InputError(
                    f"the profile has no point {point.point!r}",
                    remedy=suggest(point.point, self._profile.points),
                )
            own = {name: getattr(point, name) for name in point.model_fields_set}
            numbering = self.numbering if "number" in own else self._profile.numbering
            return locate(tag, template.model_copy(update=own), numbering)
        except InputError as error:
            raise error.at(f"point {tag}") from None


def _numbering(device: Modbus, profile: Profile | None) -> Numbering:
    if numbering := device.numbering or (profile and profile.numbering):
        return numbering
    if device.chromatograph:
        return "enron"
    raise InputError(
        "'numbering' is missing",
        remedy='Say how registers are counted: "one-based", "zero-based", "modicon" (40001) or "enron".',
    )
