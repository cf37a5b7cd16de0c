import pytest
from pytest import approx

from pipeline.books import journal
from pipeline.ledger import records
from schemas.errors import InputError
from tests.support.plants import (
    CORIOLIS,
    T0,
    add_analysis,
    analysis,
    deliver,
    feed,
    frame,
    open_plant,
    series,
    total,
)

ETHANE, PROPANE, BUTANE = 357.85, 507.5, 584.25  # kg/m³ at 15 °C, GPA 2145-16
HOUR = 3600


def flowing(folder, meters=CORIOLIS):
    books = open_plant(folder, meters)
    feed(books, series("FT", range(0, 4 * HOUR + 1, 60), 1))
    return books


@pytest.fixture
def books(tmp_path):
    return flowing(tmp_path)


def hourly(books):
    rows = [total(books, h * HOUR, (h + 1) * HOUR) for h in range(4)]
    return [(*row["components"], row["status"]) for row in rows]


def test_mass_is_counted_with_no_analysis(books):
    row = total(books)
    assert (row["mass"], row["status"], row["volume"], row["components"]) == (HOUR, "no_analysis", None, {})


def test_a_late_composite_makes_its_own_period_final(books):
    add_analysis(books, {"C3": 100}, HOUR, 2 * HOUR)
    assert hourly(books) == [("C3", "provisional"), ("C3", "final"), *[("C3", "provisional")] * 2]
    add_analysis(books, {"nC4": 100}, 2 * HOUR, 3 * HOUR)
    assert hourly(books)[1:] == [("C3", "final"), ("nC4", "final"), ("nC4", "provisional")]
    add_analysis(books, {"C2": 100}, 0, HOUR)  # the last to arrive is not the latest
    assert hourly(books) == [("C2", "final"), ("C3", "final"), ("nC4", "final"), ("nC4", "provisional")]
    row = total(books, 0, 4 * HOUR)
    assert row["volume"] == approx(HOUR / ETHANE + HOUR / PROPANE + 2 * HOUR / BUTANE)
    assert (row["status"], row["constants"]) == ("provisional", ["GPA 2145-16"])


def test_a_correction_replaces_what_stays_on_record(books):
    first = add_analysis(books, {"C3": 100}, 0, HOUR)
    assert add_analysis(books, {"C3": 100}, 0, HOUR) is None
    second = add_analysis(books, {"C2": 100}, 0, HOUR)
    assert hourly(books)[0] == ("C2", "final")
    assert [record.id for record in records.of_kind(books.db, "analysis")] == [first.id, second.id]
    journal.withdraw(books, second.id, "test", "wrong cylinder")
    assert hourly(books)[0] == ("C3", "final")


def test_going_back_to_the_first_result_is_a_correction_too(books):
    for name in "C3", "C2", "C3":
        add_analysis(books, {name: 100}, 0, HOUR)
    assert hourly(books)[0] == ("C3", "final")


def test_a_composite_outranks_the_chromatograph_for_its_period(books):
    add_analysis(books, {"C3": 100}, 0, HOUR)
    result = {
        "meter": "m",
        "start": T0,
        "end": T0 + 7_200_000,
        "analysis": analysis({"C2": 100}).model_dump(),
    }
    deliver(books, frame(analyses=[result]), frame(analyses=[result]))
    assert hourly(books)[:2] == [("C3", "final"), ("C2", "provisional")]
    assert len(records.of_kind(books.db, "analysis")) == 2


def test_a_refused_analysis_stores_nothing(books):
    with pytest.raises(InputError, match="add up to 90"):
        add_analysis(books, {"C3": 90}, 0, HOUR)
    assert total(books)["status"] == "no_analysis"


def test_the_split_and_the_constants_are_the_plants_to_choose(tmp_path):
    (tmp_path / "own.csv").write_text("component,molar mass,density (kg/m3)\npropane,44.097,500\n")
    rules = (
        '[analysis]\nedition = "Contract 7"\nconstants_file = "own.csv"\nsplits = { "C6+" = { C7 = 100 } }'
    )
    books = flowing(tmp_path, CORIOLIS + rules)
    add_analysis(books, {"C3": 50, "C6+": 50}, 0, HOUR)
    row = total(books)
    assert [share["volume"] for share in row["components"].values()] == approx([1800 / 500, 1800 / 688.02])
    assert row["constants"] == ["Contract 7"]
