import pytest
from CoolProp.CoolProp import PropsSI

from pipeline.calc import gpa2172
from pipeline.calc.gpa8173 import Composition
from schemas.errors import InputError
from schemas.units import BTU, CUBIC_FOOT, GALLON, POUND, PSI
from tests.calc.field_units import degf

GAS = Composition.of({"N2": 1, "CO2": 1, "C1": 85.6, "C2": 8, "C3": 4.4})


def test_frys_equation_8():
    gas = gpa2172.properties(GAS, "us", 14.65 * PSI, compressibility=0.99673)
    # He divides by 36.391 ft³/gal, where density and molar mass give 36.390.
    assert gas.liquid_content["C3"] / GALLON * 1000 * CUBIC_FOOT == pytest.approx(1.20926, rel=3e-5)


@pytest.mark.parametrize(
    ("units", "kelvin", "pascal"), [("us", degf(60), 15.025 * PSI), ("si", 288.15, 101_325)]
)
def test_density_and_z_agree_with_coolprop(units, kelvin, pascal):
    fluid = "Nitrogen[0.01]&CO2[0.01]&Methane[0.856]&Ethane[0.08]&Propane[0.044]"
    gas = gpa2172.properties(GAS, units, pascal)
    assert gas.compressibility == pytest.approx(PropsSI("Z", "T|gas", kelvin, "P", pascal, fluid), abs=1e-4)
    density = PropsSI("D", "T|gas", kelvin, "P", pascal, fluid)
    assert gas.density == pytest.approx(density, rel=1e-4)
    assert gas.relative_density == pytest.approx(
        density / PropsSI("D", "T", kelvin, "P", pascal, "Air"), rel=3e-4
    )


def test_heating_value_follows_the_pressure_base():
    at_14_696 = 0.856 * 1010.0 + 0.08 * 1769.7 + 0.044 * 2516.1
    gas = gpa2172.properties(GAS, "us", 14.73 * PSI)
    assert gas.ideal_heating_value * CUBIC_FOOT / BTU == pytest.approx(at_14_696 * 14.73 / 14.696)
    assert gas.heating_value > gas.ideal_heating_value and gas.energy["N2"] == 0


def test_a_gallon_of_propane_as_gpa_2145_has_it():
    propane, gallon = Composition.of({"C3": 100}), 4.2285 * POUND
    assert gpa2172.energy(gallon, propane)["C3"] / BTU == pytest.approx(91_563, rel=5e-5)
    volume = gpa2172.gas_equivalent(gallon, propane, "us", 14.65 * PSI)["C3"]
    assert volume / CUBIC_FOOT == pytest.approx(36.391 * 14.696 / 14.65, rel=5e-5)


def test_a_plus_fraction_is_its_split():
    lumped = gpa2172.properties(Composition.of({"C1": 99, "C6+": 1}))
    split = gpa2172.properties(Composition.of({"C1": 99, "nC6": 0.6, "nC7": 0.3, "nC8": 0.1}))
    assert (lumped.heating_value, lumped.density) == pytest.approx((split.heating_value, split.density))


def test_a_gas_comes_back_from_its_mass():
    gas = gpa2172.properties(GAS)
    volumes = gpa2172.gas_equivalent(gas.density, GAS, compressibility=gas.compressibility)
    assert list(volumes.values()) == pytest.approx(GAS.mole_fractions)
    with pytest.raises(InputError, match="13 to 16 psia"):
        gpa2172.properties(GAS, "us", 29.35 * PSI)
