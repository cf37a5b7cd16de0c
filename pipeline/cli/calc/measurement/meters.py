"""Orifices, scales and provers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.calc.measurement.common import Temperature, Units, UnitsOption, asks, figure, read, show
from pipeline.cli.file_options import ReadOptions, reads_files
from pipeline.cli.output import Format, FormatOption, remark
from schemas.errors import InputError
from schemas.units import STANDARD_GRAVITY, Dimension, split_quantity

if TYPE_CHECKING:
    from pipeline.calc.proving import Proving
    from pipeline.ingest.tables import Column, Table

app = typer.Typer()

Material = Annotated[str, typer.Option(metavar="NAME", help="carbon-steel, stainless-304 or stainless-316.")]
Limit = Annotated[str | None, asks('The spread allowed between runs, such as "0.05 %".')]

FAILED_PROVING = 3  # the exit status
_FACTORS = ("prover ctl", "prover cpl", "meter ctl", "meter cpl", "cts", "cps")


@app.command()
def orifice(
    pipe: Annotated[str, asks('Inside diameter at 68 °F, such as "4.026 in".')],
    bore: Annotated[str, asks("The plate's bore at 68 °F.")],
    differential: Annotated[str, asks('Such as "50 inH2O".')],
    density: Annotated[str, asks("At flowing conditions.")],
    temperature: Temperature,
    viscosity: Annotated[str, asks('Such as "0.095 cP".')],
    pipe_material: Material = "carbon-steel",
    plate_material: Material = "stainless-316",
    units: UnitsOption = Units.US,
    form: FormatOption = Format.TABLE,
) -> None:
    """Liquid flow through a flange-tap orifice (API 14.3)."""
    from pipeline.calc import api_14_3

    sizes = read("--pipe", pipe, Dimension.LENGTH), read("--bore", bore, Dimension.LENGTH)
    found = api_14_3.flow(
        api_14_3.Orifice(*sizes, pipe_material, plate_material),
        read("--differential", differential, Dimension.DIFFERENTIAL),
        read("--density", density, Dimension.DENSITY),
        read("--temperature", temperature, Dimension.TEMPERATURE),
        read("--viscosity", viscosity, Dimension.VISCOSITY),
    )
    figures = {
        "mass_flow": units.figure(found.mass_flow, "mass_flow"),
        "mass_per_day": units.figure(found.mass_flow * 86_400, "mass"),
        "discharge_coefficient": figure(found.discharge_coefficient),
        "beta": figure(found.beta),
        "reynolds": figure(found.reynolds),
    }
    show(form, "API 14.3, flange taps", figures)


@app.command()
def mass(
    weight: Annotated[str, asks('The net weight, such as "45000 lb".')],
    gravity: Annotated[
        str | None, asks('Local gravity, such as "32.24 ft/s2", if the scale reads force.')
    ] = None,
    latitude: Annotated[float | None, typer.Option(help="In degrees, to estimate gravity instead.")] = None,
    elevation: Annotated[str | None, asks("Above sea level, with --latitude.")] = None,
    air_density: Annotated[str | None, asks('Corrects for buoyancy. Usually "1.2 kg/m3".')] = None,
    density: Annotated[
        str | None, asks("Of a load that displaces air; not of one in a closed vessel.")
    ] = None,
    units: UnitsOption = Units.US,
    form: FormatOption = Format.TABLE,
) -> None:
    """Mass from a weight, for local gravity and air buoyancy."""
    from pipeline.calc import weighing

    if (gravity and latitude is not None) or (elevation and latitude is None):
        raise InputError("give either --gravity, or --latitude with any --elevation")
    if density and not air_density:
        raise InputError("--density is for buoyancy, so it needs --air-density")
    local = read("--gravity", gravity, Dimension.ACCELERATION) if gravity else STANDARD_GRAVITY
    if latitude is not None:
        local = float(
            weighing.local_gravity(latitude, read("--elevation", elevation or "0 m", Dimension.LENGTH))
        )
    found = weighing.mass(
        read("--weight", weight, Dimension.MASS),
        local,
        air_density=read("--air-density", air_density, Dimension.DENSITY) if air_density else 0.0,
        density=read("--density", density, Dimension.DENSITY) if density else None,
    )
    figures = {
        "mass": units.figure(found, "mass"),
        "gravity": figure(local, "ft/s2" if units is Units.US else "m/s2"),
    }
    show(form, "Weight to mass" + (", with air buoyancy" if air_density else ""), figures)


@app.command("meter-factor")
@reads_files()
def meter_factor(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="One row for each consecutive run.")],
    options: ReadOptions,
    k_factor: Annotated[str | None, asks('For a column of pulses, such as "1000 pulses/bbl".')] = None,
    limit: Limit = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A meter factor from proving runs that repeat.

    The columns are "prover", and "indicated" or "pulses". Optional factors are "prover ctl", "prover cpl",
    "meter ctl", "meter cpl", "cts" and "cps". The exit status is 3 if the runs do not repeat.
    """
    import numpy as np

    from pipeline.calc import proving
    from pipeline.ingest.tables import Column

    runs = _runs(
        file,
        options,
        Column("prover", "prover volume", "prover mass", "base prover volume", "reference"),
        Column("pulses", "pulse count", "counts", required=bool(k_factor)),
        Column(
            "indicated", "indicated volume", "indicated mass", "meter volume", "meter mass", required=False
        ),
        *(Column(name, required=False) for name in _FACTORS),
    )
    if not (k_factor or runs.has("indicated")):
        remedy = "Add it, or give a column 'pulses' and --k-factor, such as \"1000 pulses/bbl\"."
        raise InputError("has no column 'indicated'", place=file, remedy=remedy)
    dimension = runs.rows[0].measure("prover", Dimension.VOLUME, Dimension.MASS)[1].dimension
    if k_factor:
        per_pulse = _per_pulse(k_factor, dimension)
        indicated = [row.number("pulses") * per_pulse for row in runs.rows]
    else:
        indicated = [row.quantity("indicated", dimension) for row in runs.rows]
    prover_ctl, prover_cpl, meter_ctl, meter_cpl, cts, cps = (
        np.array([row.number(name) if runs.has(name) else 1.0 for row in runs.rows]) for name in _FACTORS
    )
    found = proving.meter_factor(
        [row.quantity("prover", dimension) for row in runs.rows],
        indicated,
        prover_ctpl=prover_ctl * prover_cpl,
        meter_ctpl=meter_ctl * meter_cpl,
        steel=cts * cps,
        limit=read("--limit", limit, Dimension.FRACTION) if limit else None,
    )
    _show_proving(form, "meter_factor", "API 12.2.3, average factor", found)


