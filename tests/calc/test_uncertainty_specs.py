"""Data sheets and analyses as uncertain inputs. PHLSA is the study's appendix II."""

import GTC
import numpy as np
import pytest
from pydantic import ValidationError

from pipeline.calc import gpa8173
from pipeline.calc.analysis_presets import PRESETS
from pipeline.calc.analysis_uncertainty import UncertainComposition, check_components
from pipeline.calc.components import GPA_2145
from pipeline.calc.gpa8173 import Composition
from pipeline.calc.instrument_uncertainty import UncertainInstrument, proving_uncertainty
from pipeline.calc.propagation import Input, first_order, monte_carlo
from schemas.errors import InputError
from schemas.uncertainty import AnalysisSpec, InstrumentSpec
from schemas.units import Dimension

Y_GRADE = {"CO2": 0.1, "C1": 1.4, "C2": 40, "C3": 32, "iC4": 5, "nC4": 10, "iC5": 3, "nC5": 3, "C6+": 5.3}
PRESET = "phlsa-condensate-gpa2103m"
LAB = AnalysisSpec(preset=PRESET, plus_molar_mass_percent=3, plus_density_percent=1)


def reading(value, dimension, zero=0.0, **spec):
    instrument = UncertainInstrument.of("T", InstrumentSpec(**spec), dimension)
    return first_order(lambda x: {"y": instrument.read(x, value, zero)}, instrument.inputs)["y"]


def test_phlsa_equation_6_4():
    # The study prints U = 2.56 °F, but its own 1.65 × 1.178 is 1.94.
    spec = {"absolute": "±2 degF", "converter_percent_of_span": 0.2, "span": "200 degF"}
    result = reading(296.48, Dimension.TEMPERATURE, **spec)
    assert result.u * 1.8 == pytest.approx(1.178, abs=5e-4)
    assert 1.65 * result.u * 1.8 == pytest.approx(1.94, abs=5e-3)
    assert 100 * 1.65 * result.u * 1.8 / 74 == pytest.approx(2.63, abs=5e-3)
    # 1.65 is the factor of one rectangle. Two make a trapezium, whose 95 % limit is a + b − 2√(0.05ab).
    assert result.expanded * 1.8 == pytest.approx(2 + 0.4 - 2 * (0.05 * 2 * 0.4) ** 0.5, rel=1e-3)


def test_phlsa_equation_6_7():
    # The study prints u = 0.00011 and 0.021 %, which its inputs do not give.
    spec = {"percent_of_reading": 0.026, "repeatability_percent": 0.018}
    result = reading(0.522, Dimension.VOLUME_FLOW, distribution="normal", coverage_factor=1, **spec)
    assert result.u == pytest.approx(0.000165, abs=5e-7)
    assert result.percent == pytest.approx(0.062, abs=5e-4)


def test_a_percentage_of_a_gauge_reading():
    spec = {"percent_of_reading": "2 %", "percent_of_span": 0.2, "span": "500 psi"}
    psi = 6894.757293
    result = reading(101_325 + 250 * psi, Dimension.PRESSURE, 101_325, **spec)
    assert result.u / psi == pytest.approx(((5**2 + 1**2) / 3) ** 0.5)


def test_zero_stability_grows_at_low_flow():
    meter = UncertainInstrument.of("FT", InstrumentSpec(zero_stability="3.6 kg/h"), Dimension.MASS_FLOW)
    results = first_order(lambda x: {str(q): meter.factor(x, q) for q in (10, 0.1, 0)}, meter.inputs)
    assert [r.u * 3**0.5 for r in results.values()] == pytest.approx([1e-4, 1e-2, 0])


@pytest.mark.parametrize(("runs", "spread"), [(5, 0.05), (8, 0.09), (10, 0.12)])
def test_the_equivalent_proving_limits_of_api_4_8(runs, spread):
    assert proving_uncertainty(spread, runs) == pytest.approx(0.027, abs=0.001)
    result = reading(1.0, Dimension.VOLUME_FLOW, proving_repeatability_percent=spread, proving_runs=runs)
    assert result.percent == pytest.approx(0.027, abs=0.001)


