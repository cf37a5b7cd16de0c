"""Time alignment: cuts time wherever any signal has a sample or an interval has an edge.

On each segment of such a grid every signal is one straight line, so that products integrate exactly.
"""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from pipeline.metering.readings import Floats, Mask, Times
from pipeline.metering.signal import Signal

_Values = TypeVar("_Values", Floats, Mask)


class Trace(NamedTuple):
    """A signal at the two ends of each segment. Where it is not `known`, the values are finite and arbitrary."""

    start: Floats
    end: Floats
    known: Mask

    def times(self, factor: float | Floats) -> "Trace":
        return Trace(self.start * factor, self.end * factor, self.known)

    def otherwise(self, other: "Trace") -> "Trace":
        """This trace where it is known, and the other elsewhere."""
        start, end = np.where(self.known, self.start, other.start), np.where(self.known, self.end, other.end)
        return Trace(start, end, self.known | other.known)


class Grid:
    def __init__(self, edges: Times, signals: Iterable[Signal]) -> None:
        bounds = edges.astype(np.float64)
        clocks = [bounds]
        for signal in signals:
            inside = signal.t[slice(*np.searchsorted(signal.t, bounds[[0, -1]]))]
            if not any(np.array_equal(inside, clock) for clock in clocks):
                clocks.append(inside)
        knots = np.concatenate(clocks)
        knots.sort(kind="stable")  # merges the sorted runs in linear time
        self.edges = edges
        self.knots: Floats = knots[np.concatenate(([True], knots[1:] != knots[:-1]))]
        self.seconds: Floats = np.diff(self.knots) / 1000
        self._firsts = np.searchsorted(self.knots, bounds[:-1])

    def constant(self, value: float, known: bool = True) -> Trace:
        values = np.full(len(self.seconds), value)
        return Trace(values, values, np.full(len(values), known))

    def trace(self, signal: Signal) -> Trace:
        if len(signal.t) < 2:
            return self.constant(0.0, known=False)
        if signal.hold:
            return self.last_value(signal)._replace(known=self._known(signal))
        values = np.interp(self.knots, signal.t, signal.v)
        return Trace(values[:-1], values[1:], self._known(signal))

    def last_value(self, signal: Signal) -> Trace:
        """The latest sample at each segment, however old."""
        if not len(signal.t):
            return self.constant(0.0, known=False)
        latest = np.searchsorted(signal.t, self.knots[:-1], side="right") - 1
        values = signal.v[latest]
        return Trace(values, values, latest >= 0)

    def integral(self, a: Trace, b: Trace | None = None) -> Floats:
        """∫a dt or ∫a·b dt over each segment, with t in seconds; zero where either is not known."""
        if b is None:
            area, known = (a.start + a.end) * self.seconds / 2, a.known
        else:
            area = (
                ((a.start + a.end) * (b.start + b.end) + a.start * b.start + a.end * b.end) * self.seconds / 6
            )
            known = a.known & b.known
        return area if known.all() else np.where(known, area, 0.0)

    def total(self, per_segment: Floats, where: Mask | None = None) -> Floats:
        """The sum over each interval's segments, or over those `where` selects."""
        if where is not None and not where.all():
            if not where.any():
                return np.zeros(len(self._firsts))
            per_segment = np.where(where, per_segment, 0.0)
        return np.add.reduceat(per_segment, self._firsts)

    def means(self, weight: Trace, *traces: Trace) -> list[Floats]:
        """Each trace's mean over each interval, weighted by a magnitude. NaN where nothing has weight."""
        weight = Trace(np.abs(weight.start), np.abs(weight.end), weight.known)
        passed, means = self.integral(weight), []
        for trace in traces:
            total = self.total(passed, where=trace.known)
            weighted = self.total(self.integral(weight, trace))
            means.append(np.divide(weighted, total, out=np.full(len(total), np.nan), where=total > 0))
        return means

    def spread(self, per_interval: _Values) -> _Values:
        """Each interval's value on each of its segments."""
        return np.repeat(per_interval, np.diff(self._firsts, append=len(self.seconds)))

    def _known(self, signal: Signal) -> Mask:
        gaps = np.flatnonzero(~signal.joined)
        # The signal is known from its first sample to its first gap, from the end of that gap, and so on.
        changes = signal.t[np.concatenate(([0], np.column_stack((gaps, gaps + 1)).ravel(), [-1]))]
        runs = np.diff(np.searchsorted(self.knots[:-1], changes), prepend=0, append=len(self.seconds))
        return np.repeat(np.arange(len(runs)) % 2 == 1, runs)
