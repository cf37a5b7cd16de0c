"""How to reach a fleet, and what its members tell each other. Unknown fields are ignored."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict

from schemas.errors import InputError
from schemas.mqtt import Credentials

URLS = "NGLFLOW_NATS"  # the environment variable, and the prefix of those for credentials


class Access(NamedTuple):
    urls: tuple[str, ...]
    login: Credentials

    @classmethod
    def of(cls, text: str, environment: Mapping[str, str] = os.environ) -> Self:
        """From URLs with commas between them, and the environment.

        >>> Access.of("nats://a:4222, b", {}).urls
        ('nats://a:4222', 'nats://b:4222')
        """
        urls = tuple(_url(part) for part in text.replace(",", " ").split())
        if not urls:
            raise InputError("no NATS server is named", remedy=f"Add --nats URL,… or set {URLS}.")
        files = {
            key: Path(name).absolute()
            for key in ("password_file", "ca_file", "cert_file", "key_file")
            if (name := environment.get(f"{URLS}_{key.upper()}"))
        }
        password = f"{URLS}_PASSWORD" if environment.get(f"{URLS}_PASSWORD") else None
        keys = {"username": environment.get(f"{URLS}_USER") or None, "password_env": password, **files}
        access = cls(urls, Credentials.model_validate(keys))
        if (password or "password_file" in files) and not access.login.username:
            raise InputError("a password needs a user", remedy=f"Set {URLS}_USER.")
        if "key_file" in files and "cert_file" not in files:
            raise InputError("a key needs its certificate", remedy=f"Set {URLS}_CERT_FILE.")
        return access

    @property
    def tls(self) -> bool:
        return bool(
            self.login.ca_file or self.login.cert_file or any(u.startswith("tls:") for u in self.urls)
        )


def _url(text: str) -> str:
    if "@" in text:
        raise InputError(
            "a NATS URL holds credentials", remedy=f"Set {URLS}_USER and {URLS}_PASSWORD instead."
        )
    try:
        parts = urlsplit(text if "://" in text else f"nats://{text}")
        if parts.scheme in ("nats", "tls") and parts.hostname:
            return f"{parts.scheme}://{parts.netloc}{'' if parts.port else ':4222'}"
    except ValueError:
        pass
    raise InputError(f"{text[:80]!r} is not a NATS URL", remedy="Write nats://host:4222 or tls://host:4222.")


class Shared(BaseModel):
    model_config = ConfigDict(frozen=True)
    version: Literal[1] = 1


class Marker(Shared):
    """Left in a data_dir, so that commands find the fleet."""

    nats: tuple[str, ...]


class PlantHealth(BaseModel):
    consuming: bool = False
    faults: dict[str, str] = {}
    alarms: int = 0
    agents: int = 0
    readings: int = 0  # stored since this worker took the plant
    newest: int = 0  # the latest stamp among them


class Heartbeat(Shared):
    session: str  # new at each start
    http: str
    offers: frozenset[str]  # the plants that it could serve
    ready: frozenset[str] = frozenset()  # those of which it has a view that is up to date
    serving: dict[str, PlantHealth] = {}


class Lease(Shared):
    """It lasts while that session's heartbeats do."""

    worker: str
    session: str
