"""Device profiles: the TOML files in this folder, and users' own."""

from pathlib import Path

from schemas import toml_file
from schemas.agent import Profile
from schemas.errors import InputError, suggest


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def find(name: str) -> Path:
    if name not in shipped():
        raise InputError(
            f"unknown profile {name!r}", remedy=f"{suggest(name, shipped())} Your own file must end in .toml."
        )
    return shipped()[name]


def load(name: str, folder: Path) -> Profile:
    """A shipped profile by its name, or a file by its path from `folder`."""
    return toml_file.load(folder / Path(name).expanduser() if name.endswith(".toml") else find(name), Profile)
