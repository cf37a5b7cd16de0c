"""GPA 8173 on the published examples, each with its own constants, which are older than GPA 2145-16."""

import pytest

from pipeline.calc.components import GPA_2145, LB_PER_GAL
from pipeline.calc.gpa8173 import composition, volumes
from schemas.analysis import Analysis, Constituent
from schemas.units import GALLON, POUND

NAMES = ["CO2", "C1", "C2", "C3", "iC4", "nC4", "iC5", "nC5", "C6+"]
PERCENTS = [0.11, 2.14, 38.97, 36.48, 2.94, 8.77, 1.71, 1.82, 7.06]
MOLAR_MASSES = [44.010, 16.043, 30.070, 44.097, 58.123, 58.123, 72.150, 72.150]


def shares(mass, percents, molar_masses, densities, units):
    parts = [
        Constituent(name=name, percent=x, molar_mass=m, density=d)
        for name, x, m, d in zip(NAMES, percents, molar_masses, densities, strict=True)
    ]
    mixture = composition(Analysis(basis="mol", components=parts))
    return [share.volume for share in volumes(mass, mixture, units).values()]


def gallons(pounds, percents, molar_masses, lb_per_gal):
    densities = [d and d * LB_PER_GAL for d in lb_per_gal]
    return [m3 / GALLON for m3 in shares(pounds * POUND, percents, molar_masses, densities, "us")]


def test_14_4_in_us_units():
    densities = [6.8199, 2.5, 2.9696, 4.2268, 4.6927, 4.8690, 5.2082, 5.2617, 5.951]
    found = gallons(825_300, PERCENTS, [*MOLAR_MASSES, 87.436], densities)
    assert found == pytest.approx([134, 2592, 74_485, 71_839, 6873, 19_761, 4472, 4710, 19_580], abs=1)
    assert sum(found) == pytest.approx(204_446.8, abs=0.05)  # it prints the sum of rounded figures


def test_14_4_in_si():
    densities = [821.94, 300, 357.76, 507.30, 562.98, 584.06, 624.35, 631.00, 713.10]
    found = shares(374_350, PERCENTS, [*MOLAR_MASSES, 87.436], densities, "si")
    assert found == pytest.approx([0.50, 9.80, 280.44, 271.50, 25.99, 74.73, 16.92, 17.82, 74.12], abs=0.01)
    assert sum(found) == pytest.approx(771.810, abs=0.0005)


def test_the_appendix_of_14_8():
    densities = [6.8199, 2.5, 2.9696, 4.2268, 4.6927, 4.8691, 5.2058, 5.2614, 5.6230]
    # Step 1 prints "828.000" lb, but the table uses 828,600.
    found = gallons(828_600, PERCENTS, [*MOLAR_MASSES, 91.928], densities)
    assert sum(found) == pytest.approx(205_987.65, abs=0.01)
    plus = GPA_2145.component("C6+", {"nC6": 74, "nC7": 18, "nC8": 3, "nC9": 3, "nC10": 2})
    assert plus.molar_mass == pytest.approx(91.928, abs=0.002)  # atomic weights have changed since


def test_frys_tables():
    percents = [0.08, 2.65, 38.10, 35.77, 4.78, 9.56, 0.94, 1.91, 6.21]
    found = gallons(1_347_720, percents, [None] * 8 + [88.7716], [None] * 8 + [5.5733])
    # He prints 336,258, from fractions rounded to four decimals.
    assert sum(found) == pytest.approx(336_252, abs=0.5)
