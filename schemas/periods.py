"""The periods that totals can be asked for."""

from enum import StrEnum


class Period(StrEnum):
    MINUTE = "minute"
    HOUR = "hour"
    DAY = "day"
    MONTH = "month"
