import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.ledger import codec
from pipeline.ledger.database import Database
from schemas.errors import InputError
from tests.support.plants import T0


@given(
    st.lists(st.tuples(st.integers(0, 3_599_999), st.floats() | st.floats(width=32)), min_size=1),
    st.sampled_from([1, 60]),
)
def test_the_codec_loses_nothing(readings, repeats):
    readings = sorted(readings * repeats, key=lambda reading: reading[0])
    t, v = T0 + np.array([t for t, _ in readings]), np.array([v for _, v in readings])
    found_t, found_v = codec.decode(codec.encode(t, v), t[0])
    np.testing.assert_array_equal(found_t, t)
    np.testing.assert_array_equal(found_v, v)


def test_a_failed_transaction_leaves_nothing(tmp_path):
    db = Database(tmp_path)
    with pytest.raises(ZeroDivisionError), db.writing():
        db.put("key", "value")
        raise ZeroDivisionError
    assert db.get("key") is None


def test_a_later_format_is_refused(tmp_path):
    Database(tmp_path).execute("PRAGMA user_version = 999")
    with pytest.raises(InputError, match=r"has format 999.*Upgrade"):
        Database(tmp_path)


def test_another_programs_file_is_left_alone(tmp_path):
    sqlite3.connect(tmp_path / "ledger.db").execute("CREATE TABLE theirs (x)")
    with pytest.raises(InputError, match="another program's database"):
        Database(tmp_path)
    (tmp_path / "ledger.db").write_text("not a database" * 100)
    with pytest.raises(InputError, match="cannot be opened"):
        Database(tmp_path)
