"""What a day of noisy float32 readings takes on disk, once it has come in as frames and been sealed."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.speed import plant
from benchmarks.speed.table import Row, report
from pipeline.books import derive
from pipeline.ledger import chunks
from schemas.fields import tag_key
from schemas.times import DAY, HOUR, SECOND
from tests.support.plants import T0, deliver, frame, open_plant

METERS, SAMPLES = 3, 60
JITTER = 20  # ms by which a poll may be late


def used(db):
    return (db.one("PRAGMA page_count") - db.one("PRAGMA freelist_count")) * db.one("PRAGMA page_size")


def bytes_per_reading(folder, jitter):
    """In the pages of the raw readings and their indexes, and in the whole ledger."""
    rng, t = np.random.default_rng(0), np.arange(T0, T0 + DAY, SECOND)
    t += rng.integers(0, jitter + 1, len(t))
    sent = {f"{name}{n}": plant.signal(name, t, rng) for n in range(METERS) for name in plant.SIGNALS}
    with open_plant(folder, plant.meters(METERS)) as books:
        db, empty = books.db, used(books.db)
        for first in range(0, len(t), SAMPLES):
            part = slice(first, first + SAMPLES)
            deliver(
                books,
                frame(
                    *({"tag": tag, "t": t[part].tolist(), "v": v[part].tolist()} for tag, v in sent.items())
                ),
            )
            derive.file_inbox(books)
            with db.writing():
                while chunks.seal_one(db, int(t[first])):
                    pass
        derive.settle(books)
        with db.writing():
            while chunks.seal_one(db, T0 + DAY + HOUR):
                pass
        for tag, v in sent.items():
            [kept] = chunks.load(db, tag_key(tag), T0, T0 + DAY)
            assert np.array_equal(kept.t, t) and np.array_equal(kept.v, v), "it is not lossless"
        whole = used(db)
        with db.trying():
            db.execute("DELETE FROM chunks")
            raw = whole - used(db)
    return raw / len(sent) / len(t), (whole - empty) / len(sent) / len(t)


def measure(folder: Path):
    for stamps, jitter in (("on the second", 0), (f"with {JITTER} ms of jitter", JITTER)):
        raw, whole = bytes_per_reading(folder / str(jitter), jitter)
        yield Row(
            f"Raw history of noisy float32, stamped {stamps}",
            f"{raw:.2f} bytes a reading; {whole:.2f} with all that is derived",
            "time and value: 12",
            "6, lossless",
            raw <= 6,
        )


if __name__ == "__main__":
    sys.exit(report(measure))
