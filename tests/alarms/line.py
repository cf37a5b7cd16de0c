"""A simulated NGL line with faults to order. Its properties are CoolProp's, which the alarms do not use."""

from functools import cache

import numpy as np

from pipeline.books.alarming import alarms
from pipeline.books.importing.imports import Staging
from schemas import times
from tests.support.plants import T0, add_analysis

HOUR, DAY = 3600, 86_400
ETHANE = 0.25  # mole fraction; the rest is two parts of propane to one of butane
METER = """
[meters.m]
kind = "mass"
flow = { tag = "FT", unit = "kg/s" }
counter = { tag = "FQ", unit = "kg" }
volume_flow = { tag = "VT", unit = "m3/s" }
density = { tag = "DT", unit = "kg/m3" }
temperature = { tag = "TT", unit = "K" }
pressure = { tag = "PT", unit = "Pa" }
drive_gain = { tag = "DG", unit = "%" }
density_temperature = { tag = "DTT", unit = "K" }
equilibrium_pressure = "tp15"
"""


def _terms(x, kelvin, pascal):
    x, t, p = np.broadcast_arrays(x - ETHANE, (kelvin - 295) / 20, pascal / 3e6 - 1)
    return np.stack([np.ones_like(t), x, t, p, x * t, x * p, t * p, t * t, p * p, t**3, t * t * p], axis=-1)


@cache
def _fits():
    import CoolProp

    state, terms, densities, boiling = CoolProp.AbstractState("HEOS", "Ethane&Propane&n-Butane"), [], [], []
    for x in (0.2, 0.25, 0.3):
        state.set_mole_fractions([x, (1 - x) * 2 / 3, (1 - x) / 3])
        for kelvin in (278, 288, 298, 308, 316):
            state.unspecify_phase()
            state.update(CoolProp.QT_INPUTS, 0, kelvin)
            bubble = state.p()
            state.specify_phase(CoolProp.iphase_liquid)
            for pascal in (bubble + 1e5, 3.5e6, 5e6):
                state.update(CoolProp.PT_INPUTS, pascal, kelvin)
                terms.append(_terms(x, kelvin, pascal))
                densities.append(state.rhomass())
                boiling.append(np.log(bubble))
    return np.linalg.lstsq(np.array(terms), np.array([densities, boiling]).T, rcond=None)[0].T


def density(x, kelvin, pascal):
    return _terms(x, kelvin, pascal) @ _fits()[0]


def bubble_point(x, kelvin):
    return np.exp(_terms(x, kelvin, 3e6) @ _fits()[1])


def analyse(books, start, end, x=ETHANE):
    add_analysis(
        books, {"C2": 100 * x, "C3": (1 - x) * 200 / 3, "nC4": (1 - x) * 100 / 3}, start, end, basis="mol"
    )


