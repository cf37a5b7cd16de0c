"""How much room each component takes up in a liquid mixture, by GERG-2008."""

from functools import lru_cache

import numpy as np

from pipeline.calc import gerg2008, peng_robinson
from pipeline.calc.components import Component
from pipeline.calc.gpa8173 import Composition
from pipeline.calc.propagation import Array
from schemas.errors import InputError

_STEP = 1e-4  # kg added to 1 kg


def partial_volumes(mixture: Composition, kelvin: float, pascal: float) -> Array | None:
    """m³ by which one more kg of each component swells the liquid. None out of range.

    They change slowly, so they are worked out on a lattice of 1 wt %, 2 K and 2 bar, and remembered.
    Below the bubble point they are those of the boiling liquid.

    >>> ethane, _ = partial_volumes(Composition.of({"C2": 40, "C3": 60}), 288.7, 5e6)
    >>> 1 / ethane > 356  # denser than it is alone
    np.True_
    """
    if not np.isfinite(kelvin + pascal):
        return None
    percents = tuple(max(round(100 * w), 0.01) for w in mixture.mass_fractions)
    return _on_lattice(mixture.components, percents, 2.0 * round(kelvin / 2), 2e5 * round(pascal / 2e5))


@lru_cache(maxsize=1024)
def _on_lattice(
    components: tuple[Component, ...], percents: tuple[float, ...], kelvin: float, pascal: float
) -> Array | None:
    def mixture(masses: Array) -> Composition:
        return Composition(components, tuple((masses / masses.sum()).tolist()))

    def volume(masses: Array) -> float:
        return float(masses.sum() / gerg2008.liquid_density(mixture(masses), kelvin, pascal))

    masses = np.array(percents) / sum(percents)
    try:
        boils = float(peng_robinson.bubble_point(mixture(masses), kelvin, strict=False))
        pascal = float(np.fmax(pascal, 1.1 * boils))
        swollen = np.array([volume(masses + more) for more in _STEP * np.eye(len(masses))])
        return np.asarray((swollen - volume(masses)) / _STEP)
    except InputError:
        return None
