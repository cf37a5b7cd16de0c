"""The edge agent's memory, processor time and writes with 200 tags at 1 Hz, and how fast a backlog drains.

    python -m benchmarks.edge [--seconds 120] [--frame-interval 10s] [--backlog-hours 6]

Linux only. It needs mosquitto and the test extra. Every tag is noisy, the worst case for the spool.
"""

import argparse
import json
import os
import random
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

if not __package__:  # run as a script, this file would hide the package of the same name
    sys.path[0] = str(Path(__file__).parents[1])

from edge import framing
from edge.drivers.base import Reading
from edge.lock import running_agent
from edge.spool import Spool
from schemas import times
from schemas.fields import milliseconds
from tests.edge.rig import Receiver, agent_process
from tests.support.modbus import ModbusServer
from tests.support.servers import Mosquitto, wait_for

DEVICES, POINTS = 10, 20
TAGS = [f"FT-{device}{point:02}" for device in range(DEVICES) for point in range(POINTS)]
TARGET_MB, TARGET_CORE = 60, 0.05


def write_agent_file(folder: Path, url: str, port: int, frame_interval: str) -> Path:
    lines = ['agent = { id = "pi", plant = "sandhill" }', f'mqtt.url = "{url}"']
    lines.append(f'spool.frame_interval = "{frame_interval}"')
    for device in range(DEVICES):
        lines.append(f'[devices.d{device}]\ndriver = "modbus-tcp"\nhost = "127.0.0.1"\nport = {port}')
        lines.append('numbering = "zero-based"')
        for index in range(device * POINTS, (device + 1) * POINTS):
            lines.append(
                f'points.{TAGS[index]} = {{ register = {2 * index}, type = "float32", unit = "kg/h" }}'
            )
    (path := folder / "agent.toml").write_text("\n".join(lines))
    return path


def proc_field(pid: int, file: str, name: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def usage(pid: int) -> tuple[float, float, int]:
    """Seconds elapsed, seconds of processor, and bytes sent to storage."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    processor = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return time.monotonic(), processor, proc_field(pid, "io", "write_bytes")


def status(folder: Path) -> dict:
    with urllib.request.urlopen(f"{running_agent(folder / 'spool')}/status") as page:
        return json.load(page)


def steady(folder: Path, pid: int, meter: ModbusServer, pipeline: Receiver, seconds: int) -> bool:
    wait_for(lambda: pipeline.has_all(2), 180)
    before, noise = usage(pid), random.Random(1)
    for second in range(seconds):
        for index in range(len(TAGS)):
            meter.set(2 * index, noise.gauss(500, 5))
        if second % 15 == 0:
            urllib.request.urlopen(f"{running_agent(folder / 'spool')}/metrics").close()
        time.sleep(1)
    elapsed, processor, written = (b - a for a, b in zip(before, usage(pid), strict=True))
    megabytes, found = proc_field(pid, "status", "VmHWM") * 1024 / 1e6, status(folder)
    lost = sum(d["failed_readings"] + d["missed_polls"] * POINTS for d in found["devices"])
    print(
        f"readings          {sum(d['readings'] for d in found['devices']):,}, of which {lost} failed or missed"
    )
    print(f"peak memory       {megabytes:.1f} MB (target {TARGET_MB})")
    print(f"processor         {processor / elapsed:.2%} of one core (target {TARGET_CORE:.0%})")
    print(f"written           {written / elapsed * 86400 / 1e6:,.0f} MB a day")
    print(f"1 GB spool holds  {found['spool']['capacity_hours']:,.0f} hours")
    return megabytes < TARGET_MB and processor / elapsed < TARGET_CORE and not lost


def make_backlog(folder: Path, hours: float, interval: int) -> int:
    spool, noise = Spool(folder / "spool", 10**9), random.Random(2)
    readings = [
        Reading(tag, t, noise.gauss(500, 5)) for tag in TAGS for t in range(0, interval, times.SECOND)
    ]
    frames = framing.pack(readings, [], dict.fromkeys(TAGS), times.now() - times.DAY, "good", interval)
    for _ in range(round(hours * times.HOUR / interval)):
        spool.add(frames)
        spool.commit()
    spool.close()
    return spool.state.next_id - 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--frame-interval", default="10s")
    parser.add_argument("--backlog-hours", type=float, default=6)
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, meter = stack.enter_context(Mosquitto(folder)), stack.enter_context(ModbusServer())
        pipeline = stack.enter_context(Receiver(broker.port, keep=False))
        path = write_agent_file(folder, broker.url, meter.port, options.frame_interval)
        with agent_process(path) as agent:
            met = steady(folder, agent.child.pid, meter, pipeline, options.seconds)
        last = make_backlog(folder, options.backlog_hours, milliseconds(options.frame_interval))
        began = time.monotonic()
        with agent_process(path) as agent:
            wait_for(lambda: pipeline.has_all(last), 3600)
            speed = options.backlog_hours * 3600 / (time.monotonic() - began)
            megabytes = proc_field(agent.child.pid, "status", "VmHWM") * 1024 / 1e6
        print(f"backlog drains at {speed:,.0f} times real time, in {megabytes:.1f} MB")
    return 0 if met and megabytes < TARGET_MB else 1


if __name__ == "__main__":
    sys.exit(main())
