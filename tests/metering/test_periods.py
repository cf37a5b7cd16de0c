import numpy as np
import pytest
from pytest import approx

from pipeline.books.totals import totals
from pipeline.metering.periods import edges, parse_time
from schemas import times
from schemas.errors import InputError
from schemas.periods import Period
from schemas.settings import Plant
from tests.support.plants import CORIOLIS, T0, add_analysis, feed, open_plant, series

CHICAGO = Plant(id="p", timezone="America/Chicago", contract_hour=9)


@pytest.mark.parametrize(
    ("day", "next_day", "hours"),
    [("2026-03-07", "2026-03-08", 23), ("2026-06-01", "2026-06-02", 24), ("2026-10-31", "2026-11-01", 25)],
)
def test_minutes_sum_to_contract_days_of_any_length(tmp_path, day, next_day, hours):
    books = open_plant(tmp_path, CORIOLIS, 'units = "si"\ntimezone = "America/Chicago"\ncontract_hour = 9')
    start, end = parse_time(day, CHICAGO, 0), parse_time(next_day, CHICAGO, 0)
    seconds = (start - T0) // 1000 + np.arange(-3607, 100_000, 45)
    feed(books, series("FT", seconds, 2))
    add_analysis(books, {"C2": 30, "C3": 70}, 0, 60)

    [whole] = totals(books, "m", edges(start, end, Period.DAY, books.plant))
    assert (whole.mass, whole.coverage) == approx((2 * 3600 * hours, 1), rel=1e-12)
    assert sum(share.mass for share in whole.components.values()) == approx(whole.mass, rel=1e-12)
    for by, count in (Period.MINUTE, hours * 60), (Period.HOUR, hours):
        parts = totals(books, "m", edges(start, end, by, books.plant))
        assert len(parts) == count
        assert sum(part.mass for part in parts) == approx(whole.mass, rel=1e-12)
        assert sum(part.volume for part in parts) == approx(whole.volume, rel=1e-12)


def test_months_begin_at_the_contract_hour_and_are_cut_to_the_range():
    found = edges(
        parse_time("2026-02-10T00:00Z", CHICAGO, 0), parse_time("2026-05", CHICAGO, 0), Period.MONTH, CHICAGO
    )
    assert [times.iso(t)[5:16] for t in found] == ["02-10T00:00", "03-01T15:00", "04-01T14:00", "05-01T14:00"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2026-11-01 01:30", "happens twice"),
        ("2026-03-08 02:30", "does not exist"),
        ("1/2/26", "is not a time"),
    ],
)
def test_a_time_that_names_no_single_instant_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text, CHICAGO, 0)


def test_too_many_periods_are_refused():
    with pytest.raises(InputError, match="more than 100,000 minutes"):
        edges(T0, T0 + 9000 * times.DAY, Period.MINUTE, CHICAGO)
