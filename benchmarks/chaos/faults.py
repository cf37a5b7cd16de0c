"""The faults. Each does its harm, undoes it, and says whether the harm was seen to land."""

import os
import shutil
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks.chaos.rig import METERS, Outpost, Rig, nglflow, signals, until
from benchmarks.chaos.witness import witnessed_spool
from edge import framing
from edge.drivers.base import Reading
from schemas.times import DAY, HOUR, MINUTE, SECOND, iso


@dataclass
class Turn:
    rig: Rig
    random: Random
    short: bool  # a test's campaign: smaller backlogs, and no waiting for keep-alives

    def hold(self) -> None:
        time.sleep(self.random.uniform(0.2, 0.8 if self.short else 2))

    def wait(self, condition: Callable[[], object], seconds: float = 15) -> bool:
        return until(condition, min(seconds, 4) if self.short else seconds)

    def busy(self) -> bool:
        """Wait for a random moment at which frames are being taken, so that the fault strikes work in hand."""
        flowing = self.rig.is_flowing(4 if self.short else 15)
        self.hold()
        return flowing

    def agent(self) -> Outpost:
        return self.random.choice(self.rig.agents)


def kill_agent(turn: Turn) -> bool:
    agent = turn.agent()
    spooling = agent.is_spooling(15)
    turn.hold()
    with agent.unit.down():
        turn.hold()
    return spooling


def kill_pipeline(turn: Turn) -> bool:
    busy = turn.busy()
    with turn.rig.pipeline.down():
        turn.hold()
    return busy


def kill_broker(turn: Turn, *, wipe: bool = False) -> bool:
    rig, busy = turn.rig, turn.busy()
    if rig.mosquitto:
        with rig.mosquitto.down():
            if wipe:
                (rig.folder / "mosquitto.db").unlink(missing_ok=True)
            turn.hold()
        return busy
    if wipe:  # from under it, as the service empties its store at each start anyway
        shutil.rmtree(rig.disk.folder / "broker" / "jetstream", ignore_errors=True)
        turn.hold()
    brokers = rig.pipeline.children("nats-server")
    for pid in brokers:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    time.sleep(0.3)
    return bool(brokers)


def kill_influxdb(turn: Turn) -> bool:
    rig = turn.rig
    with _answering(turn, lambda _: None) as writes:
        writing = turn.wait(lambda: writes, 20)
    rig.influxd.kill()
    turn.hold()
    rig.influxd.start()
    return writing


def overflow_broker(turn: Turn) -> bool:
    """The pipeline is frozen until the broker drops messages. The embedded one queues until its disk is full."""
    rig, broker = turn.rig, turn.rig.mosquitto
    if broker is None:
        busy = turn.busy()
        with rig.pipeline.frozen(), rig.disk.full(rig.pipeline):
            time.sleep(2)
        return busy

    def drops() -> int:
        return broker.log.read_text().count("are being dropped")

    with broker.down(gently=True):
        rig.configure_mosquitto(queue=2)
    before, _ = drops(), turn.busy()
    with rig.pipeline.frozen():
        dropped = turn.wait(lambda: drops() > before, 8)
        turn.hold()
    turn.hold()
    with broker.down(gently=True):
        rig.configure_mosquitto()
    return dropped


def harm_link(turn: Turn, how: str) -> bool:
    wire = turn.random.choice(turn.rig.wires)
    connected = turn.wait(lambda: wire.connected)
    turn.hold()
    if how == "cut":
        wire.refusing = True
        wire.cut()
        turn.hold()
        wire.refusing = False
    elif how == "stall":
        wire.flowing.clear()
        time.sleep(2)  # the agents' patience, so that they send again
        turn.hold()
        wire.flowing.set()
    else:
        wire.orphan()
        if turn.short:
            turn.hold()
            wire.cut()
        else:  # nothing but its own keep-alive, or another fault, tells the client
            turn.wait(lambda: wire.connected, 60)
    return connected


