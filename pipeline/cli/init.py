from pathlib import Path

from pipeline.cli.plant_options import PLANT_FILE, Config
from schemas.errors import InputError


def init(config: Config = PLANT_FILE) -> None:
    """Write a commented plant file to start from."""
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(Path(__file__).with_name("plant.toml.example").read_text("utf-8"))
    except FileExistsError:
        raise InputError("exists already", place=config, remedy="Name another file with -c.") from None
    print(f"Wrote {config}. Put your meters in it, then run `nglflow check`.")
