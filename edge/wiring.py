"""Builds the drivers that an agent file names, and groups those that share a wire. Nothing is opened."""

from dataclasses import dataclass, field
from pathlib import Path

from edge import profiles
from edge.drivers.base import Driver
from edge.drivers.links import SerialLink, TcpLink
from edge.drivers.modbus import ModbusDriver
from edge.drivers.modbus_bus import RtuBus, TcpBus
from edge.polling import Station
from schemas.agent import AgentFile, Device, Hart, Modbus, ModbusRtu, ModbusTcp, OpcUa
from schemas.errors import InputError


@dataclass
class _Wire:
    link: SerialLink | TcpLink
    bus: RtuBus
    stations: list[Station] = field(default_factory=list)


def lines(config: AgentFile, path: Path) -> list[list[Station]]:
    """The stations of each line. Those of one line take turns, and lines wait for no other."""
    wires: dict[object, _Wire] = {}
    alone = []
    for name, device in config.devices.items():
        try:
            if not device.points and not (isinstance(device, Modbus) and device.chromatograph):
                raise InputError("it has no points", remedy=f"List them under [devices.{name}.points].")
            wire = _wire(device, wires)
            station = Station(name, device, _driver(device, wire, path.resolve().parent))
        except InputError as error:
            raise error.at(f"{path}, devices.{name}") from None
        if wire:
            wire.stations.append(station)
        else:
            alone.append([station])
    return alone + [wire.stations for wire in wires.values()]


def _wire(device: Device, wires: dict[object, _Wire]) -> _Wire | None:
    link: SerialLink | TcpLink
    match device:
        case ModbusRtu():
            link = SerialLink(device.serial_port, device.baud, device.parity, device.stop_bits)
        case Hart():
            link = SerialLink(device.serial_port, 1200, device.parity, rts=device.rts)
        case ModbusTcp(driver="modbus-rtu-over-tcp"):
            link = TcpLink(device.host, device.port)
        case _:
            return None
    key = link.path.resolve() if isinstance(link, SerialLink) else (link.host.lower(), link.port)
    wire = wires.setdefault(key, _Wire(link, RtuBus(link)))
    if wire.stations and (wire.link != link or wire.stations[0].device.driver != device.driver):
        raise InputError(
            f"it shares a line with {wire.stations[0].name}, whose settings differ",
            remedy="Give both the same driver, port name, baud, parity and stop_bits.",
        )
    return wire


def _driver(device: Device, wire: _Wire | None, folder: Path) -> Driver:
    if isinstance(device, OpcUa):
        from edge.drivers.opcua import OpcUaDriver

        return OpcUaDriver(device)
    if isinstance(device, Hart):
        from edge.drivers.hart import HartDriver

        assert wire
        return HartDriver(device, wire.link)
    profile = profiles.load(device.profile, folder) if device.profile else None
    if wire:
        return ModbusDriver(device, wire.bus, profile)
    assert isinstance(device, ModbusTcp)
    return ModbusDriver(device, TcpBus(TcpLink(device.host, device.port)), profile)
