import numpy as np
import pytest

from pipeline.calc import tp27
from pipeline.calc.conditions import base_temperature
from schemas.units import WATER_60F
from tests.calc.field_units import degf
from tests.calc.worked_examples import TP27, TP27_REJECTED


@pytest.mark.parametrize(("example", "density", "temperature", "result", "unrounded", "relative"), TP27)
def test_worked_example(example, density, temperature, result, unrounded, relative):
    name = f"{example[:2]}E"
    assert tp27.table(name, density, temperature) == result
    base, nudge = tp27.TABLES[name], 1e-9 * np.sign(temperature)
    if name == "24E":
        found = tp27.ctl(round(density + 1e-9, 4), degf(round(temperature + nudge, 1)))
        assert found == pytest.approx(unrounded, rel=1e-11)
    elif relative:
        density, kelvin = round(density + 1e-9, 1), round((temperature + nudge) * 20) / 20 + 273.15
        gives_ctl = name in ("54E", "60E")
        g = tp27.relative_density(density, base_temperature(base) if gives_ctl else kelvin)
        found = (
            tp27.ctl(g, kelvin, base) if gives_ctl else WATER_60F * g * tp27.ctl(g, base_temperature(base))
        )
        assert (g, found) == pytest.approx((relative, unrounded), rel=1e-10)


@pytest.mark.parametrize(("example", "density", "temperature", "cause"), TP27_REJECTED)
def test_rejected_example(example, density, temperature, cause):
    with pytest.raises(ValueError, match=cause):
        tp27.table(f"{example[:2]}E", density, temperature)


def test_a_table_takes_arrays():
    _, density, temperature, result, *_ = zip(*(row for row in TP27 if row[0].startswith("53")), strict=True)
    assert tp27.table("53e", np.array(density), np.array(temperature)).tolist() == list(result)


def test_the_inverse_converges_on_every_liquid_state():
    random = np.random.default_rng(27)
    g, kelvin = random.uniform(0.35, 0.688, 50_000), random.uniform(227.15, 366.15, 50_000)
    x = g * tp27.ctl(g, kelvin, strict=False)
    liquid = x >= 0.21
    assert liquid.sum() > 40_000
    assert np.abs(tp27.relative_density(x[liquid] * WATER_60F, kelvin[liquid]) - g[liquid]).max() < 1e-7


def test_out_of_range_is_nan_on_request_and_otherwise_names_the_value():
    g, kelvin = np.array([0.5, 0.7, 0.36, np.nan, 0.5]), degf(np.array([60, 60, 150, 60, 250.0]))
    np.testing.assert_allclose(tp27.ctl(g, kelvin, strict=False), [1, *[np.nan] * 4])
    with pytest.raises(ValueError, match=r"index 1: relative density 0\.7 is outside"):
        tp27.ctl(g, kelvin)


@pytest.mark.parametrize("arguments", [("25E", 0.5, 60), ("24E", np.nan, 60), ("23E", 0.5, np.inf)])
def test_nonsense_is_refused(arguments):
    with pytest.raises(ValueError, match="TP-27"):
        tp27.table(*arguments)
