import pytest
from pytest import approx

from pipeline.ledger import records
from schemas import times
from schemas.errors import InputError
from tests.support.plants import CORIOLIS, T0, cli, cli_json, feed, open_plant, series, total, write_plant

HALF_PAST = times.iso(T0 + 1_800_000)


@pytest.fixture
def books(tmp_path):
    books = open_plant(tmp_path, CORIOLIS)
    feed(books, series("FT", range(0, 3601, 60), 1))
    return books


def test_an_edit_holds_from_when_it_is_loaded_and_can_then_be_backdated(books, tmp_path):
    config = write_plant(tmp_path, CORIOLIS + "meter_factor = 1.5")
    assert cli_json("check", "-c", config)["changes"] == ["meters.m.meter_factor: 1.0 → 1.5"]
    assert len(records.of_kind(books.db, "settings")) == 1

    said = cli("totals", "--meter", "m", "--from", "2026-01-01", "--to", "2026-01-02", "-c", config).stderr
    assert "meters.m.meter_factor: 1.0 → 1.5" in said
    assert "nglflow apply --from TIME --reason TEXT" in said
    assert total(books)["mass"] == approx(3600)

    cli("apply", "--from", HALF_PAST, "--reason", "proving", "--name", "tech", "-c", config)
    assert total(books)["mass"] == approx(1800 + 2700)
    last = records.of_kind(books.db, "settings")[-1]
    assert (last.author, last.reason, last.body["changes"][0]["old"]) == ("tech", "proving", 1.0)


def test_backdating_one_setting_leaves_another_where_it_was(books, tmp_path):
    config = write_plant(tmp_path, CORIOLIS + "cutoff = 5")
    cli("apply", "-c", config)
    write_plant(tmp_path, CORIOLIS + "cutoff = 5\nmeter_factor = 1.5")
    cli("apply", "--from", HALF_PAST, "--reason", "proving", "-c", config)
    assert total(books)["mass"] == approx(1800 + 2700)
    cli("apply", "--setting", "meters.m.cutoff", "--from", HALF_PAST, "--reason", "noise", "-c", config)
    assert total(books)["mass"] == approx(1800)


def test_a_meter_added_later_can_be_given_the_past(books, tmp_path):
    config = write_plant(tmp_path, CORIOLIS + CORIOLIS.replace("meters.m", "meters.check"))
    cli("apply", "-c", config)
    assert total(books, meter="check")["coverage"] == 0
    cli("apply", "--from", "2026-01-01", "--reason", "was there all along", "-c", config)
    assert total(books, meter="check")["mass"] == approx(3600)


def test_a_removed_meter_keeps_its_past(books, tmp_path):
    cli("apply", "-c", write_plant(tmp_path, ""))
    assert total(books)["mass"] == approx(3600)


def test_backdating_needs_a_reason(books, tmp_path):
    with pytest.raises(InputError, match="needs a reason"):
        cli("apply", "--from", HALF_PAST, "-c", write_plant(tmp_path, CORIOLIS + "meter_factor = 1.5"))
    assert not books.history.edits


def test_another_plant_cannot_take_over_the_ledger(books, tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text(config.read_text().replace('id = "p"', 'id = "q"'))
    with pytest.raises(InputError, match="holds the plant 'p', not 'q'"):
        cli("apply", "-c", config)
