"""Outliers, paired results and round robins. PHLSA is the study's appendix II."""

import numpy as np
import pytest
from scipy import stats

from pipeline.calc.outliers import dixon, dixon_critical, grubbs, grubbs_critical
from pipeline.calc.paired import compare
from pipeline.calc.round_robin import Line, Result, fit_line, mandel_critical, overall_bias, round_robin
from pipeline.calc.samples import pooled_deviation, summarise
from schemas.errors import InputError

# PHLSA table 5-11: methane in mol %, constant-pressure less constant-volume cylinders.
METHANE = [
    -0.545, -0.054, -0.046, -0.019, -0.008, -0.005, -0.002, -0.002, 0.00016521, 0.016, 0.019, 0.02, 0.051,
    0.052, 0.063, 0.10216449, 0.114, 0.115, 0.116, 0.12417416, 0.12816458, 0.129, 0.14, 0.145, 0.15, 0.17,
    0.175, 0.3, 0.373, 0.448, 0.45, 0.478, 0.68, 0.696, 0.71, 0.73, 0.832, 0.84, 1.009, 1.066, 1.219, 2.097,
]  # fmt: skip


def test_phlsa_table_2_4():
    first = [0.845, 0.861, 0.857, 0.862, 0.857, 0.862, 0.855, 0.854, 0.855, 0.862]
    second = [0.846, 0.848, 0.846, 0.849, 0.849, 0.853, 0.852, 0.854]
    # The table prints 0.0033; its equation 2.9 has 0.0045, which is 0.00447 from deviations it had rounded.
    assert pooled_deviation([first, second, [1.0]]) == pytest.approx(0.00447, abs=2e-5)


def test_phlsa_table_2_5():
    toluene = summarise([0.8710] * 7 + [0.8711, 0.8709, 0.8709])
    assert toluene[1:] == pytest.approx((0.87099, 0.000057, 0.000018), abs=5e-7)


def test_phlsa_table_3_2():
    low, high = dixon([8.670, 6.084, 6.224]), dixon([10.102, 7.105, 7.152])
    assert (low.statistic, high.statistic, low.critical) == pytest.approx((0.946, 0.984, 0.970), abs=5e-4)
    assert (low.outliers, high.outliers) == ((), (10.102,))


def test_phlsa_equation_3_9():
    # The equation prints 1.9190 for 1.2190.
    expected, u = Line(1.451, -2.79, 0.1820, 1.2190, -0.9983).at(6.06)
    assert expected == pytest.approx(6.0031, abs=5e-5)
    assert u**2 == pytest.approx(0.01805, abs=2e-5)


def test_phlsa_table_5_9():
    assert (grubbs(METHANE).statistic, dixon(METHANE).statistic) == pytest.approx((3.867, 0.4811), abs=5e-4)
    assert grubbs(METHANE).outliers == dixon(METHANE).outliers == (2.097,)
    rest = METHANE[:-1]
    assert (grubbs(rest).statistic, dixon(rest).statistic) == pytest.approx((2.571, 0.321), abs=5e-4)
    assert (grubbs_critical(40), grubbs_critical(40, 0.99)) == pytest.approx((3.036, 3.381), abs=5e-4)


def test_phlsa_tables_5_7_5_11_and_5_12():
    result = compare(METHANE, [0] * 42, allowance=0.1104)
    assert (result.difference.mean, result.difference.s) == pytest.approx((0.3113, 0.4618), abs=5e-5)
    assert result.t_test.statistic == pytest.approx(4.370, abs=1e-3)
    # The study's 749 ranks +0.019 below −0.019. As they tie, they share a rank.
    assert result.wilcoxon.w == 750
    assert result.wilcoxon.z == pytest.approx(4.68, abs=0.01)
    assert result.beyond_allowance.statistic == pytest.approx(2.82, abs=5e-3)
    assert result.beyond_allowance.significant


@pytest.mark.parametrize(("n", "gap", "trim"), [(3, 1, 0), (7, 1, 0), (9, 1, 1), (12, 2, 1), (40, 2, 2)])
def test_dixons_critical_value_against_simulation(n, gap, trim):
    x = np.sort(np.random.default_rng(n).normal(size=(100_000, n)), axis=1)
    ratios = (x[:, gap] - x[:, 0]) / (x[:, -1 - trim] - x[:, 0])
    assert (ratios > dixon_critical(n)).mean() == pytest.approx(0.025, abs=0.0015)