def fill_pipeline_disk(turn: Turn) -> bool:
    rig, _ = turn.rig, turn.busy()
    with rig.disk.full(rig.pipeline):
        # The write-ahead log has room of its own for a while. The embedded broker may fail before it.
        parts = {"ledger"} if rig.mosquitto else {"ledger", "broker"}
        failed = turn.wait(lambda: parts & rig.health()["faults"].keys())
        turn.hold()
    return failed


def fill_agent_disk(turn: Turn) -> bool:
    """With its link cut, so that the spool must grow. Half the time the agent is also killed."""
    agent = turn.rig.agents[0]
    spooling = agent.is_spooling(15)
    with agent.disk.full(agent.unit):
        agent.wire.cut()
        turn.hold()
        if turn.random.random() < 0.5:
            with agent.unit.down():
                pass
            agent.is_spooling(3)
        turn.hold()
    return spooling


def fail_agent_writes(turn: Turn) -> bool:
    agent = turn.agent()
    agent.is_spooling(15)
    with agent.unit.unable_to_write():
        failed = turn.wait(lambda: (spool := agent.spool()) and spool.fault, 5)
        turn.hold()
    agent.is_spooling(5)
    return failed


def answer(turn: Turn, status: int) -> bool:
    headers = {"Retry-After": "1"} if status == 429 else {}
    largest = 400 if status == 413 else 0  # bytes that still pass: about one line
    with _answering(turn, lambda body: (status, headers) if len(body) > largest else None) as writes:
        refused = turn.wait(lambda: any(size > largest for size in writes), 20)
        turn.hold()
    return refused


@contextmanager
def _answering(turn: Turn, fault: Callable[[bytes], object]) -> Iterator[list[int]]:
    sizes: list[int] = []
    turn.rig.influx_proxy.fault = lambda body: sizes.append(len(body)) or fault(body)
    try:
        yield sizes
    finally:
        turn.rig.influx_proxy.fault = lambda _: None


def step_agent_clock(turn: Turn) -> bool:
    """A step within max_offset or far back, which is then undone, or a lasting one forward."""
    agent = turn.agent()
    step = turn.random.choice([-DAY, -10 * MINUTE, -30 * SECOND, 2 * SECOND, 90 * SECOND, 3 * MINUTE])
    agent.is_spooling(15)
    agent.clock.step(step)
    spooling = agent.is_spooling(5)
    turn.hold()
    if step < 3 * MINUTE or agent.clock.offset > 20 * MINUTE:  # the pipeline refuses stamps an hour ahead
        agent.clock.step(-step)
    return spooling


def step_pipeline_clock(turn: Turn) -> bool:
    """While it runs. One that starts with a slow clock keeps readings aside, by design."""
    until(turn.rig.is_consuming, 90)
    step, busy = turn.random.choice([-DAY, -3 * HOUR, -SECOND, 3 * HOUR, DAY]), turn.busy()
    turn.rig.clock.step(step)
    turn.hold()
    turn.rig.clock.step(-step)
    return busy


def backlog(turn: Turn) -> bool:
    """An agent comes back with a day at 1 Hz in its spool, and carries on polling."""
    agent, day = turn.rig.agents[1], turn.rig.unused_day()
    t = np.arange(day, day + (HOUR if turn.short else DAY), SECOND)
    values = {f"{agent.name}-{tag}": v.tolist() for tag, v in signals(t, turn.random.getrandbits(32)).items()}
    frames, stamps = [], t.tolist()
    for first in range(0, len(t), 60):
        minute = [
            Reading(tag, stamps[i], v[i]) for tag, v in values.items() for i in range(first, first + 60)
        ]
        frames += framing.pack(minute, [], dict.fromkeys(values), 0, "good", MINUTE)
    spool_type = witnessed_spool(agent.witness.far.send)
    with agent.unit.down(), closing(spool_type(agent.disk.folder, 10**9)) as spool:
        spool.add(frames)
        return spool.commit()


