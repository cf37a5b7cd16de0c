"""Manual corrections, laid over a meter's increments. Two columns keep the original:

corrected_mass  kg by which `mass` differs from what was measured
original_mass   kg that was measured, where the two differ
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.metering.columns import Columns
from pipeline.metering.readings import Floats, Times

_OURS = ("corrected_mass", "original_mass")


class Correction(NamedTuple):
    edges: Sequence[int]  # on whole minutes
    masses: Sequence[float]  # kg between them
    replaces: bool  # whether they stand in for the mass, or add to it


def corrected(columns: Columns, edges: Times, corrections: Iterable[Correction]) -> Columns:
    """No interval may be longer than a minute, or reach across the start of one."""
    mass = measured = columns.get("mass", np.zeros(len(edges) - 1))
    for correction in corrections:
        piece = np.searchsorted(correction.edges, edges[:-1], side="right") - 1
        inside = (piece >= 0) & (piece < len(correction.masses))
        rates = np.array(correction.masses) / np.diff(correction.edges)
        share = rates.take(piece, mode="clip") * np.diff(edges)
        mass = np.where(inside, share if correction.replaces else mass + share, mass)
    if mass is measured:
        return columns
    original = np.where(mass != measured, measured, 0.0)
    return columns | {"mass": mass, "corrected_mass": mass - measured, "original_mass": original}


def uncorrected(columns: Columns) -> Columns:
    """Exactly what `corrected` was given."""
    if "corrected_mass" not in columns:
        return columns
    mass = np.where(
        columns["corrected_mass"] != 0, columns.get("original_mass", 0.0), columns.get("mass", 0.0)
    )
    return {name: column for name, column in columns.items() if name not in _OURS} | {"mass": mass}


def spread(kg: float, seconds: Floats, measured: Floats, covered: Floats) -> Floats:
    """Share out a mass in proportion to flow, with gaps at the mean rate. Where nothing flowed, evenly."""
    weights = np.abs(measured)
    if weights.any() and covered.any():
        weights = weights + np.maximum(seconds - covered, 0.0) * weights.sum() / covered.sum()
    elif not weights.any():
        weights = seconds
    shares: Floats = kg * weights / weights.sum()
    return shares
