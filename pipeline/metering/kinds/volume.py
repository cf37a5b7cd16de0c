"""Inferred mass (API MPMS 14.7): ∫ flow × meter factor × density × density factor dt."""

from pipeline.metering.columns import Columns, average_columns, mass_columns
from pipeline.metering.grid import Trace
from pipeline.metering.window import Window
from schemas.meters.liquid import VolumeMeter
from schemas.units import Dimension, quantity


def measure(meter: VolumeMeter, window: Window) -> Columns:
    grid = window.grid
    flow = window.indicated_rate().times(meter.meter_factor)
    measured = window.trace("density").times(meter.density_factor)
    density = measured if measured.known.all() else measured.otherwise(_fallback(meter, window))
    # Where nothing flows the mass is zero, whatever the density.
    known = flow.known & (density.known | ((flow.start == 0) & (flow.end == 0)))
    return {
        **mass_columns(grid, grid.integral(flow, density), known, estimated=~measured.known),
        **average_columns(grid, flow, {"density": density, **window.conditions()}),
        "line_volume": grid.total(grid.integral(flow)),
    }


def _fallback(meter: VolumeMeter, window: Window) -> Trace:
    match meter.density_fallback:
        case "last_good":
            return window.grid.last_value(window.signals["density"]).times(meter.density_factor)
        case "none":
            return window.grid.constant(0.0, known=False)
        case fixed:
            return window.grid.constant(quantity(fixed, Dimension.DENSITY))
