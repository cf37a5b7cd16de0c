"""What each kind of record makes out of date. Entering a record and rebuilding the ledger both use this."""

import logging
from collections.abc import Callable, Iterable, Iterator

from pipeline.books import samples
from pipeline.books.books import Books, edit_of
from pipeline.ledger import analyses, chunks, codec, dirty, entries, issued, outbox, pruned, records
from pipeline.ledger.entries import Entry
from pipeline.ledger.records import Record
from pipeline.metering.constants import on_record
from pipeline.metering.needs import needs
from pipeline.metering.timeline import Sampled
from schemas.analysis import Analysis
from schemas.times import EARLIEST, LATEST

log = logging.getLogger(__name__)


def _spread(books: Books, meter_id: str, start: int, end: int) -> tuple[int, int]:
    """A tank's change spreads to the gaugings on either side of it."""
    history = books.history
    if start <= end and meter_id in history.tanks:
        before, after = samples.gauged_around(books.db, history.eras(meter_id), start, end)
        start, end = before or EARLIEST, after + 1 if after else LATEST
    return start, end


def _mark(books: Books, meter_id: str, start: int, end: int, cause: int) -> None:
    _measure_again(books, meter_id, *_spread(books, meter_id, start, end), cause)


def _measure_again(books: Books, meter_id: str, start: int, end: int, cause: int) -> None:
    if start < end:
        dirty.mark(books.db, meter_id, start, end)
        issued.touch(books.db, meter_id, start, end, cause)
        if pruned.note_unapplied(books.db, meter_id, start, end, cause):
            log.warning(
                "%s: a change reaches hours whose readings are pruned, and these keep their figures. "
                "To restate them, use `nglflow correct`.",
                meter_id,
            )


def readings_changed(
    books: Books, stretches: Iterable[tuple[str, int, int]], cause: int = issued.LIVE
) -> None:
    """Mark what depends on these stretches of readings: a tag's key, and the first and last instant."""
    joined: list[tuple[str, int, int]] = []  # a meter's tags mostly come together, and are marked as one
    for meter_id, start, end in sorted(depending_on(books, stretches)):
        if joined and joined[-1][0] == meter_id and start <= joined[-1][2]:
            _, start, so_far = joined.pop()
            end = max(end, so_far)
        joined.append((meter_id, start, end))
    for meter_id, start, end in joined:
        _measure_again(books, meter_id, start, end, cause)


def depending_on(books: Books, stretches: Iterable[tuple[str, int, int]]) -> Iterator[tuple[str, int, int]]:
    """Each meter and range whose results those stretches can change."""
    history = books.history
    for tag, first, last in stretches:
        reaches: dict[object, tuple[int, int]] = {}  # most eras of a meter read the tag alike
        for meter_id, role, era in history.readers.get(tag, []):
            meter = era.meter
            way = (meter.inputs[role], meter.max_gap_ms, needs(meter, role), meter.delay_of(role))
            if way not in reaches:
                try:
                    reaches[way] = samples.reach(books.db, era, role, first, last)
                except (
                    codec.DAMAGE
                ):  # it will stop this meter, but must not stop the others' readings from being filed
                    reaches[way] = EARLIEST, LATEST
            start, end = reaches[way]
            start, end = max(start, era.start), min(end, era.end)
            if meter_id in history.tanks:
                start, end = _spread(books, meter_id, start, end)
            if start < end:
                yield meter_id, start, end


def _settings(books: Books, record: Record) -> None:
    if "changes" not in record.body:
        return
    edit = edit_of(record)
    paths = [change.path for change in edit.changes]
    plant_wide = any(path[0] in ("plant", "analysis") for path in paths)
    for meter_id in (
        books.history.meters if plant_wide else {path[1] for path in paths if path[0] == "meters"}
    ):
        _mark(books, meter_id, edit.start, LATEST, record.id)
        outbox.add_stored(books.db, meter_id, edit.start)