def test_outliers_are_found_at_both_ends_and_among_ties():
    values = [*np.random.default_rng(1).normal(10, 0.1, 20), 13.0, 8.5]
    assert grubbs(values).outliers == (13.0, 8.5)
    assert set(dixon(values).outliers) == {13.0, 8.5}
    assert grubbs([5] * 9 + [1]).outliers == dixon([5] * 9 + [1]).outliers == (1,)


@pytest.mark.parametrize("n", [6, 30, 300])
def test_paired_tests_agree_with_scipy(n):
    a, b = np.random.default_rng(n).normal(5, 1, (2, n))
    ours, t = compare(a, b), stats.ttest_rel(a, b)
    assert (ours.t_test.statistic, ours.t_test.p_value) == pytest.approx((t.statistic, t.pvalue))
    assert ours.interval == pytest.approx(tuple(t.confidence_interval()))
    assert ours.wilcoxon.p_value == pytest.approx(stats.wilcoxon(a, b).pvalue)


def test_wilcoxon_with_ties_and_zeros():
    tenths = np.array([1, 1, -1, 2, 0, 3, 3])
    base = np.array([0.2, 0.1, 0.7, 5.5, 1.0, 0.4, 9.1])
    ours = compare(base + tenths / 10, base).wilcoxon
    assert ours.p_value == pytest.approx(stats.wilcoxon(tenths, method=stats.PermutationMethod()).pvalue)


def test_a_difference_within_the_allowance_is_not_significant():
    result = compare([5.0, 6.1, 7.1, 8.2], [5.1, 6.3, 7.2, 8.4], allowance=1.0)
    assert result.t_test.significant
    assert not result.beyond_allowance.significant


def test_the_line_agrees_with_numpy():
    x, y = [6.0, 6.1, 6.05, 7.2, 7.3, 7.25], [6.08, 6.22, 6.0, 7.1, 7.15, 7.4]
    coefficients, covariance = np.polyfit(x, y, 1, cov=True)
    u = np.sqrt(np.diag(covariance))
    assert fit_line(x, y) == pytest.approx((*coefficients, *u, covariance[0, 1] / u.prod()))


def test_mandels_critical_values_are_those_of_iso_5725():
    assert [mandel_critical(p) for p in (3, 4, 8)] == pytest.approx([1.15, 1.42, 1.75], abs=0.006)
    assert mandel_critical(8, 0.99) == pytest.approx(2.06, abs=0.006)


def test_a_round_robin_finds_the_biased_lab():
    rng = np.random.default_rng(3)
    results = [
        Result(lab, "nC6", str(level), level, level * (1.4 if lab == "A" else 1.01) + rng.normal(0, 0.01))
        for lab in "ABCDE"
        for level in (6.0, 7.0)
        for _ in range(3)
    ]
    report = round_robin(results, exclude=["A"])
    assert {c.lab for c in report.consistency if c.outlier} == {"A"}
    for bias in report.biases:
        assert abs(bias.bias - 0.01 * bias.reference) < bias.expanded < 0.01
    assert report.by_lab["A"].weighted == pytest.approx(40, abs=0.2)
    assert report.overall.weighted == pytest.approx(1, abs=0.1)


def test_one_material_gives_a_mean_bias_and_two_labs_give_no_h():
    report = round_robin([Result(lab, "C1", "m", 5, v) for lab, v in (("A", 5.1), ("A", 5.2), ("B", 5.3))])
    assert (report.biases[0].bias, report.biases[0].expanded) == pytest.approx((0.2, 0.4303 / 3**0.5), 1e-3)
    assert "too few labs" in report.notes[0]


def test_weighted_bias_gives_little_weight_to_a_trace():
    bias = overall_bias([Result("A", "N2", "m", 1, 1.5), Result("A", "C3", "m", 99, 98.5)])
    assert bias == pytest.approx(((50 + 50 / 99) / 2, 1.0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grubbs([1, 2]), "too few values: 2"),
        (lambda: dixon([0.1 + 0.2, 0.3, 0.3]), "variance is zero"),
        (lambda: grubbs([1, 2, float("nan")]), "not a number"),
        (lambda: grubbs(range(20_000)), "too many"),
        (lambda: compare([1], [2]), "too few pairs"),
        (lambda: compare([1.1, 20.1, 300.1], [1, 20, 300]), "variance is zero"),
        (lambda: round_robin([Result(lab, "", "m", 5, 5.1) for lab in "ABC"]), "variance is zero"),
        (lambda: round_robin([Result(lab, "", "m", 5, 5) for lab in "ABC"], exclude="D"), "no lab 'D'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
