"""Arrays against a scalar loop, per value, for CTL and the two inverses. Fails below 20 times.

python -m benchmarks.ctl [VALUES]
"""

import sys
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np

from pipeline.calc import ngl_density, tp27
from schemas.units import WATER_60F

TARGET = 20
LOOPED = 1000  # values in the scalar loop


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time of three runs, and the result."""
    times = []
    for _ in range(3):
        start, result = process_time(), work()
        times.append(process_time() - start)
    return min(times), result


def compare(name: str, function: Callable[..., Any], *arrays: Any) -> float:
    rows = list(zip(*(each[:LOOPED].tolist() for each in arrays), strict=True))
    loop, singly = timed(lambda: [function(*row) for row in rows])
    whole, together = timed(lambda: function(*arrays))
    np.testing.assert_allclose(together[:LOOPED], singly, rtol=1e-9)
    loop, whole = loop / len(rows) * 1e6, whole / len(together) * 1e6
    print(f"{name:<18} loop {loop:7.1f} µs   array {whole:6.3f} µs   {loop / whole:6.0f} times")
    return loop / whole


def main(count: int) -> int:
    random = np.random.default_rng(27)
    g, kelvin = random.uniform(0.45, 0.63, count), random.uniform(240, 315, count)
    pascal = random.uniform(4e6, 10e6, count)
    line = ngl_density.to_observed(g * WATER_60F, kelvin, pascal)
    print(f"{count:,} values, CPU time for each")
    ratios = [
        compare("CTL", tp27.ctl, g, kelvin),
        compare("TP-27 inverse", tp27.relative_density, g * line.ctl * WATER_60F, kelvin),
        compare(
            "line to base",
            lambda *a: ngl_density.to_base(*a).base_density,
            line.observed_density,
            kelvin,
            pascal,
        ),
    ]
    return int(min(ratios) < TARGET)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
