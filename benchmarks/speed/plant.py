"""The benchmarks' plant: turbine meters on Y-grade, each with four noisy float32 signals."""

import numpy as np
from pydantic_core import to_json

from pipeline.books import analyses, derive
from pipeline.books.importing.imports import Staging
from schemas.times import DAY, HOUR
from tests.support.plants import analysis

# Mean, slow swing and noise, in the units of METER.
SIGNALS = {"FT": (0.02, 4e-3, 1e-4), "DT": (505, 1, 0.05), "TT": (20, 0.5, 0.02), "PT": (6000, 50, 3)}
MIX = {"CO2": 0.2, "C1": 0.8, "C2": 30, "C3": 33, "iC4": 6, "nC4": 13, "iC5": 4, "nC5": 4, "C6+": 9}
METER = """
[meters.m{n}]
kind = "volume"
flow = {{ tag = "FT{n}", unit = "m3/s" }}
density = {{ tag = "DT{n}", unit = "kg/m3" }}
temperature = {{ tag = "TT{n}", unit = "degC" }}
pressure = {{ tag = "PT{n}", unit = "kPa" }}
"""


def meters(count):
    return "".join(METER.format(n=n) for n in range(count))


def signal(name, t, rng):
    mean, swing, noise = SIGNALS[name]
    values = mean + swing * np.sin(2 * np.pi * t / HOUR) + rng.normal(0, noise, np.shape(t))
    return values.astype(np.float32).astype(np.float64)


def frame(seq, numbers, t, rng):
    """These meters' readings at the times `t`, written as the agent writes them."""
    stamps = t.tolist()
    series = [
        {"tag": f"{name}{n}", "t": stamps, "v": signal(name, t, rng).tolist()}
        for n in numbers
        for name in SIGNALS
    ]
    return to_json({"epoch": "e", "seq": seq, "clock": "good", "series": series})


def add_composite(books, n, start, end, rng):
    """No two are alike, so that no cache serves one meter or day for another."""
    mix = {name: share * rng.normal(1, 0.001) for name, share in MIX.items()}
    analyses.add(books, f"m{n}", start, end, analysis(mix), author="benchmark")


def add_history(books, count, start, end, step, rng):
    with Staging(books) as staging:
        for first in range(start, end, DAY):
            t = np.arange(first, min(first + DAY, end), step)
            for n in range(count):
                for name in SIGNALS:
                    staging.add(f"{name}{n}", None, t, signal(name, t, rng))
        staging.store(["benchmark"], "benchmark")
    derive.settle(books)
