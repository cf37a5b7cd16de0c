import pytest
from pytest import approx

from tests.support.plants import feed, open_plant, series, total


@pytest.mark.parametrize("code", [-9999, 9999, 65_535, 1e20])
def test_a_densitometers_fault_code_is_a_failed_reading(tmp_path, code):
    books, seconds = open_plant(tmp_path), [0, 10, 20, 30]
    feed(books, series("FT", seconds, 0.01), series("DT", seconds, [500, code, 500, 500]))
    assert total(books)["mass"] == approx(30 * 0.01 * 500)
