"""The part of the plant file that says where the service listens and what it talks to."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, model_validator

from schemas.errors import InputError
from schemas.fields import Address, RelativePath, Section
from schemas.mqtt import BrokerUrl, Credentials


def _http_url(text: str) -> str:
    parts = urlsplit(text)
    if "@" in parts.netloc:
        raise InputError(
            "the URL holds credentials", remedy="Name an environment variable or a file instead."
        )
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise InputError(f"{text!r} is not an HTTP URL", remedy='Write it as "http://127.0.0.1:8086".')
    return text


HttpUrl = Annotated[str, AfterValidator(_http_url)]


class Mqtt(Credentials):
    listen: Address = "127.0.0.1:1883"  # the embedded broker
    url: BrokerUrl | None = None  # another broker, in its place
    nats_server: RelativePath | None = None  # a nats-server of your own to embed

    @model_validator(mode="after")
    def _one_broker(self) -> Self:
        if self.url and "listen" in self.model_fields_set:
            raise InputError("listen and url are both set", remedy="Keep listen to embed a broker, or url.")
        return self


class InfluxDb(Section):
    url: HttpUrl
    api: Literal["v1", "v2"] = "v2"
    bucket: str  # in v1, the database, or "database/retention-policy"
    org: str | None = None
    token_env: str | None = None  # in v1 it holds "user:password"
    token_file: RelativePath | None = None
    ca_file: RelativePath | None = None

    @model_validator(mode="after")
    def _v2_has_an_org(self) -> Self:
        if self.api == "v2" and not self.org:
            raise InputError(
                "API v2 needs an org", remedy='Add org and token_env, or api = "v1" for InfluxDB 1.'
            )
        return self
