import subprocess

import pytest

from tests.edge.devices import OpcUaServer
from tests.support.modbus import ModbusServer
from tests.support.servers import require


@pytest.fixture
def meter():
    with ModbusServer() as server:
        server.set(246, 507.3)
        yield server


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """A folder with self-signed certificates and keys named server, client and stranger."""
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("server", "client", "stranger"):
        options = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key.pem -out {name}.pem"
        names = "subjectAltName=IP:127.0.0.1,URI:urn:nglflow:edge"
        command = [require("openssl"), *options.split(), "-addext", names]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="session")
def opcua(certificates):
    async def secure(server):
        await server.load_certificate(str(certificates / "server.pem"))
        await server.load_private_key(str(certificates / "server.key.pem"))

    with OpcUaServer(secure) as server:
        yield server
