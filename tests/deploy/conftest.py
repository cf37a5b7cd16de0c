import pytest

from tests.deploy.rig import make_certificate
from tests.support.servers import require


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    """A folder with an authority, the server's certificate and one for the agent pi-2."""
    require("openssl")
    folder = tmp_path_factory.mktemp("tls")
    for arguments in [("server", "broker.example", "192.0.2.7"), ("agent", "pi-2")]:
        result = make_certificate(folder, *arguments)
        assert result.returncode == 0, result.stderr
    return folder
