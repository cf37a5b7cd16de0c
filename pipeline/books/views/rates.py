"""How fast each meter is flowing."""

from pipeline.books.books import Books
from pipeline.ledger import intervals
from schemas.times import MINUTE

_FRESH = 3 * MINUTE


def mass_rate(books: Books, meter_id: str, now: int) -> float | None:
    """The mean in kg/s over the latest minute that has data. None if that is not recent."""
    for minutes in intervals.read(books.db, meter_id, now - _FRESH, now + MINUTE, {"mass", "covered"}):
        if "covered" in minutes.columns and len(measured := minutes.columns["covered"].nonzero()[0]):
            mass = minutes.columns["mass"][measured[-1]] if "mass" in minutes.columns else 0.0
            return float(mass / minutes.columns["covered"][measured[-1]])
    return None
