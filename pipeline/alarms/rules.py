"""What each kind of alarm makes of each minute.

A rule gives None where the meter lacks its inputs. It looks back a few minutes at most, and never ahead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline.alarms.features import DENSITOMETER, flow_role
from pipeline.alarms.life_cycle import duration
from pipeline.alarms.minutes import Minutes, ratio, si
from pipeline.calc.api_14_8 import minimum_pressure
from pipeline.metering.readings import Floats, Mask
from schemas.times import DAY
from schemas.units import PSI, Dimension, split_quantity

_MISSING = 5.0  # s of a minute
_HIGHEST_PRESSURE = 10e6  # Pa: what a line with no pressure input may be at
_LINE_TEMPERATURES = 228.15, 328.15  # K: the same with no temperature, from chilled propane to a desert sun
_START_UP = 6  # minutes
_COUNTER_WINDOW = 15  # minutes


class Verdict(NamedTuple):
    """A minute that is neither abnormal nor normal, in the deadband or for lack of data, changes nothing."""

    abnormal: Mask
    normal: Mask
    words: Callable[[int], str]  # the values and the likely cause, for the minute at an index


def flow_missing(m: Minutes) -> Verdict | None:
    if not m.has_flow:
        return None
    missing = m.elapsed - m.seconds_before(m.extent.first + m.meter.max_gap_ms) - m.metered
    return Verdict(
        missing - m.unsettled >= _MISSING,
        (missing < _MISSING) & (m.metered >= 2 * _MISSING),
        lambda _: (
            f"No flow readings within {m.meter.max_gap} of each other, so no mass is counted. "
            "Likely cause: the transmitter, its wiring or its agent."
        ),
    )


def density_missing(m: Minutes) -> Verdict | None:
    if not (m.has_flow and m.has("density")):
        return None
    return Verdict(
        m["no_density"] - m.unsettled >= _MISSING,
        m["no_density"] < _MISSING,
        lambda _: (
            f"Product flows, but {m.meter.inputs['density'].tag} has no good density readings within "
            f"{m.meter.max_gap} of each other. Likely cause: the densitometer or its wiring."
        ),
    )


def out_of_range(m: Minutes) -> Verdict | None:
    tuning = m.meter.alarms.out_of_range
    checks = [
        ("temperature", m.temperature, Dimension.TEMPERATURE),
        ("pressure", m.pressure, Dimension.PRESSURE),
    ]
    checks = [check for check in checks if m.has(check[0])]
    if m.is_liquid:
        checks.append(("density", m.density, Dimension.DENSITY))
    if tuning.flow:
        dimension = split_quantity(tuning.flow[0], Dimension.MASS_FLOW, Dimension.VOLUME_FLOW)[1].dimension
        checks.append(("flow", m.rate if dimension is Dimension.MASS_FLOW else m.volume_rate, dimension))
    if not (checks and m.has_flow):
        return None
    values = np.array([value for _, value, _ in checks])
    limits = np.array(
        [[si(x, d, m.plant.atmosphere) for x in getattr(tuning, name)] for name, _, d in checks]
    )
    low, high = limits[:, :1], limits[:, 1:]
    beyond = np.maximum(low - values, values - high) / (high - low)
    # The deadband of a wide range could take in a value that is quite usual near its low end.
    band = si(tuning.deadband, Dimension.FRACTION) * np.minimum(np.abs(values) / (high - low), 1)

    def words(i: int) -> str:
        row = int(np.argmax(beyond[:, i] > 0))
        name, _, dimension = checks[row]
        least, most = getattr(tuning, name)
        unit = split_quantity(most, dimension)[1]
        value = (values[row, i] - unit.to_si(0.0, m.plant.atmosphere)) / unit.scale
        return (
            f"The {name} is {value:.5g} {unit.name}, outside {least} to {most}. "
            "Likely cause: a failed transmitter, a wrong unit or an upset."
        )

    return Verdict((beyond > 0).any(axis=0), ~(beyond > -band).any(axis=0), words)


def two_phase(m: Minutes) -> Verdict | None:
    if not (m.is_liquid and (m.has("density") or m.has("drive_gain"))):
        return None
    tuning = m.meter.alarms.two_phase
    unrest = m.density_step / m.density
    # A start-up flushes out whatever stood in the line.
    running = m.flowing & ~recent(m.shut_in, _START_UP).any(axis=0) if m.shut_in.any() else m.flowing
    restless = running & (unrest > si(tuning.limit, Dimension.FRACTION))
    # A change of product, or one spike, disturbs at most three minutes.
    lately = recent(restless, 6).sum(axis=0) if restless.any() else m.zeros
    abnormal = lately >= 4
    if (fell := m.density < 0.95 * _earlier(m.density, 2)).any():
        flow = np.where(running, m.own_rate, np.nan)
        jumped = np.abs(flow - _earlier(flow, 2)) > 0.1 * flow
        abnormal = abnormal | recent(fell & jumped, 5).any(axis=0)
    gain, strained = m.zeros + np.nan, m.zeros > 0
    if m.has("drive_gain"):
        gain = m.auxiliary("drive_gain")
        strained = running & (gain > si(tuning.drive_gain, Dimension.FRACTION))
        lighter = m.density < 0.99 * np.fmax(_earlier(m.density, 10), m.expected.density)
        abnormal = abnormal | (strained & (lighter | restless | np.isnan(m.density)))

    def words(i: int) -> str:
        signs = [f"drive gain is {100 * gain[i]:.0f} %"] if strained[i] else []
        if m.density[i] > 0:
            signs.append(f"density is {m.shown(m.density[i], 'density')}")
            signs.append(f"it moves {100 * unrest[i]:.2f} % from one reading to the next")
        return (
            f"Signs of vapour in the meter: {'; '.join(signs) or 'density is erratic'}. "
            "Likely cause: flashing from low back pressure, or entrained gas."
        )

    return Verdict(abnormal, ~abnormal & ~strained & (lately < 2), words)


def low_back_pressure(m: Minutes) -> Verdict | None:
    """API MPMS 14.8, 4.1."""
    tuning = m.meter.alarms.low_back_pressure
    if not (m.is_liquid and m.has("pressure")):
        return None
    if tuning.vapour_pressure:
        boils = m.zeros + si(tuning.vapour_pressure, Dimension.PRESSURE, m.plant.atmosphere)
    elif m.analysed and m.has("temperature"):
        boils = m.expected.bubble_point
    else:
        return None
    drop, band = si(tuning.pressure_drop, Dimension.DIFFERENTIAL), si(tuning.deadband, Dimension.FRACTION)
    least = np.asarray(minimum_pressure(boils, drop, strict=False))
    return Verdict(
        m.pressure < least,
        m.pressure >= least * (1 + band),
        lambda i: (
            f"Pressure is {m.shown(m.pressure[i], 'pressure')}; API 14.8 asks for {m.shown(least[i], 'pressure')}, "
            f"as the product boils at {m.shown(boils[i], 'pressure')}. "
            "Likely cause: the back-pressure valve, or a warmer or lighter product."
        ),
    )


def density_frozen(m: Minutes) -> Verdict | None:
    if not (m.has_flow and m.has("density")):
        return None
    limit = si(m.meter.alarms.density_frozen.limit, Dimension.DENSITY) + 1e-9
    if (still := m.density_step <= limit).any():
        # Where nothing else moves either, a still density says nothing. A counter's rate moves by its last digit.
        stirred = (m["flow_step"] > 0) | (np.abs(m.temperature - _earlier(m.temperature, 1)) > 1e-6)
        surged = np.abs(m.own_rate - _earlier(m.own_rate, 4)) > 0.02 * m.own_rate
        # But a density that wavered until it stopped is held, as when a gateway holds every value.
        change = m.density - _earlier(m.density, 1)
        wavered = recent(change * _earlier(change, 1) < -1e-12, 19).sum(axis=0) >= 3
        still &= recent(stirred, 8).any(axis=0) | recent(surged, 6).any(axis=0) | wavered
    return Verdict(
        still,
        m.density_step > limit,
        lambda i: (
            f"Density stands at {m.shown(m.density[i], 'density')} while product flows. "
            "Likely cause: a blocked sample loop, or a transmitter that holds its last value."
        ),
    )


def conditions_differ(m: Minutes) -> Verdict | None:
    if not any(m.has(*pair) for pair in DENSITOMETER.items()):
        return None
    tuning = m.meter.alarms.conditions_differ
    warmer, higher = m.auxiliary("temperature_gap"), m.auxiliary("pressure_gap")
    degrees, unit = split_quantity(tuning.temperature, Dimension.TEMPERATURE)
    by_heat = np.abs(warmer) / max(degrees * unit.scale, 1e-9)
    by_pressure = np.abs(higher) / max(si(tuning.pressure, Dimension.DIFFERENTIAL), 1e-9)

    def words(i: int) -> str:
        us = m.plant.units == "us"
        if by_heat[i] > 1:
            gap = f"{warmer[i] * 1.8:+.1f} degF" if us else f"{warmer[i]:+.1f} K"
        else:
            gap = f"{higher[i] / PSI:+.1f} psi" if us else f"{higher[i] / 1e3:+.0f} kPa"
        return (
            f"The densitometer is at {gap} from the meter, so its density needs a large correction. "
            "Likely cause: too little flow in the sample loop, or lost insulation."
        )

    return _beyond(np.fmax(by_heat, by_pressure), 1.0, tuning.deadband, words)


def density_deviation(m: Minutes) -> Verdict | None:
    if not (m.is_liquid and m.analysed and m.has("density")):
        return None
    tuning, expected = m.meter.alarms.density_deviation, m.expected.density
    kelvin = m.temperature
    if not m.has("temperature"):
        coldest, warmest = (m.zeros + limit for limit in _LINE_TEMPERATURES)
        most = m.expected_at(
            m.pressure if m.has("pressure") else m.zeros + _HIGHEST_PRESSURE, coldest
        ).density
        least = m.expected_at(m.zeros, warmest).density  # NaN where the product can be supercritical
        expected = np.fmax(np.minimum(m.density, most), least) + 0 * most
        kelvin = np.where(m.density > expected, coldest, warmest)
    elif m.has("pressure"):
        expected = np.where(m.pressure < m.expected.bubble_point, np.nan, expected)  # no longer all liquid
    else:
        expected = np.clip(m.density, expected, m.expected_at(m.zeros + _HIGHEST_PRESSURE).density)
    deviation = m.density / expected - 1
    return _beyond(
        np.abs(deviation),
        si(tuning.limit, Dimension.FRACTION),
        tuning.deadband,
        lambda i: (
            f"Density is {m.shown(m.density[i], 'density')}, {100 * deviation[i]:+.1f} % from the "
            f"{m.shown(expected[i], 'density')} of the analysis at {m.shown(kelvin[i], 'temperature')}"
            f"{'' if m.has('temperature') else ', the furthest that the line is taken to go'}. "
            "Likely cause: a fouled or drifting densitometer, or a product that has changed since its analysis."
        ),
    )


def mass_volume_mismatch(m: Minutes) -> Verdict | None:
    if not (m.has("volume_flow", "density") or m.has("counter", "flow")):
        return None
    tuning = m.meter.alarms.mass_volume_mismatch
    limit = si(tuning.limit, Dimension.FRACTION)
    witness = m["witness_volume"] * m.density
    gap = m["witnessed_mass"] - witness
    by_witness = witness_proof = ratio(gap, witness)
    by_counter = counter_proof = m.zeros + np.nan
    unwitnessed = (m["witness_volume"] == 0) & (m["witnessed_mass"] != 0)
    if not m.has("flow"):
        by_witness, witness_proof = _over_window(np.nan_to_num(gap), np.nan_to_num(witness))
    elif m.has("counter"):
        by_counter, counter_proof = _over_window(m["counter_gap"], m["rate_total"])

    def words(i: int) -> str:
        if m.stalled[i]:
            own, other = ("counter", "flow") if m["rate_total"][i] else (flow_role(m.meter), "volume_flow")
            return (
                f"{m.meter.inputs[own or other].tag} shows next to no flow while {m.meter.inputs[other].tag} shows "
                "plenty, so mass may be going uncounted. Likely cause: a stalled meter, lost pulses or a held value."
            )
        if unwitnessed[i]:
            return (
                f"Mass flow is {m.shown(m.rate[i], 'mass_flow')}, but {m.meter.inputs['volume_flow'].tag} reads "
                "zero. Likely cause: a stalled volume meter, or a shifted zero."
            )
        if abs(witness_proof[i]) > limit:
            return (
                f"Mass flow is {m.shown(m.rate[i], 'mass_flow')}, {100 * by_witness[i]:+.1f} % from volume flow "
                "× density. Likely cause: a shifted zero, a wrong factor, or a faulty density or volume meter."
            )
        amount = f"{100 * by_counter[i]:+.1f} % from" if abs(by_counter[i]) < 100 else "rising without"
        return (
            f"The counter is {amount} the integrated flow over {_COUNTER_WINDOW} minutes. "
            "Likely cause: lost pulses, or a wrong scale or unit on one of them."
        )

    size = np.where(m.stalled | unwitnessed, np.inf, np.fmax(np.abs(witness_proof), counter_proof))
    return _beyond(size, limit, tuning.deadband, words)


def analysis_overdue(m: Minutes) -> Verdict | None:
    if not m.analysed:
        return None
    age = m.zeros.copy()
    for span in m.analysed:
        age[m.part(span)] = m.t[m.part(span)] - span.sampled_until
    late, metered = age >= duration(m.meter.alarms.analysis_overdue.after), m["covered"] > 0
    return Verdict(
        late & metered & (m.flowing | (not m.has_flow)),
        ~late & metered,
        lambda i: (
            f"The last sample's period ended {age[i] / DAY:.0f} days before, so volumes are provisional. "
            "Likely cause: a composite that was not collected or not imported."
        ),
    )


def data_discarded(m: Minutes) -> Verdict | None:
    if "conflicts" not in m.columns:
        return None
    return Verdict(
        m["conflicts"] > 0,
        m["conflicts"] == 0,
        lambda i: (
            f"Instants with two different values, of which neither counts: {m['conflicts'][i]:.0f} in a minute. "
            "Likely cause: two sources for one tag, or an import in another time zone. See `nglflow findings`."
        ),
    )


def _beyond(size: Floats, limit: float, deadband: str, words: Callable[[int], str]) -> Verdict:
    return Verdict(size > limit, size <= limit * max(1 - si(deadband, Dimension.FRACTION), 0), words)


def _over_window(gap: Floats, base: Floats) -> tuple[Floats, Floats]:
    """A counter's relative error, and how much of it is beyond the scatter of its last digit and of sampling."""
    gaps = recent(gap, _COUNTER_WINDOW)
    total = recent(base, _COUNTER_WINDOW).sum(axis=0)
    total = np.where((gap == 0) & (base == 0), np.nan, np.where(total == 0, 1e-9, total))
    error = gaps.sum(axis=0) / total
    return error, np.maximum(np.abs(error) - 3 * np.ptp(gaps, axis=0) / np.abs(total), 0)


def _earlier(values: Floats, minutes: int) -> Floats:
    return np.concatenate((np.full(minutes, np.nan), values))[: len(values)]


def recent(values: Floats | Mask, minutes: int) -> Floats:
    """A row for each of so many minutes, up to and including each one."""
    padded = np.concatenate((np.zeros(minutes - 1), values))
    return np.array([padded[i : i + len(values)] for i in range(minutes)])