class Line:
    """True conditions, which a fault may change before `read` turns them into readings."""

    def __init__(self, seconds, step, seed=0, noise=1.0):
        self.rng, self.noise, self.step = np.random.default_rng(seed), noise, step
        t = self.t = np.arange(0, seconds + 1, step)
        self.kelvin = 295 + 8 * np.sin(2 * np.pi * (t / DAY + self.rng.random())) + self._wander(3, 3 * DAY)
        self.pascal = 3.8e6 + self._wander(2e5, HOUR)
        self.ethane = ETHANE + self._wander(0.02, 5 * DAY) + self._wander(0.005, 6 * HOUR)
        self.flow = 10 * (1 + self._wander(0.25, HOUR) + self._wander(0.03, 120))
        self.running = np.ones(len(t))
        self.warmer = self._wander(0.3, 2 * HOUR)  # the densitometer, than the meter
        self.gain = 5 + self._wander(2, HOUR)
        self.spoil = []  # functions that change the readings

    def _wander(self, size, period):
        knots = np.arange(0, self.t[-1] + period + 1, period)
        return np.interp(self.t, knots, self.rng.uniform(-size, size, len(knots)))

    def during(self, start, end):
        return (self.t >= start) & (self.t < end)

    def shut_in(self, start, end):
        """The line stops and loses its pressure, and starts again with a slug of stale, gassy liquid."""
        self.running *= np.clip(np.maximum(start - self.t, self.t - end) / 120, 0, 1)
        stopped, starting = self.during(start, end + 60), self.during(end, end + 90)
        self.pascal[stopped] = bubble_point(self.ethane[stopped], self.kelvin[stopped])
        self.warmer[self.during(start, end + 240)] += 5
        self.gain[starting] = 80
        self.spoil.append(lambda r: np.multiply(r["DT"], 0.96, out=r["DT"], where=starting))

    def nuisances(self):
        """Each day, a few spikes and dropouts that should wake nobody."""
        for start in self.rng.uniform(0, self.t[-1], int(6 * self.t[-1] / DAY)):
            tag, length = self.rng.choice(["FT", "DT", "TT", "PT", "VT"]), self.rng.uniform(5, 100)
            where = slice(*np.searchsorted(self.t, [start, start + length]))
            if self.rng.random() < 0.5:
                self.scale(tag, where, np.nan)
            else:
                self.scale(tag, slice(where.start, where.start + 1), self.rng.uniform(0.9, 1.1))

    def scale(self, tag, where, factor):
        self.spoil.append(lambda r: r[tag].__setitem__(where, r[tag][where] * factor))

    def fault(self, kind, start, end, size=0.5):
        """`size` runs from 0, the least that should be caught, to 1."""
        where, sign = self.during(start, end), self.rng.choice([-1, 1])
        match kind:
            case "flow_missing":
                for tag in ("FT", "FQ"):
                    self.scale(tag, where, np.nan)
                # It comes back from zero, or the counter would make up for the gap.
                back = np.searchsorted(self.t, end)
                self.spoil.append(
                    lambda r: r["FQ"].__setitem__(slice(back, None), r["FQ"][back:] - r["FQ"][back])
                )
            case "density_missing":
                self.scale("DT", where, np.nan if size < 0.5 else 0.0)
            case "density_frozen":
                self.spoil.append(lambda r: r["DT"].__setitem__(where, np.nanmedian(r["DT"][where][:5])))
            case "density_deviation":
                self.scale("DT", where, 1 + sign * (0.03 + 0.05 * size))
            case "mass_volume_mismatch":
                self.scale("VT", where, 1 + sign * (0.015 + 0.05 * size))
            case "counter_mismatch":
                error = sign * (0.02 + 0.05 * size)
                self.spoil.append(
                    lambda r: r.update(FQ=r["FQ"] + np.cumsum(where * error * self.flow * self.step).round())
                )
            case "conditions_differ":
                self.warmer[where] += sign * (1.5 + 4 * size)
            case "low_back_pressure":
                self.pascal[where] = bubble_point(self.ethane[where], self.kelvin[where]) * (
                    1.15 - 0.1 * size
                )
            case "two_phase":
                self.scale("DT", where, 1 - self.rng.uniform(0, 0.05 + 0.15 * size, where.sum()))
                self.gain[where] = 30 + 70 * size
            case "out_of_range":
                self.scale("TT", where, 1.6 + size)
            case _:
                raise ValueError(kind)

    def read(self):
        def noisy(values, sigma):
            return values + self.noise * sigma * self.rng.standard_normal(len(self.t))

        flow, at_meter = self.flow * self.running, density(self.ethane, self.kelvin, self.pascal)
        passed = np.concatenate(([0], np.cumsum((flow[1:] + flow[:-1]) / 2 * self.step)))
        readings = {
            "FT": noisy(flow, 0.003 * flow + 0.005),
            "FQ": np.floor(1e6 + passed),
            "VT": noisy(flow / at_meter, 0.003 * flow / at_meter),
            "DT": noisy(density(self.ethane, self.kelvin + self.warmer, self.pascal), 0.25).round(2),
            "TT": noisy(self.kelvin, 0.05),
            "PT": noisy(self.pascal, 5e3),
            "DG": noisy(self.gain, 0.5),
            "DTT": noisy(self.kelvin + self.warmer, 0.05),
        }
        for spoil in self.spoil:
            spoil(readings)
        return readings


def load(books, seconds, readings):
    """Import readings, by tag, taken so many seconds after T0."""
    with Staging(books) as staging:
        t = T0 + np.round(np.asarray(seconds) * 1000).astype(np.int64)
        for tag, values in readings.items():
            staging.add(tag, None, t, np.broadcast_to(np.asarray(values, dtype=float), len(t)).copy())
        return staging.store(["simulated"], "test")


def listed(books):
    """Each alarm's kind, and when it was raised and cleared, in minutes after T0."""
    return [
        (e.kind, (e.raised - T0) / 60_000, e.cleared and (e.cleared - T0) / 60_000)
        for e in (alarm.episode for alarm in alarms.between(books, times.EARLIEST, times.LATEST))
    ]
