"""Direct mass: ∫ mass flow × meter factor dt."""

from pipeline.metering.columns import Columns, average_columns, mass_columns
from pipeline.metering.window import Window
from schemas.meters.liquid import MassMeter


def measure(meter: MassMeter, window: Window) -> Columns:
    grid = window.grid
    flow = window.indicated_rate().times(meter.meter_factor)
    density = window.trace("density").times(meter.density_factor)
    return {
        **mass_columns(grid, grid.integral(flow), flow.known),
        **average_columns(grid, flow, {"density": density, **window.conditions()}),
    }
