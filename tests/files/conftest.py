import openpyxl
import pytest

from pipeline.ingest.tables import text


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as a CSV file."""

    def save(content, encoding="utf-8", name="file.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Saves each keyword's rows as a sheet. A cell may be a pair of a value and its number format."""

    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for r, row in enumerate(rows, 1):
                for c, value in enumerate(row, 1):
                    cell = sheet.cell(r, c, value[0] if isinstance(value, tuple) else value)
                    if isinstance(value, tuple):
                        cell.number_format = value[1]
        book.save(tmp_path / "file.xlsx")
        return tmp_path / "file.xlsx"

    return save


@pytest.fixture(params=["whole", "in pieces"])
def any_chunks(request, monkeypatch):
    """Runs a test twice, the second time with a block boundary every few rows."""
    if request.param == "in pieces":
        monkeypatch.setattr(text, "CHUNK_BYTES", 256)
