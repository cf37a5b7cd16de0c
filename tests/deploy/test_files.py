"""Each shipped file, put to the tool that reads it."""

import os
import re
import shutil
import tomllib

import pytest
import yaml

from schemas.plant import PlantFile
from tests.deploy.rig import DEPLOY, make_certificate, run
from tests.support.servers import BIN, require


@pytest.mark.parametrize("name", ["nglflow", "nglflow-edge"])
def test_systemd_accepts_the_unit_and_finds_it_well_confined(tmp_path, name):
    analyze, unit = require("systemd-analyze", "systemd"), tmp_path / f"{name}.service"
    unit.write_text((DEPLOY / "systemd" / unit.name).read_text().replace(f"/opt/{name}/bin", str(BIN)))
    verdict = run(analyze, "verify", "--man=no", unit)
    assert (verdict.returncode, verdict.stderr) == (0, "")
    exposure = run(analyze, "security", "--offline=yes", "--threshold=20", unit)  # 2.0 of 10
    assert exposure.returncode == 0, exposure.stdout


def test_shellcheck_passes_every_script():
    scripts = sorted(DEPLOY.rglob("*.sh"))
    result = run(require("shellcheck"), *scripts)
    assert result.returncode == 0, result.stdout
    assert all(os.access(script, os.X_OK) for script in scripts)


def test_promtool_accepts_the_configuration(tmp_path):
    shutil.copytree(DEPLOY / "prometheus", tmp_path, dirs_exist_ok=True)
    config, token = tmp_path / "prometheus.yml", tmp_path / "token"
    token.touch()
    config.write_text(config.read_text().replace("/tmp/nglflow-token", str(token)))
    result = run(require("promtool", "prometheus"), "check", "config", config)
    assert result.returncode == 0, result.stdout + result.stderr


def test_compose_needs_its_secrets_and_publishes_only_on_loopback(tmp_path):
    deploy = shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "tls"))
    (deploy / "tls").mkdir()
    command = [require("docker-compose"), "-f", "compose.yaml", "config"]  # it contacts no daemon
    options = {"cwd": deploy, "env": {"PATH": os.environ["PATH"]}}
    assert "make-env.sh" in run(*command, **options).stderr

    assert run(deploy / "compose/make-env.sh", "pi-1", "pi-2").returncode == 0
    assert run(deploy / "compose/make-env.sh").returncode == 1
    assert (deploy / ".env").stat().st_mode & 0o077 == 0
    assert make_certificate(deploy / "tls", "server", "mosquitto").returncode == 0
    result = run(*command, **options)
    assert result.returncode == 0, result.stderr
    services = yaml.safe_load(result.stdout)["services"]
    assert re.fullmatch(
        r"pi-1:\w{48} pi-2:\w{48}", services["mosquitto"]["environment"]["NGLFLOW_MQTT_LOGINS"]
    )
    assert all("127.0.0.1" in str(port) for service in services.values() for port in service["ports"])
    for service in yaml.safe_load((deploy / "compose.yaml").read_text())["services"].values():
        assert all((deploy / v.partition(":")[0]).exists() for v in service["volumes"] if v.startswith("."))

    wanted = re.findall(r'_env = "(\w+)"', (deploy / "compose/plant.toml").read_text())
    assert set(wanted) == set(services["pipeline"]["environment"])
    wanted = re.findall(r"\$(\w+)", (deploy / "grafana/provisioning/datasources/nglflow.yaml").read_text())
    assert set(wanted) <= set(services["grafana"]["environment"])


def test_the_compose_plant_file_is_valid():
    PlantFile.model_validate(tomllib.loads((DEPLOY / "compose/plant.toml").read_text()))


def test_certificates_pass_strict_checks_and_are_never_overwritten(tls):
    verify = ["openssl", "verify", "-x509_strict", "-CAfile", tls / "ca.pem", "-purpose"]
    names = ["-verify_hostname", "broker.example", "-verify_ip", "192.0.2.7"]
    assert run(*verify, "sslserver", *names, tls / "server.pem").returncode == 0
    assert run(*verify, "sslclient", tls / "pi-2.pem").returncode == 0
    assert run(*verify, "sslserver", tls / "pi-2.pem").returncode != 0
    assert {key.stat().st_mode & 0o777 for key in tls.glob("*.key")} == {0o600}
    assert "exists" in make_certificate(tls, "agent", "pi-2").stderr
    assert "cannot be an agent's id" in make_certificate(tls, "agent", "nglflow.pipeline").stderr