@app.command("density-factor")
@reads_files()
def density_factor(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="One row for each consecutive run.")],
    options: ReadOptions,
    limit: Limit = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A densitometer's factor from pycnometer runs.

    The columns are "reference" and "indicated". The exit status is 3 if the runs do not repeat.
    """
    from pipeline.calc import proving
    from pipeline.ingest.tables import Column

    reference = Column("reference", "reference density", "pycnometer", "pycnometer density")
    runs = _runs(file, options, reference, Column("indicated", "indicated density", "densitometer"))
    found = proving.density_factor(
        [row.quantity("reference", Dimension.DENSITY) for row in runs.rows],
        [row.quantity("indicated", Dimension.DENSITY) for row in runs.rows],
        limit=read("--limit", limit, Dimension.FRACTION) if limit else proving.DENSITY_REPEATABILITY,
    )
    _show_proving(form, "density_factor", "API 14.6", found)


def _runs(file: Path, options: ReadOptions, *columns: "Column") -> "Table":
    from pipeline.ingest.tables import read_table

    runs = read_table(file, columns, options)
    _ = runs.decimal  # settles the mark, which may add a note
    for note in runs.notes:
        remark(note)
    # A factor under a heading that was not recognised would otherwise be left out unseen.
    if unused := [heading for heading in runs.unused if heading.strip().lower() != "run"]:
        remark(f"Columns not used: {', '.join(unused)}.")
    return runs


def _per_pulse(k_factor: str, dimension: Dimension) -> float:
    """From "1000 /bbl" or "1000 pulses/bbl"."""
    count, _, per = k_factor.lower().replace("pulses", "").partition("/")
    try:
        pulses, found = split_quantity(f"{count} {per}", dimension)
    except InputError as error:
        raise InputError(error.cause, place="--k-factor", remedy='Write it as "1000 pulses/bbl".') from None
    if pulses <= 0:
        raise InputError("it must be above zero", place="--k-factor")
    return found.scale / pulses


def _show_proving(form: Format, name: str, method: str, found: "Proving") -> None:
    figures = {f"run_{run}": figure(factor) for run, factor in enumerate(found.factors, start=1)}
    figures |= {
        "repeatability": figure(found.repeatability, "%"),
        "limit": figure(found.limit, "%"),
        "passed": (found.passed, ""),
        name: (found.factor if found.passed else None, ""),
    }
    show(form, method, figures)
    if not found.passed:
        remark("The runs do not repeat within the limit, so there is no factor. Prove again.")
        raise typer.Exit(FAILED_PROVING)
