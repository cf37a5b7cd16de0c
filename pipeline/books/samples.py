"""Loads what a range of time depends on, and finds the range that depends on a reading."""

import numpy as np

from pipeline.ledger import chunks
from pipeline.ledger.database import Database
from pipeline.metering.history import Era
from pipeline.metering.needs import Needs, believed, needs
from pipeline.metering.readings import Samples, resolve
from schemas.times import EARLIEST, LATEST


def load(db: Database, era: Era, role: str, start: int, end: int, wanted: Needs | None = None) -> Samples:
    """An input's samples in [start, end), and as many on both sides as can bear on that range."""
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
    start, end = first - gap, last + 1 + gap
    if back := wanted.after:
        t = believed(era.meter, role, load(db, era, role, first, first, Needs(before=back)))
        t = t[t < first]
        start = min(start, int(t[-back]) if len(t) >= back else EARLIEST)
    if on := wanted.before:
        if chunks.reach_on(db, era.meter.inputs[role].key, last, 1) is None:
            return start, LATEST
        t = believed(era.meter, role, load(db, era, role, last + 1, last + 1, Needs(after=on)))
        t = t[t > last]
        end = max(end, int(t[on - 1]) + 1 if len(t) >= on else LATEST)
    return start, end
