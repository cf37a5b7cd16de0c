"""How to reach an MQTT broker, and the topics used on it."""

from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator

from schemas.errors import InputError
from schemas.fields import RelativePath, Section
from schemas.secrets import read_secret

if TYPE_CHECKING:
    import ssl

_PORTS = {"mqtt": 1883, "mqtts": 8883}


def topic(plant: str, agent: str, leaf: Literal["frames", "ack", "status"]) -> str:
    return f"nglflow/v1/{plant}/{agent}/{leaf}"


class Endpoint(NamedTuple):
    host: str
    port: int
    tls: bool


def endpoint(url: str) -> Endpoint:
    parts = urlsplit(url)
    if "@" in url:
        raise InputError(
            "the URL holds credentials", remedy="Use username with password_env or password_file."
        )
    if parts.scheme not in _PORTS or not parts.hostname:
        raise InputError(
            f"{url!r} is not a broker's URL", remedy='Write "mqtt://host:1883" or "mqtts://host".'
        )
    return Endpoint(parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts")


def _url(text: str) -> str:
    endpoint(text)
    return text


BrokerUrl = Annotated[str, AfterValidator(_url)]


class Credentials(Section):
    """What a client shows to a broker, and how it checks the broker in turn."""

    username: str | None = None
    password_env: str | None = None
    password_file: RelativePath | None = None
    ca_file: RelativePath | None = None  # default: the system's authorities
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None

    def password(self) -> str | None:
        return read_secret(self.password_env, self.password_file)

    def tls_context(self) -> "ssl.SSLContext":
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file)
        except OSError as error:
            files = ", ".join(str(file) for file in (self.ca_file, self.cert_file, self.key_file) if file)
            raise InputError(f"cannot load the TLS files: {error}", place=files) from None
        return context
