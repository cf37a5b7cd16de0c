"""The shipped files, moved to a scratch folder and to loopback, and clients to try them with."""

import os
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.plants import Pipeline, write_plant
from tests.support.servers import BIN, Process, free_port, is_listening, require, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"

TWO_METERS = """
[meters.pi-1]
kind = "mass"
flow = { tag = "FT-pi-1", unit = "kg/s" }
[meters.pi-2]
kind = "mass"
flow = { tag = "FT-pi-2", unit = "kg/s" }
"""


def run(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120, **options)


def make_certificate(*arguments):
    return run(DEPLOY / "make-certificate.sh", *arguments)


class ShippedMosquitto(Process):
    """Started by the compose file's script. Only paths, addresses and the Unix user differ."""

    def __init__(self, folder, tls, passwords):
        self.certificate_port, port = free_port(), free_port()
        moves = {
            " /etc/mosquitto": f" {folder}/etc",
            ">/etc/mosquitto": f">{folder}/etc",
            " /var/lib/mosquitto": f" {folder}/state",
            " /config/": f" {folder}/",
            " /tls/": f" {tls}/",
            "listener 8883": f"listener {port} 127.0.0.1",
            "listener 8884": f"listener {self.certificate_port} 127.0.0.1",
            "chown ": ": ",
            "exec mosquitto": f"exec {require('mosquitto')}",
            "log_dest": "user root\nlog_dest" if os.geteuid() == 0 else "log_dest",
        }
        for name in ["mosquitto/mosquitto.conf", "mosquitto/acl", "compose/start-mosquitto.sh"]:
            text = re.sub("|".join(moves), lambda found: moves[found[0]], (DEPLOY / name).read_text())
            (folder / Path(name).name).write_text(text)
        logins = dict(passwords)
        environment = os.environ | {"NGLFLOW_MQTT_PASSWORD": logins.pop("nglflow.pipeline")}
        environment["NGLFLOW_MQTT_LOGINS"] = " ".join(map(":".join, logins.items()))
        super().__init__(["sh", folder / "start-mosquitto.sh"], folder / "log", port, env=environment)

    def ready(self):
        return is_listening(self.certificate_port)


def pipeline_with(folder, mqtt, **environment):
    """`nglflow run` with this [mqtt] table."""
    pipeline = Pipeline(folder, env=os.environ | environment)
    write_plant(folder, TWO_METERS, services=f'[http]\nlisten = "127.0.0.1:{pipeline.port}"\n[mqtt]\n{mqtt}')
    return pipeline


def agent_with(folder, name, mqtt, modbus, **environment):
    """`nglflow-edge run` with this [mqtt] table."""
    path = folder / f"{name}.toml"
    path.write_text(f"""
        agent = {{ id = "{name}", plant = "p" }}
        spool = {{ folder = "spool-{name}", frame_interval = "100ms" }}
        [devices.meter]
        driver = "modbus-tcp"
        host = "127.0.0.1"
        port = {modbus.port}
        numbering = "zero-based"
        interval = "50ms"
        points.FT-{name} = {{ register = 0, type = "float32" }}
        [mqtt]
        {mqtt}
    """)
    command = [BIN / "nglflow-edge", "run", "-c", path]
    return Process(command, path.with_suffix(".log"), env=os.environ | environment)


class Peer:
    """An MQTT client with no thread: it reads only while it waits for something."""

    def __init__(self, port, username=None, password=None, *, tls=None, certificate=None, will=None, name=""):
        self.heard, self.accepted, self.alive, self._answered = [], None, True, set()
        client = self.client = Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
        if username:
            client.username_pw_set(username, password)
        if tls:
            pair = [f"{certificate}.pem", f"{certificate}.key"] if certificate else []
            client.tls_set(str(tls / "ca.pem"), *pair)
        if will:
            client.will_set(will, "will", qos=1, retain=True)
        client.on_connect = lambda _c, _d, _f, code, _p: setattr(self, "accepted", not code.is_failure)
        client.on_message = lambda _c, _d, message: self.heard.append(
            (message.topic, message.payload.decode())
        )
        client.on_subscribe = client.on_publish = lambda _c, _d, number, *_: self._answered.add(number)
        client.max_inflight_messages_set(0)
        client.connect("127.0.0.1", port)
        self.until(lambda: self.accepted is not None)

    def until(self, condition):
        """Read until the condition holds or the broker hangs up."""

        def settled():
            for _ in range(100):
                if condition() or not self.alive:
                    return True
                self.alive = self.client.loop(0.01) == 0
            return False

        wait_for(settled, timeout=20)
        return condition()

    def subscribe(self, topic, qos=1):
        _, number = self.client.subscribe(topic, qos)
        self.until(lambda: number in self._answered)

    def publish(self, topic, *payloads, retain=False):
        numbers = {self.client.publish(topic, payload, qos=1, retain=retain).mid for payload in payloads}
        self.until(lambda: numbers <= self._answered)

    def drop(self):
        """Hang up with no goodbye, which sets off the will."""
        if connection := self.client.socket():
            connection.close()


@contextmanager
def peers(port, passwords, tls):
    """Gives a function that logs in by name."""
    made = []

    def log_in(username, **options):
        made.append(Peer(port, username, passwords[username], tls=tls, **options))
        assert made[-1].accepted
        return made[-1]

    yield log_in
    for peer in made:
        peer.client.disconnect()
