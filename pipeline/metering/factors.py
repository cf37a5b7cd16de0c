"""Meter factors and density factors: the plant file's, until a proving replaces them."""

from collections.abc import Sequence

import numpy as np

from pipeline.metering.columns import Columns
from pipeline.metering.context import Curve
from pipeline.metering.grid import Grid, Trace
from pipeline.metering.readings import Floats
from pipeline.metering.window import Window


def factor(window: Window, name: str, setting: float, rate: Trace | None = None) -> float | Floats:
    """The factor called `name` on each segment.

    Between proved rates it is on a straight line, and beyond them it is that of the nearest.
    """
    curves = window.context.curves.get(name)
    return _from_curves(window.grid, curves, setting, rate) if curves else setting


def _from_curves(grid: Grid, curves: Sequence[Curve], setting: float, rate: Trace | None) -> float | Floats:
    if len(curves) == 1 and curves[0].start <= grid.edges[0] and len(curves[0].factors) == 1:
        return curves[0].factors[0]
    factors = np.full(len(grid.seconds), setting)
    magnitude = np.abs(rate.start + rate.end) / 2 if rate else np.zeros_like(factors)
    firsts = np.searchsorted(grid.knots[:-1], [curve.start for curve in curves]).tolist()
    for curve, a, b in zip(curves, firsts, [*firsts[1:], None], strict=True):
        factors[a:b] = np.interp(magnitude[a:b], curve.rates, curve.factors)
    return factors


def factor_columns(grid: Grid, metered: Floats, meter_factor: float | Floats) -> Columns:
    """The meter factor's average, weighted by indicated flow. `metered` has the factor in it."""
    passed = np.abs(metered)
    total = grid.total(passed)
    weight = total / meter_factor if isinstance(meter_factor, float) else grid.total(passed / meter_factor)
    return {"meter_factor_sum": total, "meter_factor_weight": weight}
