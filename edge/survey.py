"""For commissioning: what the agent would read, and what the devices say now."""

import math
from contextlib import closing
from pathlib import Path
from typing import Any, get_args

from edge import wiring
from edge.drivers.base import DeviceError, reason
from edge.drivers.modbus import ModbusDriver
from edge.drivers.registers import BYTE_ORDERS, Register, locate
from edge.polling import Station
from schemas.agent import AgentFile, DataType, HartPoint, Modbus, ModbusPoint, OpcUaPoint
from schemas.errors import InputError, suggest
from schemas.fields import tag_key

Row = dict[str, Any]

_REACH = 2  # registers on each side of a probed one
_TYPES = get_args(get_args(DataType)[0])


def stations(config: AgentFile, path: Path) -> list[Station]:
    return [station for line in wiring.lines(config, path) for station in line]


def points(found: list[Station]) -> list[Row]:
    rows = []
    for station in found:
        device, driver, sources = station.device, station.driver, {}
        if isinstance(driver, ModbusDriver):
            for number, request in enumerate(driver.requests, 1):
                for r in request.registers:
                    sources[r.tag] = f"{r.type} at {r.span.table} address {r.span.address}, request {number}"
        for tag, point in device.points.items():
            if isinstance(point, HartPoint | OpcUaPoint):
                sources[tag] = point.variable if isinstance(point, HartPoint) else point.node
        if isinstance(device, Modbus) and device.chromatograph:
            sources |= {f"(analyses of {m})": f"stream {n}" for n, m in device.chromatograph.streams.items()}
        rows += [
            {
                "device": station.name,
                "tag": tag,
                "unit": station.driver.units.get(tag),
                "every": device.interval,
                "source": source,
            }
            for tag, source in sources.items()
        ]
    return rows


def probe(
    found: list[Station], name: str | None, number: int | None, kind: str | None
) -> tuple[list[Row], list[Row]]:
    """Live readings of a tag, a device or everything; and for one Modbus register, its neighbourhood."""
    found, tag = _select(found, name)
    driver = found[0].driver
    if number is None and kind is None:
        readings = [row for station in found for row in _read(station) if tag in (None, row["tag"])]
        if not (tag and isinstance(driver, ModbusDriver)) or found[0].silences:
            return readings, []
        return readings, _neighbourhood(driver, next(r for r in driver.registers if r.tag == tag))
    if number is None or len(found) > 1 or not isinstance(driver, ModbusDriver):
        raise InputError(
            "this needs a Modbus device and a register", remedy="Write: probe DEVICE --register 247."
        )
    kind = (kind or "float32").lower()
    if kind not in _TYPES:
        raise InputError(f"unknown type {kind!r}", remedy=suggest(kind, _TYPES))
    point = ModbusPoint.model_validate({"register": number, "type": kind})
    return [], _neighbourhood(driver, locate("", point, driver.numbering))


def _select(found: list[Station], name: str | None) -> tuple[list[Station], str | None]:
    if name is None:
        return found, None
    for station in found:
        if tag := next((tag for tag in station.driver.units if tag_key(tag) == tag_key(name)), None):
            return [station], tag
    if named := [station for station in found if station.name.lower() == name.lower()]:
        return named[:1], None
    known = [word for station in found for word in (station.name, *station.driver.units)]
    raise InputError(f"no tag or device is called {name!r}", remedy=suggest(name, known))


def _read(station: Station) -> list[Row]:
    with closing(station.driver):
        poll = station.poll()
    found = [(r.tag, r.value, station.driver.units[r.tag], r.fault) for r in poll.readings]
    if result := poll.result:
        found += [(f"{result.meter} {c.name}", c.percent, "mol %", None) for c in result.analysis.components]
    elif isinstance(station.device, Modbus) and station.device.chromatograph:
        found.append(("(analysis)", None, None, poll.fault or "it shows a calibration or another stream"))
    return [
        {"device": station.name, "tag": tag, "value": value, "unit": unit, "fault": fault}
        for tag, value, unit, fault in found
    ]


def _neighbourhood(driver: ModbusDriver, register: Register) -> list[Row]:
    """A row for each address, in every byte order, with the point's scale and offset applied."""
    point, span, rows = register.point, register.span, []
    assert point.number is not None
    for step in range(-min(_REACH, span.address), min(_REACH, 65536 - span.length - span.address) + 1):
        moved = register._replace(span=span._replace(address=span.address + step))
        row: Row = {"register": point.number + step, "address": moved.span.address}
        try:
            data = driver.fetch(moved.span)
        except DeviceError as error:
            row["fault"] = str(error)
        except OSError as error:
            raise InputError(
                reason(error), remedy="Check the device's wiring, address and unit_id."
            ) from None
        else:
            row["bytes"] = data.hex(" ").upper()
            for order in BYTE_ORDERS:
                value = moved.value(moved.span, data, order) * point.scale + point.offset
                row[order] = value if math.isfinite(value) else str(value)
        rows.append(row)
    driver.close()
    return rows
