from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.documents import FormOption, Output, chosen, deliver
from pipeline.cli.plant_options import PLANT_FILE, Config, instant, open_books
from schemas import times
from schemas.errors import InputError, suggest

if TYPE_CHECKING:
    from pipeline.books.books import Books


def balance(
    day: Annotated[
        str, typer.Option(metavar="DATE", help="A contract day: 2026-01-31, today or yesterday, the default.")
    ] = "",
    month: Annotated[str, typer.Option("--month", metavar="MONTH", help="A contract month: 2026-01.")] = "",
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The start of any other range.")] = "",
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, which is not included.")] = "",
    node: Annotated[
        str | None, typer.Option(metavar="ID", help="Show the details of this node only.")
    ] = None,
    config: Config = PLANT_FILE,
    form: FormOption = None,
    output: Output = None,
) -> None:
    """Gain or loss against its uncertainty, recovery, and suspect meters."""
    from pipeline.books import balance as books_balance
    from pipeline.reports.balance import document, rows

    form = chosen(form, output)
    with open_books(config) as books:
        first, last = _period(books, day, month, start, end)
        running = books_balance.so_far(first, last, times.now())
        result = books_balance.as_json(books_balance.balance(books, first, running))
    if running < last:
        result["warnings"].insert(0, "The period is still running, so this is its balance so far.")
    if node is not None and node not in (names := [each["node"] for each in result["nodes"]]):
        raise InputError(f"there is no node {node[:80]!r}", place="--node", remedy=suggest(node, names))
    deliver(document(result, node), result, form, output, rows(result, node))


def _period(books: "Books", day: str, month: str, start: str, end: str) -> tuple[int, int]:
    from pipeline.metering.periods import contract_day, day_start, month_after

    if bool(day) + bool(month) + bool(start or end) > 1 or bool(start) != bool(end):
        raise InputError("that is not one period", remedy="Give --day, or --month, or both --from and --to.")
    if start:
        return instant(books, start, "--from"), instant(books, end, "--to")
    text, name, example = (month, "month", "2026-01") if month else (day or "yesterday", "day", "2026-01-31")
    if month or text.strip().lower() not in ("today", "yesterday"):
        try:
            text = date.fromisoformat(f"{text.strip()}-01" if month else text.strip()).isoformat()
        except ValueError:
            raise InputError(
                f"{text[:40]!r} is not a {name}", place=f"--{name}", remedy=f"Write it as {example}."
            ) from None
    first = instant(books, text, f"--{name}")
    opening = contract_day(first, books.plant)
    return first, day_start(month_after(opening) if month else opening + timedelta(days=1), books.plant)
