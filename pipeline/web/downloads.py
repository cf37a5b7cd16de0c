"""Results as files."""

import re
from enum import StrEnum
from typing import Annotated, Any

from fastapi import Query, Response

from pipeline.reports.forms import MEDIA_TYPES, Form


class Download(StrEnum):
    JSON = "json"
    CSV = "csv"
    XLSX = "xlsx"
    HTML = "html"


Format = Annotated[Download, Query(alias="format")]
REPORT: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {MEDIA_TYPES[Form(each)].partition(";")[0]: {} for each in Download}}},
}
# A report is one file, with its style in it and no script.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"


def file(content: str | bytes, form: Form, name: str) -> Response:
    """A browser shows HTML and JSON, and saves the others under `name`."""
    headers = {"content-security-policy": _REPORT_POLICY}
    if form in (Form.CSV, Form.XLSX):
        headers["content-disposition"] = (
            f'attachment; filename="{re.sub(r"[^A-Za-z0-9_-]", "", name)}.{form}"'
        )
    return Response(content, media_type=MEDIA_TYPES[form], headers=headers)