def import_readings(turn: Turn) -> bool:
    rig, day = turn.rig, turn.rig.unused_day()
    t = np.arange(day, day + (HOUR if turn.short else DAY), 5 * SECOND)
    values = {f"north-{tag}": v.tolist() for tag, v in signals(t, turn.random.getrandbits(32)).items()}
    del values["north-fq"]  # no meter reads it
    rows = (",".join(map(str, row)) for row in zip(map(iso, t.tolist()), *values.values(), strict=True))
    path = rig.folder / f"history-{day}.csv"
    path.write_text("\n".join([",".join(["time", *values]), *rows, ""]))
    rig.imported += [{"tag": tag, "t": t.tolist(), "v": v} for tag, v in values.items()]
    return _import(turn, ["import", "readings", path])


def import_analysis(turn: Turn) -> bool:
    """For a day of its own, so that the order of imports does not matter. It restates all the days after it."""
    rig, day, ethane = turn.rig, turn.rig.unused_day(), turn.random.randrange(10, 60)
    path = rig.folder / f"analysis-{day}.csv"
    rest = turn.random.choice(["propane", "isobutane", "n-butane"])
    path.write_text(f"component,wt %\nethane,{ethane}\n{rest},{100 - ethane}\n")
    period = "--from", iso(day), "--to", iso(day + DAY)
    return _import(turn, ["import", "analysis", path, "--meter", turn.random.choice(METERS), *period])


def _import(turn: Turn, words: list[object]) -> bool:
    """Half the time it is killed. Like a user, we repeat it until it says that it worked."""
    turn.rig.imports.append(words)
    if turn.random.random() < 0.5:
        with nglflow(*words, "-c", turn.rig.config) as doomed:
            turn.hold()
            doomed.kill()
    for _ in range(30):
        command = nglflow(*words, "-c", turn.rig.config)
        output = command.communicate(timeout=300)[0]
        with (turn.rig.folder / "imports.log").open("a") as log:
            log.write(output)
        if command.returncode == 0:
            return True
        time.sleep(1)
    raise RuntimeError(f"an import never worked: {output}")


class Fault(NamedTuple):
    name: str
    lane: str  # faults of one lane take turns, and the lanes run side by side
    weight: int
    strike: Callable[[Turn], bool]


FAULTS = [
    Fault("SIGKILL of the pipeline", "centre", 5, kill_pipeline),
    Fault("SIGKILL of the broker", "centre", 3, kill_broker),
    Fault("The broker's state wiped", "centre", 2, partial(kill_broker, wipe=True)),
    Fault("The broker's queue overflowing", "centre", 2, overflow_broker),
    Fault("The pipeline's disk full", "centre", 2, fill_pipeline_disk),
    Fault("SIGKILL of an agent", "field", 5, kill_agent),
    Fault("An agent's disk full", "field", 3, fill_agent_disk),
    Fault("An agent's writes failing", "field", 2, fail_agent_writes),
    Fault("An agent's clock stepped", "field", 4, step_agent_clock),
    Fault("A day's backlog", "field", 1, backlog),
    Fault("A link cut", "links", 4, partial(harm_link, how="cut")),
    Fault("A link stalled", "links", 3, partial(harm_link, how="stall")),
    Fault("A link half open", "links", 1, partial(harm_link, how="orphan")),
    Fault("SIGKILL of InfluxDB", "influxdb", 2, kill_influxdb),
    *(
        Fault(f"InfluxDB answering {status}", "influxdb", 1, partial(answer, status=status))
        for status in (400, 401, 413, 429, 503)
    ),
    Fault("The pipeline's clock stepped", "centre", 2, step_pipeline_clock),
    Fault("An import of readings", "office", 2, import_readings),
    Fault("An import of an analysis", "office", 2, import_analysis),
]
