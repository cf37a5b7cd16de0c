"""`nglflow calc outliers`."""

from typing import Annotated

import typer

from pipeline.cli.calc.lab.shared import ConfidenceOption, FileArgument, about, level, read
from pipeline.cli.file_options import ReadOptions, reads_files
from pipeline.cli.output import Format, FormatOption, emit, remark


@reads_files()
def outliers(
    file: FileArgument,
    options: ReadOptions,
    column: Annotated[str, typer.Option(metavar="NAME", help="The column to test.")] = "value",
    confidence: ConfidenceOption = 95,
    form: FormatOption = Format.TABLE,
) -> None:
    """Test repeated results for outliers, by Grubbs and by Dixon."""
    from pipeline.calc.outliers import dixon, grubbs
    from pipeline.calc.samples import summarise

    fraction, table = level(confidence), read(file, [column], options)
    values = [row.number(column) for row in table if row.text(column)]
    if empty := len(table) - len(values):
        remark(f"Rows with no value were left out: {empty}.")
    with about(file):
        tests = {"grubbs": grubbs(values, fraction), "dixon": dixon(values, fraction)}
    summary = summarise(values)
    agreed = [value for value in tests["grubbs"].outliers if value in tests["dixon"].outliers]
    report = {
        **summary._asdict(),
        "confidence": fraction,
        **{name: test._asdict() for name, test in tests.items()},
        "outliers": agreed,
    }
    rows = [
        {"test": name, **test._asdict(), "outliers": " ".join(map(repr, test.outliers))}
        for name, test in tests.items()
    ]
    if agreed:
        verdict = f"Both tests reject {', '.join(map(repr, agreed))}"
    else:
        verdict = "No value is rejected" + " by both tests" * any(test.outliers for test in tests.values())
    title = f"{summary.n} values, mean {summary.mean:.6g}, standard deviation {summary.s:.4g}"
    emit(form, report, rows, title=title, notes=[f"\n{verdict} at {100 * fraction:g} % confidence."])
