"""The plant file's `uncertainty`, and the commands that show it."""

import csv

import numpy as np
import pytest
from pytest import approx

from pipeline.books import uncertainty
from schemas.errors import InputError
from schemas.units import POUND
from tests.support.plants import CORIOLIS, TURBINE, add_analysis, cli, cli_json, feed, open_plant, series

HOUR = np.arange(0, 3601, 30)


def plant(folder, specs, meter=TURBINE, **options):
    books = open_plant(folder, meter + specs, **options)
    feed(books, series("FT", HOUR, 0.01), series("DT", HOUR, 500))
    add_analysis(books, {"C2": 40, "C3": 50, "C6+": 10}, 0, 3600)
    return (
        "-c",
        folder / "plant.toml",
        "--meter",
        "m",
        "--from",
        "2026-01-01T00:00",
        "--to",
        "2026-01-01T01:00",
    )


@pytest.mark.parametrize("stated", ["0.25 %", "±0.25%", " +/- .25 % "])
def test_a_stated_percentage_is_the_interval_of_mass_in_the_plants_units(tmp_path, stated):
    [row] = cli_json("totals", *plant(tmp_path, f'uncertainty = "{stated}"', plant='units = "us"'))
    mass = row["uncertainty"]["mass"]
    assert (mass["value"], mass["percent"], mass["high"]) == approx((row["mass"], 0.25, 18_045 / POUND))
    assert row["uncertainty"]["components"]["C3"]["volume"]["value"] == approx(
        row["components"]["C3"]["volume"]
    )
    assert row["uncertainty"]["unspecified"] == ["analysis"]


def test_with_no_specification_none_is_invented(tmp_path):
    options = plant(tmp_path, "")
    assert "uncertainty" not in cli_json("totals", *options)[0]
    assert "±" not in cli("totals", *options).stdout
    row = cli_json("uncertainty", *options)
    assert (row["mass"], row["volume"], row["components"]) == (None, None, {})
    assert row["unspecified"] == ["flow", "density", "analysis"]
    assert "No uncertainty is specified" in cli("uncertainty", *options).stdout


def test_the_budget_is_ranked_and_says_what_it_lacks(tmp_path):
    specs = (
        'uncertainty = { flow = "0.3 %", density = "0.4 %", analysis = { percent_of_value = { C2 = 1 } } }'
    )
    options = plant(tmp_path, "meter_factor = 1.001\n" + specs)
    row = cli_json("uncertainty", *options)
    assert [(c["source"], c["share"]) for c in row["mass"]["budget"]] == [
        ("m density", approx(0.64)),
        ("m flow", approx(0.36)),
    ]
    lacking = ["C3", "C6+", "C6+ molar mass", "C6+ density"]
    assert row["unspecified"] == ["meter_factor", *(f"analysis of {name}" for name in lacking)]

    table = cli("uncertainty", *options, "--component", "ethane").stdout
    assert "Improve m density first" in table
    assert "Improve m analysis first" in table.partition("Budget of C2 volume")[2]
    lines = list(csv.DictReader(cli("uncertainty", *options, "--format", "csv").stdout.splitlines()))
    assert (lines[0]["figure"], lines[0]["cause source"]) == ("mass", "m density")
    [line] = csv.DictReader(cli("totals", *options, "--format", "csv").stdout.splitlines())
    assert float(line["mass_uncertainty"]) == approx(0.005 * 18_018)
    assert "± kg" in cli("totals", *options).stdout

    one, other = (
        cli_json("uncertainty", *options, "--method", "monte-carlo", "--trials", 20_000, "--seed", n)
        for n in (1, 2)
    )
    assert one["mass"]["percent"] == approx(0.5, rel=0.03)
    assert one["mass"]["low"] != other["mass"]["low"]
    with pytest.raises(InputError, match="no nC4"):
        cli("uncertainty", *options, "--component", "n-butane")


def test_very_many_rows_say_that_they_have_no_intervals(tmp_path, monkeypatch):
    monkeypatch.setattr(uncertainty, "MOST_INTERVALS", 59)
    assert "up to 59 rows" in cli("totals", *plant(tmp_path, 'uncertainty = "1 %"'), "--by", "minute").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("uncertainty = 0.25", 'Write it as "0.25 %"'),
        ('uncertainty = "0,25 %"', "not a percentage"),
        ('uncertainty = "0 %"', "above 0"),
        ("uncertainty = {}", "is empty"),
        ('uncertainty.flwo = "1 %"', "Did you mean 'flow'"),
        ('uncertainty.level = "1 %"', "has no level"),
        ('uncertainty = { mass = "1 %", flow = "1 %" }', "count twice"),
        ('uncertainty = { counter = "1 %", flow = "1 %" }', "one instrument"),
        ('uncertainty.mass = { absolute = "5 kg" }', "only percentages"),
        ('uncertainty.flow = { zero_stability = "1 bbl/h" }', "uncertainty.flow.*not of mass flow"),
        ("uncertainty.analysis = { percent_of_value = { propain = 1 } }", "uncertainty.analysis.*propain"),
        ('analysis_checks.air = "0 %"', 'write "off"'),
        ("analysis_checks.air = 0.2", "no unit"),
    ],
)
def test_a_wrong_key_is_refused_with_its_remedy(tmp_path, line, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        open_plant(tmp_path, CORIOLIS + line)
