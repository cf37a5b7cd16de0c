"""Secrets are named in files, and kept in the environment or in files of their own."""

import os
from pathlib import Path

from schemas.errors import InputError


def read_secret(variable: str | None, file: Path | None) -> str | None:
    """The secret in the named environment variable or file; None if neither is named."""
    if variable:
        if not (secret := os.environ.get(variable, "").strip()):
            raise InputError(
                f"the environment variable {variable} is not set", remedy="Set it to the secret."
            )
        return secret
    if file:
        try:
            return file.read_text(encoding="utf-8-sig").strip()
        except (OSError, UnicodeDecodeError) as error:
            reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise InputError(f"the secret cannot be read: {reason}", place=file) from None
    return None
