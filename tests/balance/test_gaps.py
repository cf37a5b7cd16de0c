"""Which time without readings holds up a verdict, and which does not."""

import numpy as np
import pytest
from pytest import approx

from pipeline.books import journal, settings
from pipeline.books.accounting import corrections
from tests.balance.site import DAY, SPLIT, TRAIN, by, flow, meters, result, site
from tests.balance.test_balance import TANK
from tests.support.plants import T0, add_analysis, feed, open_plant, series

HOUR = 3600


def correct(books, meter, start, end, kg, replaces=True):
    period = T0 + start * 1000, T0 + end * 1000
    return corrections.correct(books, meter, *period, kg, replaces=replaces, author="ann", reason="why")


def edit(folder, text, seconds):
    books = open_plant(folder, text)
    settings.backdate(books, T0 + seconds * 1000, "ann", "piping")
    return books


def verdict(found):
    return found["nodes"][0]["mass"]["verdict"]


@pytest.fixture
def gapped(tmp_path):
    """c reads 5 % high, and has no readings from 02:00 to 05:00."""
    books = open_plant(tmp_path, meters("abcd") + TRAIN)
    flow(books, {"a": 10, "b": 6, "d": 4}, end=DAY)
    flow(books, {"c": 4.2}, end=2 * HOUR)
    flow(books, {"c": 4.2}, 5 * HOUR, DAY)
    return books


def test_a_meter_whose_gap_is_filled_can_be_a_suspect(gapped):
    assert result(gapped, 0, DAY)["reconciliation"]["left_out"] == {"c": "incomplete"}
    record = correct(gapped, "c", 2 * HOUR, 5 * HOUR, 4.2 * 3 * HOUR)
    found = result(gapped, 0, DAY)
    assert found["reconciliation"]["left_out"] == {}
    assert found["reconciliation"]["suspects"][0]["biases"] == {"c": approx(0.2 * DAY)}
    assert by("node", found["days"])["first"]["verdict"] == "gain"
    assert "fill gaps of c (180.0 min)" in found["warnings"][0]
    assert (
        result(gapped, 2 * HOUR + 30, 4 * HOUR)["reconciliation"]["left_out"] == {}
    )  # with no reading at all
    journal.withdraw(gapped, record.id, "ann", "wrong")
    assert result(gapped, 0, DAY)["reconciliation"]["left_out"] == {"c": "incomplete"}


@pytest.mark.parametrize(
    ("hours", "replaces"),
    [([(2, 4)], True), ([(2, 4), (3, 4)], True), ([(0, 3)], True), ([(2, 5)], False)],
    ids=["part", "part twice", "as long but beside it", "added"],
)
def test_what_no_correction_states_is_still_a_gap(gapped, hours, replaces):
    for start, end in hours:
        correct(gapped, "c", start * HOUR, end * HOUR, 4.2 * (end - start) * HOUR, replaces)
    assert result(gapped, 0, DAY)["reconciliation"]["left_out"] == {"c": "incomplete"}


@pytest.mark.parametrize(
    ("rate", "first_read", "expected"), [(4, 0, "balanced"), (3.5, 0, "loss"), (4, 4 * HOUR, "incomplete")]
)
def test_a_meter_swap_keeps_the_verdict(tmp_path, rate, first_read, expected):
    swap = DAY + 10 * HOUR + 17 * 60
    books = site(tmp_path, {"a": 10, "b": 6, "c": 4}, end=3 * DAY)
    flow(books, {"d": rate}, swap + first_read, 3 * DAY)
    found = result(edit(tmp_path, meters("abd") + SPLIT.replace('"c"', '"d"'), swap), 0, 3 * DAY)
    assert verdict(found) == expected
    assert [day["verdict"] for day in found["days"]][:2] == ["balanced", expected]
    assert any("Readings cover only part" in warning for warning in found["warnings"]) == bool(first_read)


@pytest.mark.parametrize(
    "before",
    ["", SPLIT.replace(', "c"]', ']\nunmeasured_outlets = ["flare"]')],
    ids=["no nodes", "unmeasured until then"],
)
def test_a_stream_that_may_have_flowed_before_its_meter_has_a_gap(tmp_path, before):
    books = site(tmp_path, {"a": 10, "b": 6}, before, end=2 * HOUR)
    flow(books, {"c": 4}, HOUR, 2 * HOUR)
    assert verdict(result(edit(tmp_path, meters("abc") + SPLIT, HOUR), 0, 2 * HOUR)) == "incomplete"


def test_a_tank_that_is_added_is_gauged_from_then(tmp_path):
    (tmp_path / "t.csv").write_text("level (m),volume (m3)\n0,0\n10,100\n")
    node = '[nodes.n]\ninlets = ["a"]\noutlets = ["b"]\n'
    site(tmp_path, {"a": 10, "b": 10}, node, end=2 * HOUR)
    books = edit(tmp_path, meters("ab") + TANK + node + 'inventories = ["t"]', HOUR)
    add_analysis(books, {"C3": 100}, HOUR, 2 * HOUR, "t")
    t = np.arange(HOUR, 2 * HOUR + 1, 30)
    feed(books, *(series(tag, t, v) for tag, v in {"LT": 2, "TT": 15, "PT": 731, "DT": 507.5}.items()))
    assert verdict(result(books, 0, 2 * HOUR)) == "balanced"
