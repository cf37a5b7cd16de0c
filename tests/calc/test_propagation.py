import GTC
import numpy as np
import pytest

from pipeline.calc.propagation import Input, combine, dither, first_order, monte_carlo, propagate
from schemas.errors import InputError

ORIFICE = [
    Input("bore", 0.05, 2e-5, "rectangular", "plate"),
    Input("pipe", 0.1, 1e-4, "triangular", "plate"),
    Input("differential", 25e3, 60.0, "rectangular"),
    Input("density", 500.0, 0.5),
    Input("exact", 0.6, 0.0),
]


def orifice(x):
    beta = x["bore"] / x["pipe"]
    flow = x["exact"] * x["bore"] ** 2 * (2 * x["differential"] * x["density"] / (1 - beta**4)) ** 0.5
    return {"mass": flow, "volume": flow / x["density"]}


def total(x):
    return {"y": sum(x.values())}


def test_first_order_agrees_with_gtc():
    ureals = {x.name: GTC.ureal(x.value, x.u) for x in ORIFICE}
    theirs, ours = orifice(ureals), first_order(orifice, ORIFICE)
    for output in theirs:
        assert ours[output].value == pytest.approx(theirs[output].x, rel=1e-12)
        assert ours[output].u == pytest.approx(theirs[output].u, rel=1e-8)
        for name, contribution in ours[output].contributions.items():
            assert contribution == pytest.approx(GTC.rp.u_component(theirs[output], ureals[name]), rel=1e-6)
    assert ours["mass"].covariance(ours["volume"]) == pytest.approx(GTC.get_covariance(*theirs.values()))


@pytest.mark.parametrize("u", [1e-9, 1e-4, 0.5])
def test_first_order_holds_for_tiny_and_huge_uncertainties(u):
    result = first_order(lambda x: {"y": 1 / x["x"]}, [Input("x", 2.0, u)])["y"]
    assert result.u == pytest.approx(u / 4, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", ["dither", "monte-carlo"])
def test_the_methods_agree(method):
    linear, other = first_order(orifice, ORIFICE), propagate(orifice, ORIFICE, method)
    for output in linear:
        assert other[output].u == pytest.approx(linear[output].u, rel=0.01)
        assert other[output].expanded == pytest.approx(linear[output].expanded, rel=0.01)


@pytest.mark.parametrize(
    ("distributions", "expected"),
    [
        (["rectangular"], 0.95),
        (["triangular"], 1 - 0.05**0.5),
        (["normal"], 1.0),
        (["rectangular"] * 2, 2 * (1 - 0.05**0.5)),
    ],
)
def test_the_interval_follows_the_distribution(distributions, expected):
    inputs = [Input.within(str(i), 0.0, 1.0, shape) for i, shape in enumerate(distributions)]
    assert first_order(total, inputs)["y"].interval == pytest.approx((-expected, expected), rel=1e-3)
    assert monte_carlo(total, inputs)["y"].interval == pytest.approx((-expected, expected), rel=0.015)


def test_monte_carlo_sees_what_first_order_cannot():
    square = monte_carlo(lambda x: {"y": x["x"] ** 2}, [Input("x", 0.0, 1.0)])["y"]
    assert square.u == pytest.approx(2**0.5, rel=0.03)  # χ² with one degree of freedom
    assert square.scaled(-2).interval == pytest.approx((-2 * 5.024, -2 * 0.000982), rel=0.1)


def test_monte_carlo_depends_on_the_seed_and_not_on_the_order():
    def run(inputs, seed):
        return monte_carlo(orifice, inputs, trials=1000, seed=seed)["mass"].interval

    assert run(ORIFICE, 1) == run(ORIFICE[::-1], 1) != run(ORIFICE, 2)


def test_phlsa_equation_8_6():
    result = dither(lambda x: {"ratio": -12.46 * x["p"] + 580.2}, [Input("p", 16.487, 0.071)])
    assert result["ratio"].contributions["p"] == pytest.approx(-0.885, abs=5e-4)


def test_the_budget_is_ranked_and_can_be_grouped():
    inputs = [Input("a", 0, 3, source="one"), Input("b", 0, 4, source="one"), Input("c", 0, 4.5)]
    result = first_order(total, inputs)["y"]
    assert [line.name for line in result.budget()] == ["c", "b", "a"]
    assert result.budget("source")[0] == ("one", pytest.approx(5), pytest.approx(25 / 45.25))


def test_a_shared_error_adds_up_or_cancels():
    days = first_order(lambda x: {"a": 100 * x["gain"], "b": 90 * x["gain"]}, [Input("gain", 1, 0.01)])
    assert combine([(1, days["a"]), (1, days["b"])]).u == pytest.approx(1.9)
    assert combine([(1, days["a"]), (-1, days["b"])]).u == pytest.approx(0.1)


@pytest.mark.parametrize("method", ["first-order", "dither", "monte-carlo"])
def test_no_inputs_give_no_uncertainty(method):
    result = propagate(lambda x: {"y": 0.1}, [], method)["y"]
    assert (result.interval, result.u, result.budget()) == ((0.1, 0.1), 0, [])


def test_refusals():
    with pytest.raises(InputError, match="both called 'a'"):
        first_order(total, [Input("a", 1, 1), Input("a", 1, 2)])
    with pytest.raises(InputError, match="y has no finite value"):
        monte_carlo(lambda x: {"y": np.sqrt(x["a"])}, [Input("a", 1, 0.5)])
    with pytest.raises(InputError, match="trials"):
        monte_carlo(total, [], trials=10**9)
    with pytest.raises(InputError, match="not negative"):
        Input("a", 1, -1)
