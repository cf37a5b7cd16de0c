"""What tickets and closings have in common: units, times, and tables of adjustments."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from pipeline.reports.document import Block, Column, Fact, Table, Value, shown

Json = dict[str, Any]


class Style(NamedTuple):
    zone: ZoneInfo
    mass: Column
    volume: Column
    base: str

    @classmethod
    def of(cls, ticket: Json) -> Self:
        mass, volume = (Column(m.capitalize(), u, cls.decimals(u)) for m, u in ticket["units"].items())
        return cls(
            ZoneInfo(ticket["timezone"]), mass, volume, "60 °F" if ticket["unit_system"] == "us" else "15 °C"
        )

    @staticmethod
    def decimals(unit: str) -> int:
        return {"": 0, "lb": 1, "kg": 1, "gal": 1, "Sm3": 1}.get(unit, 3)

    def time(self, iso: str | None) -> datetime | None:
        return datetime.fromisoformat(iso).astimezone(self.zone) if iso else None

    def clock(self, iso: str) -> str:
        return shown(self.time(iso))

    def mass_fact(self, label: str, value: float | None) -> Fact:
        return Fact(label, value, self.mass.unit, self.mass.decimals)


def words(key: str) -> str:
    return key.replace("_", " ")


def adjustment_tables(
    adjustments: Sequence[Json], style: Style, *, details: bool = False, bookable: bool = True
) -> Iterator[Block]:
    """Each adjustment and its causes. `details` adds its components."""
    for each in adjustments:
        issued = f"ticket {each['ticket']}" if each["ticket"] else "a period closed without this meter"
        title = f"To {issued}: {each['meter']}, {style.clock(each['start'])} to {style.clock(each['end'])}"
        columns = [Column(f"Change of {m}", u, style.decimals(u)) for m, u in each["units"].items()]
        shares = each["components"].items() if details else ()
        rows: list[list[Value]] = [[name, share["mass"], share["volume"]] for name, share in shares]
        total = ["Total" if rows else each["meter"], each["mass"], each["volume"]]
        for name, figure in each["other"].items():
            columns.append(Column(f"Change of {words(name)}", figure["unit"], style.decimals(figure["unit"])))
            rows = [[*row, None] for row in rows]
            total.append(figure["value"])
        if rows:
            yield Table([Column("Component"), *columns], rows, title, total)
        else:
            yield Table([Column("Meter"), *columns], [total], title)
        for cause in each["causes"]:
            who = (
                f" (record {cause['record']}, by {cause['author']}, {style.clock(cause['recorded'])})"
                if cause["record"]
                else ""
            )
            yield f"Cause: {cause['what']}{who}." + (f" Reason: {cause['reason']}" if cause["reason"] else "")
        state = f"With it, the analysis is {each['status']}. " if each["status"] != "no_analysis" else ""
        if bookable:
            taker = each["taken_up_in"]
            yield state + (f"Taken up in ticket {taker}." if taker else "The next close takes it up.")
