from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from pipeline.fleet.placement import plan

PLANTS = [f"p{n}" for n in range(23)]


@given(st.integers(1, 5), st.dictionaries(st.sampled_from(PLANTS), st.sampled_from("abcdef")))
def test_plants_spread_evenly_and_then_stay(count, holders):
    offers = dict.fromkeys("abcdef"[:count], PLANTS)
    result = plan(offers, {}, holders)
    loads = Counter(result.even.values())
    assert result.even.keys() == set(PLANTS)
    assert max(loads.values()) - min(loads[worker] for worker in offers) <= 1
    assert all(result.now[plant] == worker for plant, worker in holders.items() if worker in offers)
    assert plan(offers, {}, result.even).even == result.even
    assert count == 1 or all(result.standby[plant] != result.now[plant] for plant in PLANTS)


def test_a_plant_goes_only_to_a_worker_with_its_file_and_first_to_one_that_is_ready():
    offers = {"a": ["x"], "b": ["x", "y"], "c": ["x"]}
    for ready in "ac":
        assert plan(offers, {ready: ["x"]}, {"x": "dead"}).now == {"x": ready, "y": "b"}


def test_a_new_worker_takes_only_its_share():
    before = plan(dict.fromkeys("ab", PLANTS), {}, {}).even
    after = plan(dict.fromkeys("abc", PLANTS), {}, before).even
    assert [after[plant] for plant in PLANTS if after[plant] != before[plant]] == ["c"] * 7
