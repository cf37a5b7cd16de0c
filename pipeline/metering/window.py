"""One meter's inputs over a run of intervals, aligned and ready to integrate."""

from collections.abc import Mapping

import numpy as np

from pipeline.metering.counters import count
from pipeline.metering.grid import Grid, Trace
from pipeline.metering.readings import Finding, Samples, Times
from pipeline.metering.signal import Signal
from schemas.meters.base import FlowMeter, Meter
from schemas.meters.inputs import Counter


class Window:
    """`samples` holds each input by role, with enough on both sides of the edges: see `needs`."""

    def __init__(self, meter: Meter, samples: Mapping[str, Samples], edges: Times) -> None:
        self.samples = samples
        self.signals: dict[str, Signal] = {}
        self.findings: dict[str, list[Finding]] = {}  # by role, inside the edges
        for role, source in meter.inputs.items():
            findings = samples[role].findings
            if isinstance(source, Counter):
                signal, verdicts = count(samples[role], source, meter.max_gap_ms)
                findings += verdicts
            else:
                signal = Signal.of(samples[role], meter.max_gap_ms, source.interpolation == "hold")
            if role == "flow" and isinstance(meter, FlowMeter):
                signal = signal.cut_off(meter.cutoff_si).split_at_zero()
            self.signals[role] = signal
            inside = [f._replace(t=f.t[slice(*np.searchsorted(f.t, edges[[0, -1]]))]) for f in findings]
            self.findings[role] = [finding for finding in inside if len(finding.t)]
        self.grid = Grid(edges, self.signals.values())
        self._traces: dict[str, Trace] = {}

    def trace(self, role: str) -> Trace:
        """An input on the grid. One that the meter lacks is nowhere known."""
        if role not in self._traces:
            signal = self.signals.get(role)
            self._traces[role] = self.grid.trace(signal) if signal else self.grid.constant(0.0, known=False)
        return self._traces[role]

    def indicated_rate(self) -> Trace:
        """What the meter itself says is flowing, per second and before any factor."""
        return self.trace("counter" if "counter" in self.signals else "flow")

    def conditions(self) -> dict[str, Trace]:
        """Temperature and pressure, where the meter has them."""
        return {str(role): self.trace(role) for role in ("temperature", "pressure") if role in self.signals}
