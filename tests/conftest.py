import pytest
from hypothesis import HealthCheck, settings

from tests.support.servers import Influxd, Mosquitto

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def influxd(tmp_path):
    with Influxd(tmp_path) as server:
        yield server
