"""Loads what a range of time depends on, and finds the range that depends on a reading."""

from collections.abc import Sequence

import numpy as np

from pipeline.ledger import chunks
from pipeline.ledger.database import Database
from pipeline.metering.history import Era
from pipeline.metering.needs import Needs, believed, needs
from pipeline.metering.readings import Samples, resolve
from schemas.meters.static import Tank
from schemas.times import EARLIEST, LATEST


def load(db: Database, era: Era, role: str, start: int, end: int, wanted: Needs | None = None) -> Samples:
    """An input's samples in [start, end), and as many on both sides as can bear on that range.

    A delayed input's times are those at which the same liquid was at the meter.
    """
    delay = era.meter.delay_of(role)
    found = _as_stamped(db, era, role, start + delay, end + delay, wanted)
    if not delay:
        return found
    return Samples(found.t - delay, found.v, tuple(f._replace(t=f.t - delay) for f in found.findings))


def _as_stamped(db: Database, era: Era, role: str, start: int, end: int, wanted: Needs | None) -> Samples:
    source, gap = era.meter.inputs[role], era.meter.max_gap_ms
    wanted = wanted or needs(era.meter, role)
    first, last, stride = start - gap, end + gap, 1
    while True:
        samples = resolve(chunks.load(db, source.key, first, last), source, era.settings.plant.atmosphere)
        if not any(wanted):
            return samples
        t = believed(era.meter, role, samples)
        before, upto = np.searchsorted(t, [start, end])
        earlier = before < wanted.before and chunks.reach_back(db, source.key, first, stride)
        later = len(t) - upto < wanted.after and chunks.reach_on(db, source.key, last, stride)
        if not (earlier or later):
            return samples
        first, last, stride = earlier or first, later or last, stride * 4


def reach(db: Database, era: Era, role: str, first: int, last: int) -> tuple[int, int]:
    """The range whose results can change when the input's readings from `first` to `last` do."""
    gap, wanted = era.meter.max_gap_ms, needs(era.meter, role)
    delay = era.meter.delay_of(role)
    first, last = first - delay, last - delay
    start, end = first - gap, last + 1 + gap
    if back := wanted.after:
        t = believed(era.meter, role, load(db, era, role, first, first, Needs(before=back)))
        t = t[t < first]
        start = min(start, int(t[-back]) if len(t) >= back else EARLIEST)
    if on := wanted.before:
        if chunks.reach_on(db, era.meter.inputs[role].key, last + delay, 1) is None:
            return start, LATEST
        t = believed(era.meter, role, load(db, era, role, last + 1, last + 1, Needs(after=on)))
        t = t[t > last]
        end = max(end, int(t[on - 1]) + 1 if len(t) >= on else LATEST)
    return start, end


def gauged_around(db: Database, eras: Sequence[Era], start: int, end: int) -> tuple[int | None, int | None]:
    """When a tank's level was last read before `start`, and first after `end`, under any of its settings."""
    tanks = [era for era in eras if isinstance(era.meter, Tank)]
    before = after = None
    for era in (era for era in reversed(tanks) if era.start < start):
        limit = min(start, era.end + 1)
        t = load(db, era, "level", limit, limit, Needs(before=1)).t
        if len(t := t[(t > era.start) & (t < limit)]):
            before = int(t[-1])
            break
    for era in (era for era in tanks if era.end > end):
        limit = max(end, era.start) + 1
        t = load(db, era, "level", limit, limit, Needs(after=1)).t
        if len(t := t[(t >= limit) & (t <= era.end)]):
            after = int(t[0])
            break
    return before, after
