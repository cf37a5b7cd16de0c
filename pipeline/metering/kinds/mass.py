"""Direct mass: ∫ mass flow × meter factor dt."""

from pipeline.metering.columns import Columns, average_columns, mass_columns, offset_columns
from pipeline.metering.density import measured
from pipeline.metering.factors import factor, factor_columns
from pipeline.metering.standard_volume import nsv_columns
from pipeline.metering.window import Window
from schemas.meters.liquid import MassMeter


def measure(meter: MassMeter, window: Window) -> Columns:
    grid, rate = window.grid, window.indicated_rate()
    meter_factor = factor(window, "meter_factor", meter.meter_factor, rate)
    flow = rate.times(meter_factor)
    mass = grid.integral(flow)
    density, uncorrected = measured(meter, window, flow)
    return {
        **mass_columns(grid, mass, flow.known),
        **average_columns(grid, flow, {"density": density, **window.conditions()}),
        **factor_columns(grid, mass, meter_factor),
        **offset_columns(meter, grid, flow, meter_factor),
        **nsv_columns(meter, window, mass, density._replace(known=density.known & ~uncorrected)),
    }
