"""One module for each kind of meter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.metering.columns import Columns
from pipeline.metering.kinds import mass, volume
from pipeline.metering.window import Window
from schemas.meters.base import Meter

KINDS: dict[str, Callable[[Any, Window], Columns]] = {
    "mass": mass.measure,
    "volume": volume.measure,
}


def measure(meter: Meter, window: Window) -> Columns:
    """The increments of each interval in the window."""
    columns = KINDS[meter.kind](meter, window)
    conflicts = [f.t for findings in window.findings.values() for f in findings if f.kind == "conflict"]
    if conflicts:
        columns["conflicts"] = np.histogram(np.concatenate(conflicts), window.grid.edges)[0].astype(
            np.float64
        )
    return columns
