"""What each kind of record makes out of date. Entering a record and rebuilding the ledger both use this."""

from collections.abc import Callable, Iterable

from pipeline.books import samples
from pipeline.books.books import Books, edit_of
from pipeline.ledger import analyses, chunks, dirty, outbox, records
from pipeline.ledger.records import Record
from pipeline.metering.constants import on_record
from pipeline.metering.needs import needs
from pipeline.metering.timeline import Sampled
from schemas.analysis import Analysis
from schemas.times import LATEST


def readings_changed(books: Books, stretches: Iterable[tuple[str, int, int]]) -> None:
    """Mark what depends on these stretches of readings: a tag's key, and the first and last instant."""
    readers = books.history.readers
    for tag, first, last in stretches:
        reaches: dict[object, tuple[int, int]] = {}  # most eras of a meter read the tag alike
        for meter_id, role, era in readers.get(tag, []):
            way = (era.meter.inputs[role], era.meter.max_gap_ms, needs(era.meter, role))
            if way not in reaches:
                reaches[way] = samples.reach(books.db, era, role, first, last)
            start, end = reaches[way]
            dirty.mark(books.db, meter_id, max(start, era.start), min(end, era.end))


def _settings(books: Books, record: Record) -> None:
    if "changes" not in record.body:
        return
    edit = edit_of(record)
    paths = [change.path for change in edit.changes]
    plant_wide = any(path[0] in ("plant", "analysis") for path in paths)
    for meter_id in (
        books.history.meters if plant_wide else {path[1] for path in paths if path[0] == "meters"}
    ):
        dirty.mark(books.db, meter_id, edit.start, LATEST)
        outbox.add_stored(books.db, meter_id, edit.start)


def _readings(books: Books, record: Record) -> None:
    readings_changed(books, record.body["stretches"])


def _analysis(books: Books, record: Record) -> None:
    body = record.body
    names = on_record(Analysis.model_validate(body["analysis"]), books.history.current).names
    analyses.add(
        books.db, body["meter"], Sampled(record.id, body["start"], body["end"], body["online"]), names
    )
    _restate(books, record)


def _restate(books: Books, analysis: Record) -> None:
    meter_id = analysis.body["meter"]
    start, end = analyses.influence(books.db, meter_id, analysis.body["start"], analysis.body["end"])
    outbox.add_stored(books.db, meter_id, start, end)


def _withdrawal(books: Books, record: Record) -> None:
    target = records.get(books.db, record.body["record"])
    assert target is not None
    UNDO[target.kind](books, target)


def _undo_readings(books: Books, record: Record) -> None:
    chunks.withdraw(books.db, f"import:{record.id}")
    _readings(books, record)


def _undo_analysis(books: Books, record: Record) -> None:
    analyses.remove(books.db, record.id)
    _restate(books, record)


Effect = Callable[[Books, Record], None]

# A kind that is not here changes nothing that is derived.
EFFECTS: dict[str, Effect] = {
    "settings": _settings,
    "readings": _readings,
    "analysis": _analysis,
    "withdrawal": _withdrawal,
}
# The kinds that can be withdrawn.
UNDO: dict[str, Effect] = {
    "readings": _undo_readings,
    "analysis": _undo_analysis,
}
