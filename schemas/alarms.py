"""How alarms are tuned."""

from schemas.fields import Section


class MeterAlarms(Section):
    """The [meters.NAME.alarms] table."""
