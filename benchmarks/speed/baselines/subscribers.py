"""Two MQTT subscribers that store nothing. Each prints a line when it is ready, and one when it has had enough.

python subscribers.py per-reading|validate PORT READINGS
"""

import sys
from collections import defaultdict

from paho.mqtt.client import CallbackAPIVersion, Client
from pydantic import BaseModel


class Reading(BaseModel):
    tag: str
    t: int
    v: float | None


class Series(BaseModel):
    tag: str
    unit: str | None = None
    t: list[int]
    v: list[float | None]


class Frame(BaseModel):
    epoch: str
    seq: int
    series: list[Series]


latest: dict[str, Reading] = {}
masses: dict[tuple[str, int], float] = defaultdict(float)  # by meter and minute


def integrate(payload: bytes) -> int:
    """A message for each reading: flow by trapezoids, times the latest density."""
    reading = Reading.model_validate_json(payload)
    if reading.v is not None:
        if reading.tag.startswith("FT"):
            meter = reading.tag[2:]
            before, density = latest.get(reading.tag), latest.get(f"DT{meter}")
            if before and density:
                volume = (before.v + reading.v) / 2 * (reading.t - before.t) / 1000
                masses[meter, before.t // 60_000] += volume * density.v
        latest[reading.tag] = reading
    return 1


def validate(payload: bytes) -> int:
    return sum(len(series.t) for series in Frame.model_validate_json(payload).series)


def main(handle, port: int, left: int) -> None:
    def on_message(client, _, message):
        nonlocal left
        left -= handle(message.payload)
        if left <= 0:
            print("done", flush=True)
            client.disconnect()

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("nglflow/v1/p/+/frames", 1)
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.on_message = on_message
    client.connect("127.0.0.1", port)
    client.loop_forever()


if __name__ == "__main__":
    main({"per-reading": integrate, "validate": validate}[sys.argv[1]], int(sys.argv[2]), int(sys.argv[3]))
