"""The one error that users see, and help for wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something a user gave us is wrong. The message has the place, the cause and the remedy.

    >>> print(InputError("unknown unit 'bph'", place="plant.toml, line 7", remedy="Write bbl/h."))
    plant.toml, line 7: unknown unit 'bph'. Write bbl/h.
    """

    def __init__(self, cause: str, *, place: object = "", remedy: str = "") -> None:
        self.cause, self.place, self.remedy = cause, str(place), remedy
        message = f"{place}: {cause}" if place else cause
        super().__init__(f"{message}. {remedy}" if remedy else message)

    def at(self, place: object) -> "InputError":
        """The same error, seen from further out."""
        return InputError(
            self.cause, place=f"{place}, {self.place}" if self.place else place, remedy=self.remedy
        )


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_lower = {name.lower(): name for name in known}
    matches = get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, else a list of them."""
    names = list(known)
    if match := nearest(word, names):
        return f"Did you mean {match!r}?"
    return f"Known: {', '.join(names[:30])}{' …' if len(names) > 30 else ''}." if names else ""
