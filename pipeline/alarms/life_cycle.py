"""From verdicts to alarms, and from people's actions to an alarm's state (ISA-18.2).

An alarm is a latch. A minute sets it if it ends a run of abnormal minutes as long as the on delay, and resets
it if it ends a run of normal ones as long as the off delay. A delay of zero acts on the running minute.
"""

from collections.abc import Callable
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.metering.readings import Mask, Times
from schemas.alarms import Priority, Tuning
from schemas.fields import milliseconds
from schemas.times import MINUTE


class Episode(NamedTuple):
    """One occurrence of an alarm."""

    subject: str  # a meter, an agent, a part of the service, or anything else with a name
    kind: str
    of_meter: bool  # then it is derived from the meter's records
    priority: Priority
    text: str
    began: int  # when the condition did
    raised: int
    set_in: int  # the minute that decided it
    ended: int | None = None
    cleared: int | None = None
    reset_in: int | None = None


class State(StrEnum):
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    SHELVED = "shelved"
    RETURNED = "returned"  # to normal, and not yet acknowledged
    NORMAL = "normal"

    @classmethod
    def of(cls, *, active: bool, acknowledged: bool, shelved: bool) -> "State":
        if not active:
            return cls.NORMAL if acknowledged or shelved else cls.RETURNED
        return cls.SHELVED if shelved else cls.ACKNOWLEDGED if acknowledged else cls.UNACKNOWLEDGED


duration = lru_cache(maxsize=1024)(milliseconds)


def delays(tuning: Tuning) -> tuple[int, int]:
    """On and off, in whole minutes."""
    return -(-duration(tuning.on_delay) // MINUTE), -(-duration(tuning.off_delay) // MINUTE)


def streaks(mask: Mask) -> Times:
    """For each minute, how many in a row up to it are true."""
    count = np.arange(1, len(mask) + 1)
    return count - np.maximum.accumulate(np.where(mask, 0, count))


def advance(
    episodes: list[Episode],
    t: Times,
    abnormal: Mask,
    normal: Mask,
    tuning: Tuning,
    *,
    start: int,
    present: int,
    new: Callable[[int, int, int], Episode],
) -> None:
    """Carry `episodes`, of which the last may be open, through the minutes from `start`.

    The minutes before it only feed the delays. `new` makes an episode from an index, `began` and `raised`.
    """
    on, off = delays(tuning)

    def deciding(mask: Mask, delay: int) -> Times:
        return np.flatnonzero(
            (streaks(mask) >= max(delay, 1)) & (t >= start) & (t + MINUTE * bool(delay) <= present)
        )

    sets, resets, i = deciding(abnormal, on), deciding(normal, off), 0
    while True:
        candidates, delay = (resets, off) if is_open(episodes) else (sets, on)
        if (found := np.searchsorted(candidates, i)) == len(candidates):
            return
        i = int(candidates[found])
        minute = int(t[i])
        when = minute + MINUTE * bool(delay)
        if is_open(episodes):
            episodes[-1] = episodes[-1]._replace(ended=when - delay * MINUTE, cleared=when, reset_in=minute)
        else:
            episodes.append(new(i, when - delay * MINUTE, when))
        i += 1


def is_open(episodes: list[Episode]) -> bool:
    return bool(episodes) and episodes[-1].cleared is None
