"""Writes lines to InfluxDB, and decides what each of its answers means."""

import base64
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from typing import NamedTuple

from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from schemas import times
from schemas.secrets import read_secret
from schemas.services import InfluxDb

_LONGEST_WAIT = 3600.0  # s, whatever Retry-After says
_HINTS = {
    401: "check the token",
    403: "check that the token may write to the bucket",
    404: 'create the bucket or database, and check that api is "v1" for InfluxDB 1',
}


class NotWritten(Exception):
    """The lines may be sound, so they are to be held and sent again."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Refused(NamedTuple):
    line: str
    reason: str


class InfluxWriter:
    def __init__(self, settings: InfluxDb) -> None:
        self._settings = settings
        self._secret = read_secret(settings.token_env, settings.token_file)
        self._client = InfluxDBClient(
            url=settings.url.rstrip("/"),
            token=self._secret if settings.api == "v2" else None,
            org=settings.org or "-",
            timeout=15_000,
            retries=False,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )
        # The default API batches in the background, and raises nothing when a write fails.
        self._v2 = self._client.write_api(write_options=SYNCHRONOUS)

    def close(self) -> None:
        self._client.close()

    def write(self, lines: Sequence[str]) -> list[Refused]:
        """Write all that InfluxDB will take, and give the lines that it refuses one by one."""
        if not lines:
            return []
        try:
            self._post("\n".join(lines).encode())
        except ApiException as error:
            answer = self._masked(f"InfluxDB answered {error.status}: {_text(error.body or error.reason)}")
            if error.status not in (400, 413, 422):
                hint = f"; {_HINTS[error.status]}" if error.status in _HINTS else ""
                raise NotWritten(answer + hint, retry_seconds(error.retry_after)) from None
            if len(lines) == 1:
                return [Refused(lines[0], answer)]
            half = len(lines) // 2
            return self.write(lines[:half]) + self.write(lines[half:])
        except (HTTPError, OSError, ValueError) as error:  # ValueError: a token that cannot be a header
            cause = "the token has characters that HTTP forbids" if isinstance(error, ValueError) else error
            raise NotWritten(self._masked(f"{self._settings.url} cannot be reached: {cause}")) from None
        return []

    def _post(self, body: bytes) -> None:
        if self._settings.api == "v2":
            self._v2.write(self._settings.bucket, record=body, write_precision="ms")
            return
        # InfluxDB before 1.8 has only its own route, for which the client has no method.
        database, _, policy = self._settings.bucket.partition("/")
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._secret:
            headers["Authorization"] = f"Basic {base64.b64encode(self._secret.encode()).decode()}"
        query = [("db", database), ("precision", "ms"), *([("rp", policy)] if policy else [])]
        self._client.api_client.call_api(
            "/write", "POST", query_params=query, header_params=headers, body=body
        )

    def _masked(self, message: str) -> str:
        return message.replace(self._secret, "…") if self._secret else message


def _text(body: object) -> str:
    return " ".join((body.decode(errors="replace") if isinstance(body, bytes) else str(body)).split())[:300]


def retry_seconds(retry_after: str | None) -> float | None:
    """Retry-After is a count of seconds or a date."""
    if not retry_after:
        return None
    try:
        if retry_after.strip().isdigit():
            return min(float(retry_after), _LONGEST_WAIT)
        return min(max(parsedate_to_datetime(retry_after).timestamp() - times.now() / 1000, 0), _LONGEST_WAIT)
    except ValueError:
        return None
