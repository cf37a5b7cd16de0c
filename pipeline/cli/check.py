from pipeline.cli.output import Format, FormatOption, emit
from pipeline.cli.plant_options import PLANT_FILE, Config


def check(config: Config = PLANT_FILE, form: FormatOption = Format.TABLE) -> None:
    """Check the plant file, and show what loading it would change. Stores nothing."""
    from pipeline.books import settings
    from pipeline.books.books import Books
    from pipeline.books.plant_file import read_plant_file
    from pipeline.ledger.database import FILE_NAME
    from schemas.meters.inputs import Counter

    file = read_plant_file(config)
    changes = []
    if (file.plant.data_dir / FILE_NAME).exists():
        with Books(file) as books:
            changes = (
                [] if settings.is_new(books) else [settings.describe(c) for c in settings.unrecorded(books)]
            )
    inputs = [(name, meter, *pair) for name, meter in file.meters.items() for pair in meter.inputs.items()]
    rows = [
        {"meter": n, "kind": m.kind, "input": role, "tag": i.tag, "unit": i.unit} for n, m, role, i in inputs
    ]
    advice = [
        f"{name}: without max_rate, a wild counter reading that lasts can be taken for flow."
        for name, _, _, source in inputs
        if isinstance(source, Counter) and not source.max_rate
    ]
    notes = [*advice, *(f"Not yet loaded: {change}" for change in changes), f"{config} is valid."]
    result = {"plant": file.plant.id, "inputs": rows, "advice": advice, "changes": changes}
    emit(form, result, rows, title=f"Plant {file.plant.id}", notes=notes)
