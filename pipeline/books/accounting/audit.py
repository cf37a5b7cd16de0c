"""The audit trail: each record in words, with who entered it, when and why."""

from collections.abc import Iterator
from typing import Any

from pipeline.books import settings
from pipeline.books.books import Books, edit_of
from pipeline.ledger import records
from pipeline.ledger.records import Record
from schemas import times
from schemas.units import reported

_LISTED = 6  # names in one line


def trail(
    books: Books,
    start: int = times.EARLIEST,
    end: int = times.LATEST,
    *,
    meter: str = "",
    kind: str = "",
    online: bool = False,
) -> Iterator[dict[str, Any]]:
    """The records entered in the range, oldest first. A chromatograph's many results come only with `online`."""
    if meter:
        books.meter(meter)
    withdrawals = {record.body["record"]: record.id for record in records.of_kind(books.db, "withdrawal")}
    for record in records.entered(books.db, start, end, kind):
        if (online or not record.body.get("online")) and (not meter or _concerns(books, record, meter)):
            yield row(books, record) | {"withdrawn_by": withdrawals.get(record.id)}


def row(books: Books, record: Record) -> dict[str, Any]:
    return {
        "record": record.id,
        "recorded": times.iso(record.recorded),
        "kind": record.kind,
        "author": record.author,
        "what": describe(books, record),
        "reason": record.reason,
    }


def describe(books: Books, record: Record) -> str:
    body = record.body

    def at(instant: int) -> str:
        return times.local(instant, books.plant.zone)

    period = f"{at(body['start'])} to {at(body['end'])}" if {"start", "end"} <= body.keys() else ""
    origin = f", from {body['origin']}" if body.get("origin") else ""
    match record.kind:
        case "settings" if "changes" in body:
            return f"From {at(body['from'])}: {'; '.join(map(settings.describe, edit_of(record).changes))}"
        case "settings":
            return f"The first plant file, with the meters {_some(list(body['settings']['meters']))}"
        case "readings":
            return f"{body['readings']:,} readings from {_some(body['files'])}"
        case "analysis":
            return f"{'Chromatograph result' if body['online'] else 'Analysis'} of {body['meter']}, {period}{origin}"
        case "analysis_doubt" | "analysis_acceptance":
            verb = "Accepted" if record.kind == "analysis_acceptance" else "Checked"
            doubts = " ".join(body["doubts"].values()) or "none"
            return f"{verb} the analysis of {body['meter']} in record {body['record']}; doubts: {doubts}"
        case "provings":
            proved = [
                f"{e['meter']} {e['kind']} {' / '.join(f'{x:.6g}' for x in e['body']['factors'])} from {at(e['at'])}"
                for e in body["entries"]
            ]
            return f"Proved {_some(proved)}{origin}"
        case "scale_tickets":
            return f"Scale tickets {_some([entry['key'] for entry in body['entries']])}{origin}"
        case "correction":
            unit = reported(books.plant.units, "mass")
            was, kg = unit.from_si(body["was"]), unit.from_si(body["mass"])
            change = f"set to {kg:,.1f} {unit.name}" if body["replaces"] else f"{kg:+,.1f} {unit.name}"
            return f"Corrected {body['meter']}, {period}: {change} (it was {was:,.1f})"
        case "closing":
            numbers = dict.fromkeys(body["tickets"][end]["number"] for end in (0, -1))
            taken = f"; adjustments taken up: {len(body['adjustments'])}" if body["adjustments"] else ""
            return f"Closed {period}, with tickets {' to '.join(numbers)}{taken}"
        case "ticket":
            [ticket] = body["tickets"]
            batch = f", batch {ticket['batch']}" if ticket["batch"] else ""
            return f"Issued {ticket['number']} for {ticket['meter']}, {period}{batch}"
        case "withdrawal":
            target = records.get(books.db, body["record"])
            return f"Withdrew record {body['record']}" + (f": {describe(books, target)}" if target else "")
        case "acknowledgement":
            return f"Acknowledged {body['kind']} on {body['subject']}"
        case "shelving":
            alarm = f"{body['kind']} on {body['subject']}"
            return f"Shelved {alarm} until {at(body['until'])}" if body["until"] else f"Unshelved {alarm}"
    return record.kind.replace("_", " ").capitalize()


def _concerns(books: Books, record: Record, meter_id: str) -> bool:
    body = record.body
    match record.kind:
        case "settings":
            paths = [change["path"] for change in body.get("changes", [])]
            return not paths or any(
                p[0] in ("plant", "analysis") or p[:2] == ["meters", meter_id] for p in paths
            )
        case "readings":
            readers = books.history.readers
            return any(meter_id == m for tag, _, _ in body["stretches"] for m, _, _ in readers.get(tag, []))
        case "withdrawal":
            target = records.get(books.db, body["record"])
            return target is not None and _concerns(books, target, meter_id)
    parts = [body, *body.get("entries", []), *body.get("tickets", [])]
    return any(meter_id in (part.get("meter"), part.get("subject")) for part in parts)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return (", ".join(names[:_LISTED]) or "(none)") + more
