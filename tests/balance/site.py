"""Small networks of Coriolis meters at steady rates, so that every expected figure is plain arithmetic."""

from itertools import count

import numpy as np

from pipeline.books.accounting.balance import as_json, balance
from tests.support.plants import T0, deliver, frame, open_plant, series

_frames = count(1)

DAY = 86_400
SPLIT = '[nodes.plant]\ninlets = ["a"]\noutlets = ["b", "c"]\n'
TRAIN = (
    '[nodes.first]\ninlets = ["a"]\noutlets = ["b", "c"]\n[nodes.second]\ninlets = ["c"]\noutlets = ["d"]\n'
)
ANALYSED = '{ mass = "0.25 %", analysis = { others_percent_of_value = 1 } }'


def meters(names, uncertainty='"0.25 %"'):
    stated = f"uncertainty = {uncertainty}\n" if uncertainty else ""
    return "".join(
        f'[meters.{n}]\nkind = "mass"\nflow = {{ tag = "{n}", unit = "kg/s" }}\nmax_gap = "1h"\n{stated}'
        for n in names
    )


def flow(books, rates, start=0, end=3600):
    """kg/s by meter, between two times in seconds after T0."""
    t = np.append(np.arange(start, end, 1800), end)
    deliver(books, frame(*(series(name, t, rate) for name, rate in rates.items()), seq=next(_frames)))


def site(folder, rates, nodes=SPLIT, uncertainty='"0.25 %"', end=3600, **options):
    books = open_plant(folder, meters(rates, uncertainty) + nodes, **options)
    flow(books, rates, end=end)
    return books


def result(books, start=0, end=3600):
    return as_json(balance(books, T0 + start * 1000, T0 + end * 1000))


def by(key, rows):
    return {row[key]: row for row in rows}
