"""Smooth signals and noise that are functions of time alone, so that any stretch can be made in any order."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pipeline.metering.readings import Floats, Times
from schemas.fields import milliseconds


class Ripple(NamedTuple):
    amplitude: float
    period: int  # ms
    peak: int  # an instant at which it is highest

    def angle(self, t: Times) -> Floats:
        # The remainder is taken in integers: an angle counted from 1970 would lose digits.
        return ((t - self.peak) % self.period).astype(np.float64) * (2 * np.pi / self.period)


class Wave(NamedTuple):
    """A mean with ripples on it."""

    mean: float
    ripples: tuple[Ripple, ...]

    def at(self, t: Times) -> Floats:
        return sum((r.amplitude * np.cos(r.angle(t)) for r in self.ripples), np.full(len(t), self.mean))

    def integral(self, t: Times) -> Floats:
        """Over seconds, in closed form. With a mean of zero it swings about zero."""
        swings = (r.amplitude * r.period / (2000 * np.pi) * np.sin(r.angle(t)) for r in self.ripples)
        return sum(swings, self.mean * (t / 1000))

    def times(self, factor: float) -> "Wave":
        return Wave(
            self.mean * factor, tuple(r._replace(amplitude=r.amplitude * factor) for r in self.ripples)
        )

    @property
    def span(self) -> tuple[float, float]:
        """Bounds that it never leaves."""
        reach = sum(abs(ripple.amplitude) for ripple in self.ripples)
        return self.mean - reach, self.mean + reach


def ripples(amplitudes: Mapping[str, float], *names: object) -> tuple[Ripple, ...]:
    """One for each period, such as "11min". `names` decide their phases."""
    return tuple(
        Ripple(amplitude, milliseconds(period), _key(*names, period) % milliseconds(period))
        for period, amplitude in amplitudes.items()
    )


def draws(count: int, *names: object) -> Floats:
    """Standard normal values that depend only on `names`."""
    return np.random.default_rng(_key(*names)).standard_normal(count)


def white_noise(t: Times, *names: object) -> Floats:
    """A standard normal value for each instant: Box-Muller on the two halves of its SplitMix64 hash."""
    x = t.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(_key(*names))
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    high, low = np.divmod(x ^ (x >> 31), 2**32)
    normal: Floats = np.sqrt(-2 * np.log((high + 0.5) / 2**32)) * np.cos(2 * np.pi * low / 2**32)
    return normal


def _key(*names: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(names).encode(), digest_size=8).digest())