def _readings(books: Books, record: Record) -> None:
    readings_changed(books, record.body["stretches"], record.id)


def _analysis(books: Books, record: Record) -> None:
    body = record.body
    names = on_record(Analysis.model_validate(body["analysis"]), books.history.current).names
    analyses.add(
        books.db, body["meter"], Sampled(record.id, body["start"], body["end"], body["online"]), names
    )
    _restate(books, record, record.id)


def _restate(books: Books, analysis: Record, cause: int) -> None:
    meter_id = analysis.body["meter"]
    start, end = analyses.influence(books.db, meter_id, analysis.body["start"], analysis.body["end"])
    outbox.add_stored(books.db, meter_id, start, end)
    issued.touch(books.db, meter_id, start, end, cause)
    for era in books.history.eras(meter_id, start, end):
        if era.meter.uses_composition:
            _mark(books, meter_id, era.start, era.end, cause)


def _entries(books: Books, record: Record) -> None:
    new = [Entry(**entry) for entry in record.body["entries"]]
    _mark_entries(books, new, record.id)
    entries.add(books.db, record.id, new)


def _mark_entries(books: Books, changed: Iterable[Entry], cause: int) -> None:
    """Mark what they bear on, with what the entries that stand in their place bear on."""
    for entry in changed:
        if entry.kind == entries.TICKET:
            rival = entries.named(books.db, entry.meter, entry.kind, entry.key)
            for at in {entry.at, (rival or entry).at}:
                _measure_again(books, entry.meter, at, at + 1, cause)
        else:
            following = entries.first_from(books.db, entry.meter, entry.kind, entry.at + 1)
            _mark(books, entry.meter, entry.at, following or LATEST, cause)


def _issue(books: Books, record: Record) -> None:
    issued.index(books.db, record)


def _correction(books: Books, record: Record) -> None:
    issued.index(books.db, record)
    _correct_again(books, record, record.id)


def _correct_again(books: Books, correction: Record, cause: int) -> None:
    """A correction needs no readings, so it reaches pruned hours too."""
    place = correction.body["meter"], correction.body["start"], correction.body["end"]
    dirty.mark(books.db, *place)
    issued.touch(books.db, *place, cause)


def _withdrawal(books: Books, record: Record) -> None:
    target = records.get(books.db, record.body["record"])
    assert target is not None
    UNDO[target.kind](books, target, record.id)


def _undo_readings(books: Books, record: Record, cause: int) -> None:
    chunks.withdraw(books.db, f"import:{record.id}")
    readings_changed(books, record.body["stretches"], cause)


def _undo_analysis(books: Books, record: Record, cause: int) -> None:
    analyses.remove(books.db, record.id)
    _restate(books, record, cause)


def _undo_entries(books: Books, record: Record, cause: int) -> None:
    entries.remove(books.db, record.id)
    _mark_entries(books, (Entry(**entry) for entry in record.body["entries"]), cause)


def _undo_correction(books: Books, record: Record, cause: int) -> None:
    issued.remove_correction(books.db, record.id)
    _correct_again(books, record, cause)


Effect = Callable[[Books, Record], None]

# A kind that is not here changes nothing that is derived.
EFFECTS: dict[str, Effect] = {
    "settings": _settings,
    "readings": _readings,
    "analysis": _analysis,
    "provings": _entries,
    "scale_tickets": _entries,
    "withdrawal": _withdrawal,
    issued.CORRECTION: _correction,
    issued.CLOSING: _issue,
    issued.TICKET: _issue,
}
# The kinds that can be withdrawn. The number is that of the withdrawal.
UNDO: dict[str, Callable[[Books, Record, int], None]] = {
    issued.CORRECTION: _undo_correction,
    "readings": _undo_readings,
    "analysis": _undo_analysis,
    "provings": _undo_entries,
    "scale_tickets": _undo_entries,
}
