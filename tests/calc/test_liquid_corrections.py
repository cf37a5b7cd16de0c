"""TP-15, API 11.2.2, API 11.1, and the conversions built on them."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import assume, given
from hypothesis import strategies as st

from pipeline.calc import api_11_1, api_11_2_2, api_12_2, ngl_density, tp15, tp27
from pipeline.calc.conditions import base_temperature
from pipeline.calc.ngl_density import ROUNDED, Rounding
from schemas.errors import InputError
from schemas.units import PSI, WATER_60F
from tests.calc.field_units import degf, psig
from tests.calc.worked_examples import API_11_1_TO_BASE, API_11_1_TO_OBSERVED

BASES = ["60F", "15C", "20C"]


def kg_per_m3(value, unit):
    return {"API": 141.5 / (value + 131.5) * WATER_60F, "SG": value * WATER_60F, "kg/m3": value}[unit]


def test_the_example_of_11_2_2m():
    assert api_11_2_2.coefficients(0.530, 278.15, metric=True, rounded=True) == (281_093e3, 5.504)


def test_the_light_hydrocarbon_example_of_12_2():
    assert tp15.vapour_pressure(0.505, degf(88.1)) / PSI - 14.696 == pytest.approx(159.5, abs=0.06)
    assert api_11_2_2.cpl(0.505, degf(88.1), psig(425), psig(159.5)) == pytest.approx(1.0133, abs=5e-5)
    a, b = api_11_2_2.coefficients(0.505, degf(88.1))
    # The quoted F lies between the equation's values at 88.0 and 88.1 °F.
    assert 1 / (a / PSI + b * 265.5) == pytest.approx(4.9285e-5, abs=4e-8)


@pytest.mark.parametrize("edge", [0.45, 0.49, 0.51, 0.56, 0.585, 0.625])
def test_the_bands_of_tp15_meet(edge):
    kelvin = degf(np.array([-50, 60, 140]))
    assert tp15.vapour_pressure(edge - 1e-9, kelvin) == pytest.approx(
        tp15.vapour_pressure(edge, kelvin), rel=2e-3
    )


def test_tp15_and_the_chain_follow_propane():
    kelvin = degf(np.arange(40.0, 121, 10))
    true = PropsSI("P", "T", kelvin, "Q", 0, "Propane")
    assert tp15.vapour_pressure(0.50719, kelvin) == pytest.approx(true, rel=0.035)
    assert tp15.vapour_pressure(0.50719, kelvin, 188.62 * PSI) == pytest.approx(true, rel=0.005)
    line = ngl_density.to_observed(0.50719 * WATER_60F, kelvin, 1000 * PSI).observed_density
    assert line == pytest.approx(PropsSI("D", "T", kelvin, "P", 1000 * PSI, "Propane"), rel=1e-3)


@pytest.mark.parametrize(
    ("function", "arguments", "limit"),
    [
        (tp15.vapour_pressure, (0.68, degf(60)), "0.35 to 0.676"),
        (tp15.vapour_pressure, (0.36, degf(100)), "above 94.9 degF"),
        (api_11_2_2.cpl, (0.65, degf(60), 5e6, 1e5), "0.35 to 0.637"),
        (api_11_2_2.cpl, (0.40, degf(90), 9e6, 4e6), "above 87.9 degF"),
        (api_11_2_2.cpl, (0.55, degf(141), 5e6, 1e6), "-50 to 140 degF"),
        (api_11_2_2.cpl, (0.55, degf(60), 17e6, 1e6), "0 to 2200 psi"),
        (api_11_2_2.cpl, (0.55, degf(60), 0.9e6, 1e6), "below the equilibrium pressure"),
    ],
)
def test_a_limit_is_named_or_gives_nan(function, arguments, limit):
    with pytest.raises(InputError, match=limit):
        function(*arguments)
    assert np.isnan(function(*arguments, strict=False))


@pytest.mark.parametrize(("product", "value", "unit", "t", "p", "ctl", "cpl", "ctpl"), API_11_1_TO_OBSERVED)
def test_11_1_to_observed(product, value, unit, t, p, ctl, cpl, ctpl):
    found = api_11_1.to_observed(kg_per_m3(value, unit), degf(t), psig(p), product=product)
    assert (found.ctl, found.cpl) == pytest.approx((ctl, cpl), abs=2e-12)
    assert round(found.ctpl, 5) == ctpl


@pytest.mark.parametrize(
    ("product", "value", "unit", "t", "p", "base", "ctl", "cpl", "ctpl"), API_11_1_TO_BASE
)
def test_11_1_to_base(product, value, unit, t, p, base, ctl, cpl, ctpl):
    found = api_11_1.to_base(kg_per_m3(value, unit), degf(t), psig(p), product=product)
    assert found.base_density == pytest.approx(base, abs=2e-6)  # the standard stops within 1e-6
    assert (found.ctl, found.cpl) == pytest.approx((ctl, cpl), abs=1e-9)
    assert round(found.ctpl, 5) == ctpl


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("product", ["crude", "refined", "lubricant", 0.001])
def test_11_1_round_trips(product, base):
    random = np.random.default_rng(111)
    density = random.uniform(802 if product == "lubricant" else 612, 1158, 3000)
    line = degf(random.uniform(-58, 302, 3000)), psig(random.uniform(0, 1500, 3000))
    observed = api_11_1.to_observed(density, *line, product=product, base=base).observed_density
    found = api_11_1.to_base(observed, *line, product=product, base=base)
    np.testing.assert_allclose(found.base_density, density, atol=1e-4)
    assert api_11_1.to_observed(
        900.0, base_temperature(base), product=product, base=base
    ).ctl == pytest.approx(1)


@given(
    g=st.floats(0.35, 0.637),
    fahrenheit=st.floats(-50, 140),
    above=st.floats(0, 2200),
    base=st.sampled_from(BASES),
    measured=st.none() | st.floats(15, 700),
)
def test_base_to_observed_to_base(g, fahrenheit, above, base, measured):
    kelvin, density = degf(fahrenheit), WATER_60F * g * tp27.ctl(g, base_temperature(base))
    boiling = measured * PSI if measured else tp15.vapour_pressure(g, kelvin, strict=False)
    line = (kelvin, boiling + (0.5 + 0.999 * above) * PSI)
    options = {"base": base, "equilibrium_pressure": measured and boiling}
    there = ngl_density.to_observed(density, *line, **options, strict=False)
    assume(not np.isnan(there.observed_density))
    back = ngl_density.to_base(there.observed_density, *line, **options)
    # TP-15 steps where its bands meet, so two base densities there can give the same observed one.
    assert back.base_density == pytest.approx(density, abs=1e-4 if measured else 0.02)
    assert back.base_density * back.ctpl == pytest.approx(there.observed_density, abs=1e-5)


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize(
    ("method", "low", "high"), [("11.2.2", 352, 630), ("11.2.2-extrapolated", 600, 670), ("11.1", 613, 670)]
)
def test_the_inverse_converges_everywhere(base, method, low, high):
    random = np.random.default_rng(1122)
    density, kelvin = random.uniform(low, high, 20_000), degf(random.uniform(-50, 140, 20_000))
    pressure, options = random.uniform(20, 2600, 20_000) * PSI, {"base": base, "cpl_method": method}
    observed = ngl_density.to_observed(density, kelvin, pressure, **options, strict=False).observed_density
    ok = ~np.isnan(observed)
    assert ok.sum() > 10_000
    error = np.abs(
        ngl_density.to_base(observed[ok], kelvin[ok], pressure[ok], **options).base_density - density[ok]
    )
    assert error.max() < 0.02 and np.quantile(error, 0.999) < 1e-4


def test_the_inverse_agrees_with_the_flow_computers_substitution():
    observed, kelvin, pressure, cpl = 480.0, 310.0, 6e6, 1.0
    for _ in range(30):
        g = tp27.relative_density(observed / cpl, kelvin)
        cpl = api_11_2_2.cpl(g, kelvin, pressure, tp15.vapour_pressure(g, kelvin), metric=True)
    found = ngl_density.to_base(observed, kelvin, pressure, base="15C")
    assert found.base_density == pytest.approx(observed / cpl / tp27.ctl(g, kelvin, "15C"), abs=1e-5)


@pytest.mark.parametrize("rounding", [ROUNDED, Rounding(tp15=True), Rounding(api_11_2_2=True)])
def test_rounding_always_settles_near_the_unrounded_answer(rounding):
    random = np.random.default_rng(15)
    line = degf(random.uniform(-40, 100, 2000)), random.uniform(700, 1500, 2000) * PSI
    density = random.uniform(450, 630, 2000)
    observed = ngl_density.to_observed(density, *line, base="15C").observed_density
    found = ngl_density.to_base(observed, *line, base="15C", rounding=rounding)
    assert 1e-4 < np.abs(found.base_density - density).max() < 0.35
    alone = ngl_density.to_base(observed[7], line[0][7], line[1][7], base="15C", rounding=rounding)
    assert alone.base_density == pytest.approx(found.base_density[7], abs=1e-9)


def test_rounded_and_saturated_it_is_the_tables():
    assert (
        ngl_density.to_base(532.57, 273.15 - 44.12, None, base="15C", rounding=ROUNDED).base_density == 441.2
    )
    assert ngl_density.to_observed(489.92, 358.125, None, base="20C", rounding=ROUNDED).ctl == 0.66831


def test_a_heavy_product_is_refused_until_a_method_is_chosen():
    with pytest.raises(InputError, match=r"0\.637"):
        ngl_density.to_base(655.0, 300.0, 3e6)
    hexane = PropsSI("D", "T", 300.0, "P", 3e6, "Hexane")
    for method in ("11.1", "11.2.2-extrapolated"):
        found = ngl_density.to_base(hexane, 300.0, 3e6, cpl_method=method)
        assert found.relative_density == pytest.approx(0.66406, abs=5e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounding", [Rounding(), ROUNDED])
@pytest.mark.parametrize("convert", [ngl_density.to_base, ngl_density.to_observed])
def test_bad_values_spoil_only_themselves(convert, rounding):
    density = np.array([500, np.nan, 0, 900, 500, 500, 500, np.inf])
    kelvin, pressure = np.array([300, 300, 300, 300, 0, 300, 300, 300.0]), np.full(8, 5e6)
    pressure[5:7] = 1e5, np.nan
    found = convert(density, kelvin, pressure, rounding=rounding, strict=False)
    for field, alone in zip(found, convert(500.0, 300.0, 5e6, rounding=rounding), strict=True):
        assert type(alone) is float
        np.testing.assert_allclose(field, [alone, *[np.nan] * 7])
    assert convert(np.empty(0), np.empty(0), np.empty(0), rounding=rounding).ctl.shape == (0,)


def test_standard_volume():
    indicated = api_12_2.indicated_volume(np.array([10.0, 990.0]), np.array([110.0, 90.0]), rollover=1000)
    found = api_12_2.standard_volume(indicated, 1.25, 0.8, 1.01, 0.005)
    assert (found.ccf, *found.gross, *found.net) == pytest.approx((1.01, 101, 101, 100.495, 100.495))
    with pytest.raises(InputError, match="rollover"):
        api_12_2.indicated_volume(990.0, 90.0)