@pytest.mark.parametrize(
    ("section", "spec", "message"),
    [
        (InstrumentSpec, {}, "states no uncertainty"),
        (AnalysisSpec, {}, "states no uncertainty"),
        (InstrumentSpec, {"percent_of_span": 0.1}, "needs the span"),
        (InstrumentSpec, {"absolute": 0.5}, "has no unit"),
        (InstrumentSpec, {"absolute": "-1 kg/m3"}, "negative"),
        (InstrumentSpec, {"percent_of_reading": -1}, "greater than or equal"),
        (InstrumentSpec, {"zero_stability": "1 kg"}, "not of mass flow"),
        (InstrumentSpec, {"percent_of_reading": 1, "coverage_factor": 2}, "no coverage factor"),
    ],
)
def test_refused_specifications(section, spec, message):
    with pytest.raises(ValidationError, match=message):
        section(**spec)


def test_refused_units_and_components():
    with pytest.raises(InputError, match=r"absolute: .* not of density"):
        reading(500, Dimension.DENSITY, absolute="1 degF")
    with pytest.raises(InputError, match="C3 is given twice"):
        check_components(AnalysisSpec(percent_of_value={"C3": 1, "propane": 2}))
    with pytest.raises(InputError, match="unknown component"):
        check_components(AnalysisSpec(absolute={"propan": 1}))


def test_presets_use_the_reported_names():
    assert all(GPA_2145.name_of(name) == name for preset in PRESETS.values() for name in preset.components)
    assert [preset.components["C1"] for preset in PRESETS.values()] == [1.98, 2.67, 15.95]


@pytest.mark.parametrize("units", ["us", "si"])
@pytest.mark.parametrize("basis", ["mol", "wt", "LV"])
def test_a_ticket_agrees_with_gpa_8173_and_with_gtc(basis, units):
    mixture = Composition.of(Y_GRADE, basis, units)
    spec = LAB.model_copy(update={"absolute": {"ethane": 0.2}})
    mix = UncertainComposition.of("lab", mixture, basis, spec, units=units)
    ours = first_order(lambda x: mix.quantities(x, x["mass"]), [Input("mass", 1e5, 120), *mix.inputs])

    def uncertain(value, percent):
        return GTC.ureal(value, value * percent / 195.9964)

    masses, densities = {}, {}
    for c in mixture.components:
        percent = 100 * 0.2 / 40 if c.name == "C2" else PRESETS[PRESET].components[c.name]
        densities[c.name] = uncertain(c.density(units), 1 if c.split else 0)
        factor = {"mol": uncertain(c.molar_mass, 3 if c.split else 0), "wt": 1, "LV": densities[c.name]}
        masses[c.name] = uncertain(Y_GRADE[c.name], percent) * factor[basis]
    scale = GTC.ureal(1e5, 120) / sum(masses.values())
    for name, share in gpa8173.volumes(1e5, mixture, units).items():
        assert (ours[f"{name} mass"].value, ours[f"{name} volume"].value) == pytest.approx(share, rel=1e-13)
        assert ours[f"{name} mass"].u == pytest.approx((scale * masses[name]).u, rel=1e-6)
        assert ours[f"{name} volume"].u == pytest.approx((scale * masses[name] / densities[name]).u, rel=1e-6)
    assert ours["volume"].u == pytest.approx(
        sum(scale * masses[n] / densities[n] for n in masses).u, rel=1e-6
    )


def ticket(percents, mass):
    mix = UncertainComposition.of("lab", Composition.of(percents), "mol", LAB)
    meter = UncertainInstrument.of("FT", InstrumentSpec(percent_of_reading=0.25), Dimension.MASS_FLOW)
    return (lambda x: mix.quantities(x, mass * meter.factor(x, 1.0))), mix.inputs + meter.inputs


