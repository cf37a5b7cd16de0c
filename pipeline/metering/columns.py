"""What is stored for each interval. Every column is an increment in SI, so every longer total is a sum.

    mass            kg, forward minus reverse
    reverse_mass    kg
    estimated_mass  kg, in either direction, that rests on a fallback
    covered         s for which mass is known
    conflicts       instants left out because they had two values
    line_volume     m³ at line conditions, with the meter factor
    X_sum, X_weight the flow-weighted average of X is their quotient

A column that is absent is zero.
"""

from collections.abc import Mapping

import numpy as np

from pipeline.metering.grid import Grid, Trace
from pipeline.metering.readings import Floats, Mask

Columns = dict[str, Floats]

# Each average, and the measure in whose unit it is reported.
AVERAGES = {"density": "density", "temperature": "temperature", "pressure": "pressure"}
# The same for the sums that only some kinds of meter have.
OTHER_SUMS = {"line_volume": "volume"}


def mass_columns(grid: Grid, mass: Floats, known: Mask, estimated: Mask | None = None) -> Columns:
    """From the mass in each segment, none of which may have flow in both directions."""
    columns = {
        "mass": grid.total(mass),
        "reverse_mass": np.abs(grid.total(mass, where=mass < 0)),
        "covered": grid.total(grid.seconds, where=known),
    }
    if estimated is not None and estimated.any():
        columns["estimated_mass"] = grid.total(np.abs(mass), where=estimated)
    return columns


def average_columns(grid: Grid, flow: Trace, values: Mapping[str, Trace]) -> Columns:
    """Averages weighted by the magnitude of flow (API MPMS 21.2), each over the time that it is known."""
    weight = Trace(np.abs(flow.start), np.abs(flow.end), flow.known)
    passed = grid.integral(weight)
    columns = {}
    for name, trace in values.items():
        if trace.known.any():
            columns[f"{name}_sum"] = grid.total(grid.integral(weight, trace))
            columns[f"{name}_weight"] = grid.total(passed, where=trace.known)
    return columns
