"""Three real NATS servers, workers, and agents that send again whatever is not acknowledged."""

import json
import os
import random
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge.broker import _RETRY as RETRY
from pipeline.fleet.cluster import Cluster
from schemas.fleet import Access
from tests.support.plants import TURBINE, http_get
from tests.support.servers import BIN, Process, free_port, require, wait_for


class Servers:
    def __init__(self, folder, count=3, sync="always"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        ports = [(free_port(), free_port(), free_port()) for _ in range(count)]
        self.nodes, self.mqtt_ports = {}, [mqtt for _, _, mqtt in ports]
        for number, (client, route, mqtt) in enumerate(ports):
            name = f"n{number}"
            config = {
                "server_name": name,
                "listen": f"127.0.0.1:{client}",
                "jetstream": {"store_dir": f"{folder}/{name}", "sync_interval": sync},
                "mqtt": {"listen": f"127.0.0.1:{mqtt}", "js_api_timeout": "2s"},
            }
            if count > 1:
                routes = [f"nats://127.0.0.1:{port}" for _, port, _ in ports]
                config["cluster"] = {"name": "test", "listen": f"127.0.0.1:{route}", "routes": routes}
            path = Path(folder) / f"{name}.json"
            path.write_text(json.dumps(config))
            self.nodes[name] = Process([require("nats-server"), "-c", path], path.with_suffix(".log"), client)
        self.urls = ",".join(f"nats://127.0.0.1:{client}" for client, _, _ in ports)

    def __enter__(self):
        for node in self.nodes.values():
            node.start()
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()

    def cluster(self, name="test"):
        return Cluster(Access.of(self.urls, {}), name)

    def leader(self, plant):
        with self.cluster() as cluster:
            return self.nodes[
                wait_for(lambda: cluster.info(f"nglflow-plant-{plant}")["cluster"].get("leader"))
            ]


def plant_file(folder, plant, meters=TURBINE, services=""):
    path = Path(folder) / plant / "plant.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'[plant]\nid = "{plant}"\nunits = "si"\n{services}\n{meters}')
    return path


class Worker(Process):
    def __init__(self, folder, name, urls, files, **options):
        port = free_port()
        self.name, self.url, self.data = name, f"http://127.0.0.1:{port}", Path(folder) / name
        flags = ["--nats", urls, "--name", name, "--data-dir", self.data, "--http", f"127.0.0.1:{port}"]
        super().__init__(
            [BIN / "nglflow", "worker", *flags, *files], Path(folder) / f"{name}.log", port, **options
        )

    def get(self, path):
        status, body = http_get(self.url + path)
        return json.loads(body) if status == 200 else None

    def plants(self):
        return {row["plant"]: row for row in (self.get("/api/v1/fleet") or {"plants": []})["plants"]}

    def pause(self):
        os.kill(self.child.pid, signal.SIGSTOP)

    def resume(self):
        os.kill(self.child.pid, signal.SIGCONT)

    def __exit__(self, *_):
        self.kill()


def settled(worker, workers, count):
    """Whether so many plants are served, evenly, by just these workers, each with a standby."""
    rows = list(worker.plants().values())
    loads = [
        sum(row["worker"] == each.name and row["state"] == "serving" for row in rows) for each in workers
    ]
    standing_by = len(workers) == 1 or all(row["standby"] for row in rows)
    return sum(loads) == count and max(loads) - min(loads) <= 1 and standing_by


class Agent(threading.Thread):
    """Makes a frame every `period`, and forgets each on its ack.

    It connects as the edge agent does to a name with an address for each server, with the same waits.
    """

    def __init__(self, ports, plant, make, period=0.1, window=32, resend=2.0):
        super().__init__(daemon=True)
        self.ports, self.plant, self.make, self.period = ports, plant, make, period
        self.window, self.resend = window, resend
        self.made, self.acked, self.ack_times = 0, set(), []
        self.making, self._closing, self._subscribed = True, False, False
        self._waiting, self._topic = {}, f"nglflow/v1/{plant}/pi"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self.join()

    def drain(self):
        self.making = False
        time.sleep(0.05)
        wait_for(lambda: len(self.acked) == self.made, 90, f"the acks of {self.plant}")

    def progress(self, timeout=60):
        """Wait for the ack of a frame that is made after now."""
        mark = self.made + 1
        wait_for(lambda: mark + 1 in self.acked, timeout, f"new acks of {self.plant}")

    def run(self):
        self.due, delay = time.monotonic(), RETRY[0]
        while not self._closing:
            self._subscribed = self._refused = False
            for port in random.sample(self.ports, len(self.ports)):
                with suppress(OSError):
                    self._session(port)
                    break
            delay = RETRY[0] if self._subscribed else delay
            time.sleep(0 if self._closing else delay)
            delay = min(2 * delay, RETRY[1])

    def _answered(self, _client, _data, _id, codes, _more):
        self._refused, self._subscribed = codes[0].is_failure, not codes[0].is_failure

    def _session(self, port):
        client = Client(CallbackAPIVersion.VERSION2, f"agent-{self.plant}")
        client.max_inflight_messages_set(200)
        client.on_connect = lambda *_: client.subscribe(f"{self._topic}/ack", 0)
        client.on_subscribe, client.on_message = self._answered, self._acknowledged
        began = time.monotonic()
        client.connect("127.0.0.1", port, 20)
        self._waiting = dict.fromkeys(self._waiting, 0)
        while not self._closing and not client.loop(min(max(self.period / 5, 0.02), 0.25)):
            now = time.monotonic()
            if not self._subscribed:
                if self._refused or now - began > 20:
                    break
                continue
            while self.making and now >= self.due and (self.period or len(self._waiting) < self.window):
                self.made += 1
                self._waiting[self.made], self.due = 0, self.due + self.period
            waiting = list(self._waiting)
            for seq in {*waiting[: self.window], *waiting[-8:]}:
                if now - self._waiting[seq] > self.resend:
                    self._waiting[seq] = now
                    client.publish(f"{self._topic}/frames", self.make(seq), qos=1)
        client.disconnect()

    def _acknowledged(self, _client, _data, message):
        ranges = json.loads(message.payload)["stored"]
        for seq in [seq for seq in self._waiting if any(a <= seq <= b for a, b in ranges)]:
            del self._waiting[seq]
            self.acked.add(seq)
        self.ack_times.append(time.monotonic())
