"""Order of arrival, repeats, framing and restarts change no result, and neither does the way in."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pipeline.books import derive
from pipeline.books.totals import totals
from pipeline.ledger import chunks
from schemas import times
from tests.support.plants import T0, add_analysis, cli, deliver, frame, open_plant, series

METERS = """
[meters.turbine]
kind = "volume"
flow = { tag = "FT", unit = "bbl/h" }
density = { tag = "DT", unit = "kg/m3" }
temperature = { tag = "TT", unit = "degC", interpolation = "hold" }
cutoff = 5
[meters.counted]
kind = "volume"
counter = { tag = "FQ", unit = "gal", rollover = 3000 }
density = { tag = "DT", unit = "kg/m3" }
max_gap = "20s"
"""
EDGES = list(range(T0 - times.HOUR, T0 + 16 * times.HOUR, 10 * times.MINUTE))


def troubled_readings(rng):
    """Each tag on its own clock, with gaps, failures, reverse flow, conflicts, glitches and resets."""
    readings = {}
    for tag, level, noise in [("FT", 60, 50), ("DT", 500, 10), ("TT", 20, 3), ("FQ", 0, 0)]:
        n = 300
        steps = rng.choice([1, 7.3, 19, 59, 61, 900, 7200], n, p=[0.3, 0.3, 0.25, 0.07, 0.05, 0.025, 0.005])
        t, v = steps.cumsum().round(3), level + noise * rng.standard_normal(n)
        if tag == "FQ":
            v = (rng.uniform(0, 0.5, n) * steps).cumsum()
            reset = rng.integers(n)
            v[reset:] -= v[reset]
            v %= 3000
            for start in rng.integers(n, size=8):
                v[start : start + rng.choice([1, 1, 3, 14])] = rng.choice([0, 2900, 1e7])
        v[rng.random(n) < 0.03] = np.nan
        again = rng.integers(n, size=3)
        readings[tag] = np.append(t, t[again]), np.append(v, v[again] + 1)
    return readings


def results(books):
    add_analysis(books, {"C2": 30, "C3": 70}, 0, 3600, "turbine")
    found = [total for meter in ("turbine", "counted") for total in totals(books, meter, EDGES)]
    numbers = {(t.meter, t.start, name): x for t in found for name, x in t.sums.items() if x}
    return numbers | {(t.meter, t.start, "volume"): t.volume for t in found if t.volume}


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), largest=st.sampled_from([3, 20, 200]), shuffle=st.booleans())
def test_live_import_and_rebuild_agree(seed, largest, shuffle):
    rng = np.random.default_rng(seed)
    readings = troubled_readings(rng)
    with tempfile.TemporaryDirectory() as scratch:
        imported = Path(scratch) / "imported"
        books = open_plant(imported, METERS)
        rows = [
            f"{times.iso(at)},{tag},{'' if x is None else repr(x)}"
            for tag, (t, v) in readings.items()
            for at, x in zip(*(series(tag, t, v)[key] for key in "tv"), strict=True)
        ]
        (imported / "history.csv").write_text("\n".join(["time,tag,value", *rows]))
        cli("import", "readings", imported / "history.csv", "-c", imported / "plant.toml")
        expected = results(books)
        assert len(expected) > 20

        pieces = []
        for tag, (t, v) in readings.items():
            ends = rng.integers(1, largest + 1, len(t)).cumsum()
            pieces += [
                series(tag, t[part], v[part]) for part in np.split(np.arange(len(t)), ends[ends < len(t)])
            ]
        pieces.sort(key=lambda piece: piece["t"][0])
        pieces += [pieces[i] for i in rng.integers(len(pieces), size=len(pieces) // 5)]
        if shuffle:
            rng.shuffle(pieces)
        live = open_plant(Path(scratch) / "live", METERS)
        for seq, piece in enumerate(pieces, 1):
            live.db.execute("PRAGMA synchronous = OFF")
            deliver(live, frame(piece, seq=seq))
            match rng.integers(12):
                case 0:
                    live.db.close()
                    live = open_plant(Path(scratch) / "live", METERS)
                case 1:
                    derive.file_inbox(live)
                    derive.compute(live, 0)  # and no further
                case 2:
                    with live.db.writing():
                        chunks.seal_one(live.db, times.now())
                case 3 | 4 | 5 | 6 | 7 | 8:
                    derive.settle(live)
        assert results(live) == approx(expected, rel=1e-10)

        live.db.execute("UPDATE intervals SET data = zeroblob(length(data) + hour / 3600000 % 2)")
        derive.rebuild(live)
        assert results(live) == approx(expected, rel=1e-10)
