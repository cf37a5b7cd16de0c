"""Meter factors and densitometer factors from proving runs: API MPMS 12.2.3, 4.8 and 14.6."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from pipeline.calc._arrays import Limits, Values, array
from pipeline.calc.conditions import Base, base_temperature
from schemas.errors import InputError
from schemas.units import ATMOSPHERE

# The spread allowed for each count of consecutive runs. All give the mean the same uncertainty, 0.027 %.
REPEATABILITY = {3: 2e-4, 4: 3e-4, 5: 5e-4, 6: 6e-4, 7: 8e-4, 8: 9e-4, 9: 10e-4, 10: 12e-4}
DENSITY_REPEATABILITY = 5e-4

_LIMITS = Limits("proving", strict=True)


@dataclass(frozen=True)
class Proving:
    factors: tuple[float, ...]  # of each run
    limit: float  # on repeatability

    @property
    def factor(self) -> float:
        """The mean of the runs. Use it only if the proving `passed`."""
        return fmean(self.factors)

    @property
    def repeatability(self) -> float:
        """(highest − lowest) / lowest."""
        return max(self.factors) / min(self.factors) - 1

    @property
    def passed(self) -> bool:
        return self.repeatability <= self.limit + 1e-12


def meter_factor(
    prover: Values | Sequence[float],
    indicated: Values | Sequence[float],
    *,
    prover_ctpl: Values = 1.0,
    meter_ctpl: Values = 1.0,
    steel: Values = 1.0,
    limit: float | None = None,
) -> Proving:
    """The average-factor method: each run gives prover × steel × its CTPL / (indicated × its CTPL).

    `prover` and `indicated` are volumes, or masses, in one unit. Each argument is one value for all runs,
    or one for each. `limit` replaces the spread that `REPEATABILITY` allows.

    >>> found = meter_factor(10.0, [9.990, 9.991, 9.989, 9.992, 9.988])
    >>> round(found.factor, 4), found.passed
    (1.001, True)
    """
    factors = _ratios([prover, steel, prover_ctpl], [indicated, meter_ctpl])
    if limit is None and len(factors) not in REPEATABILITY:
        raise InputError(
            f"the repeatability test takes 3 to 10 runs, not {len(factors)}",
            remedy="Give the consecutive runs that count, or a limit of your own.",
        )
    return _proving(factors, REPEATABILITY[len(factors)] if limit is None else limit)


def density_factor(
    reference: Values | Sequence[float],
    indicated: Values | Sequence[float],
    *,
    limit: float = DENSITY_REPEATABILITY,
) -> Proving:
    """The pycnometer's density over the densitometer's, from two or more consecutive runs.

    >>> round(density_factor([500.1, 500.3], [500.0, 500.1]).factor, 4)
    1.0003
    """
    return _proving(_ratios([reference], [indicated]), limit)


def steel_correction(
    temperature: Values,
    pressure: Values,
    diameter: float,
    wall: float,
    *,
    cubical_expansion: float = 1.86e-5 * 1.8,
    elasticity: float = 206.8e9,
    base: Base = "60F",
) -> Values:
    """CTS × CPS of a single-walled pipe prover, by default of carbon steel.

    Units are K, Pa absolute, and m for the inside diameter and the wall; expansion is per K.

    >>> round(steel_correction((80 + 459.67) / 1.8, ATMOSPHERE, 0.3, 0.01), 6)
    1.000372
    """
    slenderness = float(_LIMITS.positive("the diameter", diameter) / _LIMITS.positive("the wall", wall))
    cts = 1 + cubical_expansion * (temperature - base_temperature(base))
    return cts * (1 + (pressure - ATMOSPHERE) * slenderness / elasticity)


def _ratios(*sides: list[Values | Sequence[float]]) -> tuple[float, ...]:
    terms = [[_LIMITS.positive("each figure of a run", np.asarray(v, float)) for v in side] for side in sides]
    if len({term.shape for side in terms for term in side if term.ndim}) > 1:
        raise InputError("the lists of runs differ in length", remedy="Give each figure for every run.")
    return tuple(array(math.prod(terms[0]) / math.prod(terms[1])).ravel().tolist())


def _proving(factors: tuple[float, ...], limit: float) -> Proving:
    if len(factors) < 2:
        raise InputError("repeatability needs two runs or more")
    return Proving(factors, float(_LIMITS.within("the repeatability limit", limit, 0, 5, "%")))
