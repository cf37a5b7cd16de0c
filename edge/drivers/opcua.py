"""OPC UA servers, through asyncua. All of a device's nodes are read in one request."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

from edge.clock import monotonic
from edge.drivers.base import Poll, Reading, reading, reason
from schemas.agent import OpcUa, OpcUaPoint
from schemas.errors import InputError
from schemas.fields import milliseconds
from schemas.secrets import read_secret

try:
    from asyncua import Client, ua
    from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
except ImportError:
    raise InputError("the OPC UA driver needs asyncua", remedy="Run `pip install asyncua`.") from None

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it repeats every fault that we report once


class OpcUaDriver:
    def __init__(self, device: OpcUa) -> None:
        self._device, self._timeout = device, milliseconds(device.timeout) / 1000
        self.units = {tag: point.unit for tag, point in device.points.items()}
        self._password = read_secret(device.password_env, device.password_file)
        self._nodes = [_node(tag, point) for tag, point in device.points.items()]
        for file in (device.cert_file, device.key_file, device.server_cert_file):
            if file and not file.is_file():
                raise InputError("no such file", place=file)
        self._runner = asyncio.Runner()
        self._client: Any = None

    def read(self) -> Poll:
        had_session = self._client is not None
        try:
            values = self._runner.run(self._read())
        except (OSError, ua.UaError) as error:
            self.close()
            if had_session and not isinstance(error, TimeoutError):
                return self.read()  # the session lapsed between polls
            raise ConnectionError(f"cannot read {self._device.url}: {reason(error)}") from None
        at, points = monotonic(), self._device.points.items()
        return Poll(
            [_reading(tag, at, point, value) for (tag, point), value in zip(points, values, strict=True)]
        )

    def close(self) -> None:
        if self._client:
            with suppress(Exception):  # the session is often dead already
                self._runner.run(asyncio.wait_for(self._client.disconnect(), self._timeout))
        self._runner.close()
        self._client, self._runner = None, asyncio.Runner()

    async def _read(self) -> Any:
        if self._client is None:
            await self._connect()
        request = ua.ReadParameters(MaxAge=0)
        request.NodesToRead = [
            ua.ReadValueId(NodeId=n, AttributeId=ua.AttributeIds.Value) for n in self._nodes
        ]
        return await self._client.uaclient.read(request)

    async def _connect(self) -> None:
        device = self._device
        # The loop runs only during a poll, so asyncua's own check of the connection would cry wolf.
        client = self._client = Client(device.url, self._timeout, watchdog_intervall=3600)
        client.application_uri = device.application_uri
        if device.username:
            client.set_user(device.username)
            client.set_password(self._password or "")
        if device.cert_file:
            await client.set_security(
                SecurityPolicyBasic256Sha256,
                str(device.cert_file),
                str(device.key_file),
                server_certificate=str(device.server_cert_file),
            )
        await client.connect()


def _node(tag: str, point: OpcUaPoint) -> Any:
    try:
        return ua.NodeId.from_string(point.node)
    except (ua.UaError, ValueError):
        raise InputError(
            f"{point.node!r} is not a node id", place=f"point {tag}", remedy='Write it as "ns=2;s=Flow".'
        ) from None


def _reading(tag: str, at: int, point: OpcUaPoint, data: Any) -> Reading:
    if data.StatusCode is not None and data.StatusCode.value >> 30:  # uncertain, or bad
        return Reading(tag, at, None, f"the server says {data.StatusCode.name}")
    value = data.Value.Value if data.Value else None
    if not isinstance(value, int | float):
        return Reading(tag, at, None, f"the node holds a {type(value).__name__}, not a number")
    return reading(tag, at, value, point)
