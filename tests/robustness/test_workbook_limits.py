"""Small xlsx files that unpack into huge ones."""

import io
import os
import zipfile

import openpyxl
import pytest

from tests.robustness.capped import FEW_THREADS, cap, only_on_linux
from tests.support.plants import CORIOLIS, nglflow, write_plant

pytestmark = only_on_linux
SHEET, STYLES, TEXTS = "xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/sharedStrings.xml"


def swollen(path, part, before, filling, mebibytes, wrapping=(b"", b"")):
    """A workbook of two readings, with so much of `filling` put into one part."""
    book, small = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "FT"], ["2026-01-13 00:00:00", 1], ["2026-01-13 00:00:10", 1]):
        book.active.append(row)
    book.save(small)
    with (
        zipfile.ZipFile(small) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in set(old.namelist()) - {part}:
            new.writestr(name, old.read(name))
        content = old.read(part) if part in old.namelist() else b"<sst></sst>"
        head, mark, tail = content.partition(before)
        assert mark
        with new.open(part, "w") as file:
            file.write(head + wrapping[0])
            for _ in range(mebibytes):
                file.write(filling * (2**20 // len(filling)))
            file.write(wrapping[1] + mark + tail)
    return path


def imported(folder, path):
    config = write_plant(folder, CORIOLIS)
    return nglflow("import", "readings", path, "-c", config, preexec_fn=cap, env=os.environ | FEW_THREADS)


@pytest.mark.parametrize(
    ("swelling", "cause"),
    [
        ((SHEET, b"</sheetData>", b" ", 1025), "limit of 1 GiB"),
        ((SHEET, b"</sheetData>", b"<c/>", 60, (b"<row>", b"</row>")), "500,000 XML tags"),
        ((SHEET, b"</sheetData>", b" ", 40), "32 MiB"),
        ((STYLES, b"</cellXfs>", b"<xf/>", 30), "500,000 XML tags"),
        ((TEXTS, b"</sst>", b"<si><t>a</t></si>", 60), "2,097,152 texts"),
    ],
    ids=["in all", "one row", "one stretch", "styles", "texts"],
)
def test_a_workbook_past_a_limit_is_refused_within_the_caps(tmp_path, swelling, cause):
    done = imported(tmp_path, swollen(tmp_path / "history.xlsx", *swelling))
    assert done.returncode == 1 and cause in done.stderr and "history.xlsx" in done.stderr, done.stderr


def test_a_workbook_within_the_limits_is_read(tmp_path):
    done = imported(tmp_path, swollen(tmp_path / "history.xlsx", SHEET, b"</sheetData>", b" ", 30))
    assert "Read 2 readings" in done.stdout, done.stderr
