"""The application, and the routes that are not about any one plant."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST

from pipeline.books.books import Books, UnknownName
from pipeline.books.totals import totals
from pipeline.metering import periods
from pipeline.sinks.prometheus import exposition
from pipeline.web.site import Site
from schemas import times
from schemas.errors import InputError, suggest
from schemas.periods import Period


def create_app(site: Site) -> FastAPI:
    app = FastAPI(title="nglflow", docs_url=None, redoc_url=None)  # their pages load scripts from a CDN
    sites: Mapping[str, Site] = {site.file.plant.id: site}

    def books_of(plant: str) -> Iterator[Books]:
        if plant not in sites:
            raise UnknownName(f"there is no plant {plant[:80]!r}", remedy=suggest(plant, sites))
        with sites[plant].books() as books:
            yield books

    @app.exception_handler(InputError)
    def bad_input(_: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 404 if isinstance(error, UnknownName) else 422)

    @app.get("/healthz")
    async def health() -> Response:
        """200 while frames are being taken and stored, else 503."""
        consuming = site.live.consuming
        return JSONResponse(
            {"consuming": consuming, "faults": dict(site.live.faults)}, 200 if consuming else 503
        )

    @app.get("/metrics")
    def metrics() -> Response:
        with site.books() as books:
            return Response(exposition(books, site.live), media_type=CONTENT_TYPE_LATEST)

    @app.get("/api/v1/plants/{plant}/totals")
    def get_totals(
        books: Annotated[Books, Depends(books_of)],
        meter: str,
        start: Annotated[str, Query(alias="from")],
        end: Annotated[str, Query(alias="to")],
        by: Period | None = None,
    ) -> list[dict[str, Any]]:
        # A "+" that was not escaped in the URL arrives as a space.
        texts = (
            re.sub(r"(?<=[T ]\d\d:\d\d)((?::[\d.]+)?) (?=\d\d:?\d\d$)", r"\1+", text) for text in (start, end)
        )
        first, last = (periods.parse_time(text, books.plant, times.now()) for text in texts)
        return [total.as_row() for total in totals(books, meter, periods.edges(first, last, by, books.plant))]

    return app
