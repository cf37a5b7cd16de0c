"""`nglflow calc reconcile`."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pipeline.cli.calc.lab.shared import ConfidenceOption, FileArgument, Labels, about, level, read
from pipeline.cli.file_options import ReadOptions, reads_files
from pipeline.cli.output import Format, FormatOption, cell, emit
from pipeline.ingest.tables import Column, Table
from schemas.errors import InputError

if TYPE_CHECKING:
    from pipeline.balance.reconcile import Reconciled, Reconciliation, Stream

COLUMNS = [
    Column("stream", "name", "meter"),
    Column("from", "source"),
    Column("to", "target", "destination"),
    Column("value", "measured", "flow"),
    Column("sigma", "σ", "standard deviation", "standard uncertainty"),
]


@reads_files()
def reconcile(
    file: FileArgument,
    options: ReadOptions,
    confidence: ConfidenceOption = 95,
    form: FormatOption = Format.TABLE,
) -> None:
    """Reconcile a flow network, and name suspect meters.

    The columns are stream, from, to, value and sigma. An empty node is the outside, and an empty value is
    unmeasured.
    """
    from pipeline.balance import reconcile as network

    fraction, streams = level(confidence), _streams(read(file, COLUMNS, options))
    with about(file):
        result = network.reconcile(streams, confidence=fraction)
    rows = [_row(stream) for stream in result.streams]
    report = {
        "streams": rows,
        "confidence": fraction,
        "global_test": result.global_test and result.global_test._asdict(),
        "suspects": [{"streams": list(group.biases), **group._asdict()} for group in result.suspects],
        "indistinguishable": result.indistinguishable,
        "unchecked": result.names("unchecked"),
        "unobservable": result.names("unobservable"),
    }
    emit(form, report, rows, notes=_verdicts(result))


def _streams(table: Table) -> list["Stream"]:
    from pipeline.balance.reconcile import OUTSIDE, Stream

    names, nodes, streams = Labels(), Labels(), []
    scale, relative = _sigma_scale(table), table.unit_text("sigma") == "%"
    for row in table:
        value, sigma = row.optional_number("value"), None
        if value is not None:
            sigma = row.number("sigma") * (abs(value) / 100 if relative else scale)
            if row.number("sigma") <= 0:
                raise row.error("a sigma must be above zero", "sigma", "Give the standard uncertainty.")
        name = names.of(row, "stream")
        with about(row.place):
            streams.append(Stream(name, nodes(row.text("from")), nodes(row.text("to")), value, sigma))
    uses = Counter(node for stream in streams for node in (stream.source, stream.target))
    seen: dict[str, int] = {}
    for row, stream in zip(table, streams, strict=True):
        if (first := seen.setdefault(stream.name, row.line)) != row.line:
            raise row.error(f"stream {stream.name} is listed twice", remedy=f"It is also on line {first}.")
        for column, node in (("from", stream.source), ("to", stream.target)):
            if node != OUTSIDE and uses[node] == 1:
                raise row.error(
                    f"no other stream touches node {node!r}, so {stream.name} would be forced to zero",
                    column,
                    "Correct the name, or leave the cell empty for the outside.",
                )
    return streams


def _sigma_scale(table: Table) -> float:
    """What brings sigma to the unit of the values, where the header gives each its own."""
    if len({table.unit_text("value"), table.unit_text("sigma")} - {"", "%"}) < 2:
        return 1.0
    of_value, of_sigma = table.unit("value"), table.unit("sigma")
    assert of_value and of_sigma
    if of_value.dimension != of_sigma.dimension:
        raise InputError(
            f"sigma is in {of_sigma.name}, but value in {of_value.name}", place=table.header.place
        )
    return of_sigma.scale / of_value.scale


def _row(result: "Reconciled") -> dict[str, Any]:
    measured, reconciled = result.stream.value, result.reconciled
    return {
        "stream": result.stream.name,
        "measured": measured,
        "reconciled": reconciled,
        "sigma": result.sigma,
        "adjustment": None if measured is None or reconciled is None else reconciled - measured,
        "statistic": result.statistic,
        "detectable_bias": result.detectable,
        "status": result.status,
        "suspect": result.suspect,
    }


def _verdicts(result: "Reconciliation") -> Iterator[str]:
    if test := result.global_test:
        yield (
            f"\nThe global test {'passes' if test.passed else 'fails'}: chi-squared is {test.statistic:.4g} "
            f"against a limit of {test.critical:.4g} (degrees of freedom: {test.degrees_of_freedom})."
        )
    else:
        yield "\nThere is no global test: no balance has all its streams measured."
    for rank, group in enumerate(result.suspects, 1):
        biases = [f"{name} ({cell(abs(b))} {'high' if b > 0 else 'low'})" for name, b in group.biases.items()]
        yield f"Suspect {rank}: {' or '.join(biases)}." + " These cannot be told apart." * (len(biases) > 1)
    for names in result.indistinguishable:
        yield f"The same balances check {', '.join(names)}, so a bias in one looks like a bias in another."
    if unchecked := result.names("unchecked"):
        yield f"Nothing checks {', '.join(unchecked)}."
    if unobservable := result.names("unobservable"):
        yield f"The measurements do not determine {', '.join(unobservable)}."
