"""A year's trend, from the API and on the screen, and the cost of watching 1,000 meters. Fails above a second.

python -m benchmarks.dashboard [FOLDER]

The year is the demo plant's, and takes minutes to simulate. With FOLDER, it is kept there for the next run.
"""

import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from socket import create_server
from statistics import median, quantiles
from typing import Any

import httpx
import numpy as np
import uvicorn
from playwright.sync_api import sync_playwright

from pipeline.books import derive
from pipeline.books.books import Books
from pipeline.books.imports import Staging
from pipeline.books.live import Live, Reading
from pipeline.demo import history
from pipeline.web.app import create_app
from pipeline.web.site import Site
from schemas import times

TARGET = 1.0  # s
METERS = 1000
RUNS = 5
YEAR = "from=2025-01-01T09:00&to=2026-01-01T09:00"
DRAWN = "() => document.getElementById('chart').dataset.drawn?.startsWith('2025-01-01')"


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@contextmanager
def serving(books: Books, live: Live) -> Iterator[httpx.Client]:
    with create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(Site(books.file, live)), log_level="warning"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            hooks = {"response": [httpx.Response.raise_for_status]}
            with httpx.Client(base_url=url, timeout=120, event_hooks=hooks) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def year(folder: Path) -> float:
    """Gives the slowest meter's median time from asking for the year to seeing it."""
    if not (folder / "plant.toml").exists():
        history.simulate(folder, 365, first_day=date(2025, 1, 1)).db.close()
    slowest = 0.0
    with (
        history.open_plant(folder / "plant.toml") as books,
        serving(books, Live()) as client,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        client.get("/api/v1/plants/demo/trend?meter=ethane&from=2025-06-01&to=2025-06-02")  # the late imports
        print(f"A year of minutes, with a composite a day. Seconds; the median of {RUNS} after the first.")
        print(f"{'meter':<14}{'API, first':>11}{'API':>7}{'click to drawn':>16}{'whole page':>12}")
        for meter in ("y-grade", "inlet", "propane-tank"):
            address = f"{client.base_url}/plants/demo/meters/{meter}"
            path = f"/api/v1/plants/demo/trend?meter={meter}&{YEAR}"
            first, *later = (timed(lambda path=path: client.get(path)) for _ in range(RUNS + 1))
            clicks, loads = [], []
            for _ in range(RUNS):
                page.goto(f"{address}?from=2025-06-01T09:00&to=2025-06-01T10:00")
                page.wait_for_selector("#total dl")
                page.fill("[name=from]", "2025-01-01T09:00")
                page.fill("[name=to]", "2026-01-01T09:00")
                clicks.append(timed(lambda: [page.keyboard.press("Enter"), page.wait_for_function(DRAWN)]))
                page.wait_for_selector("#total[aria-busy=false]")
                loads.append(
                    timed(lambda a=address: [page.goto(f"{a}?{YEAR}"), page.wait_for_function(DRAWN)])
                )
                page.wait_for_selector("#total dl")
            print(
                f"{meter:<14}{first:>11.2f}{median(later):>7.2f}{median(clicks):>16.2f}{median(loads):>12.2f}"
            )
            slowest = max(slowest, median(clicks))
    return slowest


def large_plant(folder: Path) -> None:
    tables = (
        f'[meters.m{n}]\nkind = "mass"\nflow = {{ tag = "f{n}", unit = "kg/s" }}\n' for n in range(METERS)
    )
    (folder / "plant.toml").write_text('[plant]\nid = "large"\n' + "".join(tables))
    now, live = times.now(), Live()
    t = np.arange(now - 36 * times.HOUR, now, times.MINUTE)
    with history.open_plant(folder / "plant.toml") as books:
        with Staging(books) as staging:
            for n in range(METERS):
                staging.add(f"f{n}", "", t, np.ones(len(t)))
                live.latest[f"f{n}"] = Reading(now, 1.0, "")
            staging.store(["benchmark"], "benchmark")
        derive.settle(books)
        with serving(books, live) as client:
            api = "/api/v1/plants/large"
            first = timed(lambda: client.get(f"{api}/overview"))
            cpu, began, waits = time.process_time(), time.monotonic(), []
            while time.monotonic() < began + 20:
                client.get(f"{api}/overview")
                time.sleep(0.5)
            share = (time.process_time() - cpu) / (time.monotonic() - began)
            for n in range(METERS):
                waits.append(timed(lambda n=n: client.get(f"{api}/live?meter=m{n}")))
    print(
        f"\n{METERS:,} meters: the first overview {first:.2f} s, then {share:.0%} of a core while it is watched."
    )
    usual, worst = median(waits) * 1e3, quantiles(waits, n=100)[-1] * 1e3
    print(f"One meter's live readings: median {usual:.1f} ms, p99 {worst:.1f} ms.")


def main(kept: Path | None) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        slowest = year(kept or Path(scratch, "year"))
        large_plant(Path(scratch))
    return int(slowest > TARGET)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else None))