def test_a_ticket_agrees_with_monte_carlo():
    sampled = monte_carlo(*ticket(Y_GRADE, 1e5))
    for output, linear in first_order(*ticket(Y_GRADE, 1e5)).items():
        assert sampled[output].u == pytest.approx(linear.u, rel=0.03)
        assert sampled[output].expanded == pytest.approx(linear.expanded, rel=0.03)


def test_the_interval_covers_a_known_truth_95_times_in_100():
    rng, trials = np.random.default_rng(7), 1000
    limits = np.array([PRESETS[PRESET].components[name] for name in Y_GRADE])
    covered = dict.fromkeys(["mass", "volume", "C2 volume", "C6+ volume"], 0)
    for _ in range(trials):
        plus = GPA_2145.component("C6+")
        plus = plus.with_own(*rng.normal(1, [3 / 196, 1 / 196]) * [plus.molar_mass, plus.density_60f])
        true = Composition.of(Y_GRADE).components[:-1] + (plus,)  # noqa: RUF005
        masses = np.array([Y_GRADE[c.name] * c.molar_mass for c in true])
        volumes = 1e5 * masses / masses.sum() / [c.density_60f for c in true]
        truth = {"mass": 1e5, "volume": volumes.sum(), "C2 volume": volumes[2], "C6+ volume": volumes[-1]}
        reported = np.array(list(Y_GRADE.values())) * rng.normal(1, limits / 196)
        percents = dict(zip(Y_GRADE, 100 * reported / reported.sum(), strict=True))
        results = first_order(*ticket(percents, 1e5 * rng.uniform(0.9975, 1.0025)))
        for output in covered:
            covered[output] += results[output].interval[0] <= truth[output] <= results[output].interval[1]
    assert all(0.93 <= count / trials <= 0.97 for count in covered.values()), covered


def test_nothing_is_invented_where_no_figure_is_given():
    mixture = Composition.of({"H2S": 1, "N2": 0, "C3": 90, "C6+": 9})
    preset = UncertainComposition.of("lab", mixture, "mol", AnalysisSpec(preset=PRESET))
    assert preset.unspecified == ("H2S", "C6+ molar mass", "C6+ density")
    none = UncertainComposition.of("lab", mixture, "mol", None)
    assert none.unspecified == ("H2S", "C3", "C6+", "C6+ molar mass", "C6+ density")
    assert first_order(lambda x: none.quantities(x, 1.0), none.inputs)["volume"].u == 0


def test_phlsa_equation_2_17():
    # The printed equation is garbled. From 2.16, ∂ρ/∂ρᵢ = ρ²·mᵢ/ρᵢ².
    mixture = Composition.of({"C3": 40, "C6+": 60}, "wt")
    mix = UncertainComposition.of("lab", mixture, "wt", AnalysisSpec(plus_density_percent=1.959964))
    density = first_order(lambda x: {"y": 1 / mix.per_kg(x).volume.sum(axis=1)}, mix.inputs)["y"]
    assert density.u == pytest.approx(density.value**2 * 0.6 / mixture.components[1].density_60f * 0.01)


def test_phlsa_table_4_8():
    gas = {
        "N2": 3.428, "C1": 26.352, "CO2": 1.674, "C2": 23.171, "C3": 21.622, "iC4": 4.266, "nC4": 7.544,
        "iC5": 3.339, "nC5": 3.58, "2,2-dimethylbutane": 0.054, "2-methylpentane": 0.988, "nC6": 1.226,
        "2,3-dimethylbutane": 0.161, "3-methylpentane": 0.506, "cyclopentane": 0.196, "benzene": 0.147,
        "nC7": 1.288, "toluene": 0.112, "nC8": 0.312, "o-xylene": 0.022, "nC9": 0.008, "nC10": 0.004,
    }  # fmt: skip
    assert Composition.of(gas).molar_mass == pytest.approx(38.9, abs=0.05)
