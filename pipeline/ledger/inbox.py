"""Where live readings first land: one cheap row for each commit, however many tags it has."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.ledger.database import Database
from pipeline.metering.readings import Floats, Times

Key = tuple[str, str, str]  # source, tag, unit
_MOST_AT_ONCE = 500_000  # readings or series, which bounds memory


class Delivery(NamedTuple):
    """Series laid end to end."""

    keys: list[Key]
    counts: list[int]
    t: Times
    v: Floats


def add(db: Database, delivery: Delivery) -> None:
    if len(delivery.t):
        series = json.dumps([delivery.keys, delivery.counts])
        t, v = delivery.t.astype("<i8").tobytes(), delivery.v.astype("<f8").tobytes()
        db.execute("INSERT INTO inbox VALUES (NULL, ?, ?, ?)", series, t, v)


def newest(db: Database) -> int:
    """The id of the newest row, or 0 if the inbox is empty."""
    return db.one("SELECT max(id) FROM inbox") or 0


def holds(db: Database, up_to: int) -> bool:
    return bool(db.one("SELECT 1 FROM inbox WHERE id <= ? LIMIT 1", up_to))


def take(db: Database) -> Iterator[tuple[Key, Times, Floats]]:
    """Remove the oldest rows, and give their readings gathered by key."""
    numbers: dict[Key, int] = {}
    labels, counts, stamps, values = [], [], [], []
    last = size = 0
    for last, series, t, v in db.execute("SELECT * FROM inbox ORDER BY id"):  # noqa: B007
        keys, lengths = json.loads(series)
        labels += [numbers.setdefault(tuple(key), len(numbers)) for key in keys]
        counts += lengths
        stamps.append(t)
        values.append(v)
        size += len(t) // 8 + len(keys)
        if size >= _MOST_AT_ONCE:
            break
    db.execute("DELETE FROM inbox WHERE id <= ?", last)
    label, count = np.array(labels, np.int64), np.array(counts, np.int64)
    # The series are sorted, and each reading moves as far as its series does.
    by_key = np.argsort(label, kind="stable")
    moves = count.cumsum()[by_key] - count[by_key].cumsum()
    order = moves.repeat(count[by_key]) + np.arange(count.sum())
    t, v = np.frombuffer(b"".join(stamps), "<i8")[order], np.frombuffer(b"".join(values), "<f8")[order]
    ends = np.bincount(label, count, len(numbers)).astype(np.int64).cumsum().tolist()
    return ((key, t[a:b], v[a:b]) for key, a, b in zip(numbers, [0, *ends], ends, strict=False))
