"""Totals for any periods."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pipeline.books import derive
from pipeline.books.analyses import spans
from pipeline.books.books import Books
from pipeline.ledger import intervals
from pipeline.metering.columns import Columns
from pipeline.metering.readings import Times
from pipeline.metering.totals import Part, Total
from schemas.times import MINUTE, ceil, floor


def totals(books: Books, meter_id: str, edges: Sequence[int]) -> list[Total]:
    """One total between each pair of neighbouring edges, from everything that is stored."""
    books.meter(meter_id)
    derive.settle(books, meter_id)
    with books.db.reading():
        return as_derived(books, meter_id, edges)


def as_derived(books: Books, meter_id: str, edges: Sequence[int]) -> list[Total]:
    """The same from the intervals as they stand, for a caller that has settled them or need not."""
    applied = spans(books, meter_id, edges[0], edges[-1])
    # Pieces of time, each within one period and one span.
    cuts = np.unique([*edges, *(span.start for span in applied)])
    pieces = _sums(books, meter_id, cuts)
    firsts = np.searchsorted(cuts, edges)
    by_period = {name: np.add.reduceat(column, firsts[:-1]).tolist() for name, column in pieces.items()}

    nothing = np.zeros(len(cuts) - 1)
    mass, reverse = pieces.get("mass", nothing), pieces.get("reverse_mass", nothing)
    parts = []
    if applied:
        in_span = np.searchsorted([span.end for span in applied], cuts[:-1], side="right")
        rows = zip(in_span.tolist(), mass.tolist(), ((mass != 0) | (reverse != 0)).tolist(), strict=True)
        parts = [Part(applied[index], kg, flowed) for index, kg, flowed in rows]
    units = books.plant.units
    return [
        Total(meter_id, start, end, {name: sums[i] for name, sums in by_period.items()}, parts[a:b], units)
        for i, ((start, end), (a, b)) in enumerate(
            zip(pairwise(edges), pairwise(firsts.tolist()), strict=True)
        )
    ]


def _sums(books: Books, meter_id: str, cuts: Times) -> Columns:
    sums = intervals.sums(books.db, meter_id, cuts)
    # A stored minute counts where it starts. The part of it that lies beyond a cut is measured and moved.
    for index in np.flatnonzero(cuts % MINUTE).tolist():
        cut = int(cuts[index])
        rest, _ = derive.measure(books, meter_id, np.array([floor(cut, MINUTE), cut, ceil(cut, MINUTE)]))
        for name, (_, beyond) in rest.items():
            column = sums.setdefault(name, np.zeros(len(cuts) - 1))
            column[max(index - 1, 0) : index] -= beyond
            column[index : index + 1] += beyond
    return sums
