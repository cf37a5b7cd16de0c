"""What the alarm rules need of each minute, stored beside its increments."""

from pipeline.metering.columns import Columns
from pipeline.metering.window import Window
from schemas.meters.base import Meter


def measure(meter: Meter, window: Window) -> Columns:
    return {}
