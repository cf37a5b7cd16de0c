"""What a month's balance costs, how often its bands hold, and how often it finds a biased meter.

Run it from the repository's root: python -m benchmarks.balance [speed] [bands] [suspects] [--trials N].
It exits with 1 if a target is missed.
"""

import argparse
import json
import logging
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np

from pipeline.books import derive
from pipeline.books.accounting.balance import as_json, balance
from pipeline.books.importing.imports import Staging
from pipeline.books.totals import totals
from pipeline.calc.propagation import K_95
from pipeline.demo import history
from pipeline.metering.periods import day_start, edges
from pipeline.reports.balance import rendered
from pipeline.reports.forms import Form
from schemas.periods import Period
from schemas.times import DAY, MINUTE
from tests.support.plants import T0, add_analysis, nglflow, open_plant

METERS, DAYS = 50, 31
SECONDS, MEGABYTES, FOUND = 2.0, 500, 0.9
MIX = {"CO2": 0.2, "C1": 0.8, "C2": 36, "C3": 30, "iC4": 5, "nC4": 12, "iC5": 4, "nC5": 4, "nC6": 5, "C7+": 3}
METER = """
[meters.m{n}]
kind = "volume"
flow = {{ tag = "FT{n}", unit = "m3/s" }}
density = {{ tag = "DT{n}", unit = "kg/m3" }}
uncertainty = {{ flow = "0.2 %", density = "0.15 %", analysis = {{ others_percent_of_value = 0.5 }} }}
"""


def build(folder):
    """Seven nodes in a row, each with six products. Every meter has a composite of its own for each day."""
    rng, nodes = np.random.default_rng(0), ""
    for node in range(7):
        outlets = [f"m{7 * node + n}" for n in range(1, 8)]
        nodes += f'[nodes.n{node}]\ninlets = ["m{7 * node}"]\noutlets = {json.dumps(outlets)}\n'
    t = np.arange(T0, T0 + DAYS * DAY + 1, MINUTE)
    with open_plant(folder, "".join(METER.format(n=n) for n in range(METERS)) + nodes) as books:
        with books.db.writing():
            for n, day in np.ndindex(METERS, DAYS):
                mix = {name: x * rng.normal(1, 0.001) for name, x in MIX.items()}
                add_analysis(books, mix, day * 86400, (day + 1) * 86400, f"m{n}")
        with Staging(books) as staging:
            for n in range(METERS):
                rate = 1e-3 * (1 if n % 7 else 43 - 6 * n // 7)
                staging.add(f"FT{n}", "m3/s", t, rng.normal(rate, rate / 500, len(t)))
                staging.add(f"DT{n}", "kg/m3", t, rng.normal(500, 0.1, len(t)))
            staging.store(["benchmark"], "benchmark")
        derive.settle(books)


def measure(config):
    """In a process of its own, so that nothing is cached and the memory is the balance's alone."""
    with history.open_plant(Path(config)) as books:
        began, cpu = time.perf_counter(), time.process_time()
        result = as_json(balance(books, T0, T0 + DAYS * DAY))
        rendered(result, Form.HTML)
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 1024
        )
        began = time.process_time()
        for n in range(METERS):
            [
                each.as_row()
                for each in totals(books, f"m{n}", edges(T0, T0 + DAYS * DAY, Period.DAY, books.plant))
            ]
        ratio = cpu / (time.process_time() - began)
    assert len(result["streams"]) == METERS and result["nodes"][0]["mass"]["verdict"] == "balanced"
    print(json.dumps([seconds, cpu, peak, ratio]))


def speed(_):
    with tempfile.TemporaryDirectory() as folder:
        build(folder)
        config = f"{folder}/plant.toml"
        command = [sys.executable, "-m", "benchmarks.balance", "--measure", config]
        runs = sorted(json.loads(subprocess.check_output(command)) for _ in range(3))
        began = time.perf_counter()
        nglflow("balance", "-c", config, "--month", "2026-01", "-o", f"{folder}/b.html").check_returncode()
        whole = time.perf_counter() - began
    seconds, cpu, peak, ratio = runs[1]
    print(
        f"{METERS} meters, {DAYS} days, to HTML: {seconds:.2f} s ({cpu:.2f} s of CPU), {peak:.0f} MB; median of 3"
    )
    print(
        f"  {ratio:.1f} times the meters' daily totals; the command, with Python's start, took {whole:.2f} s"
    )
    return seconds < SECONDS and peak < MEGABYTES


def demo_day(seed, **options):
    with (
        tempfile.TemporaryDirectory() as folder,
        history.simulate(Path(folder), 1, seed=seed, **options) as books,
    ):
        return balance(books, *(day_start(date(2026, 1, day), books.plant) for day in (1, 2)))


def bands(trials):
    """Each trial is a day of the demo plant, from readings on, with errors drawn from its seed."""
    inside, alarms = defaultdict(list), []
    for seed in range(trials):
        found = demo_day(seed)
        for name, node in found.nodes.items():
            inside[f"mass of {name}"].append(node.mass.verdict == "balanced")
            inside["components"] += [each["mass"].verdict == "balanced" for each in node.components.values()]
        inside["global test"].append(found.reconciliation.global_test.passed)
        alarms.append(any(abs(n.mass.imbalance) > 1.5 * n.mass.uncertainty for n in found.nodes.values()))
    for name, results in inside.items():
        print(f"inside the band, {name}: {np.mean(results):.1%} of {len(results)}")
    print(f"plants that would raise plant_imbalance: {sum(alarms)} of {trials}")
    allowed = 3 * (0.95 * 0.05 / trials) ** 0.5
    return all(abs(np.mean(results) - 0.95) <= allowed for results in inside.values())


def suspects(trials):
    """A meter is checkable if its detectable bias is under 2 %. Half the trials are on the one of 0.25 %."""
    streams = demo_day(0, noise=False).reconciliation.streams
    checkable = [s.stream.name for s in streams if s.detectable < 0.02 * abs(s.stream.value)]
    print(
        f"not checkable at 2 %: {', '.join(s.stream.name for s in streams if s.stream.name not in checkable)}"
    )
    others, named = [name for name in checkable if name != "y-grade"], defaultdict(list)
    for seed in range(trials):
        meter = "y-grade" if seed % 2 else others[seed // 2 % len(others)]
        groups = demo_day(seed, bias={meter: 0.02 if seed % 4 < 2 else -0.02}).reconciliation.suspects
        named[meter].append(bool(groups) and meter in groups[0].biases)
    for meter, results in named.items():
        print(f"2 % on {meter}: in the first group in {sum(results)} of {len(results)}")
    # The target is for meters of 0.25 % or better. The gas meters, of 0.5 %, are only reported.
    good = {s.stream.name for s in streams if K_95 * s.stream.sigma < 0.00251 * abs(s.stream.value)}
    return "y-grade" in good and all(np.mean(named[meter]) >= FOUND for meter in good & named.keys())


def main():
    parts = {"speed": speed, "bands": bands, "suspects": suspects}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.measure:
        return measure(arguments.measure)
    missed = [name for name in arguments.parts or parts if not parts[name](arguments.trials)]
    return f"missed: {', '.join(missed)}" if missed else None


if __name__ == "__main__":
    sys.exit(main())
