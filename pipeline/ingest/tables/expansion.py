"""Refuses a small xlsx file that would unpack into more than can be held."""

import re
import zipfile

from schemas.errors import InputError

MAX_UNPACKED_BYTES = 2**30
# A sheet is read row by row. Its texts are held in memory, and every other part is parsed whole.
MAX_TEXT_BYTES, MAX_TEXTS = 2**28, 2**21
MAX_PART_BYTES, MAX_PART_TAGS = 2**25, 500_000  # of such a part, or of one row or text

_NEVER_READ = re.compile(
    r"media/|drawings/|embeddings/|pivotCache|calcChain|externalLinks/|omments|model/|\.bin$"
)
_ROW, _TEXT = re.compile(rb"row[ >]"), re.compile(rb"si>")
_REMEDY = "Save the sheet as CSV."


def check(archive: zipfile.ZipFile) -> None:
    """zipfile unpacks no more of a part than its stated size."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB", remedy=_REMEDY)
    for part in archive.infolist():
        if part.file_size > MAX_PART_TAGS and not _NEVER_READ.search(part.filename):
            _check_part(archive, part)


def _check_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    has_texts = "sharedstrings" in part.filename.lower()
    item = _TEXT if has_texts else _ROW if "sheet" in part.filename.lower() else None
    size = tags = text_tags = 0
    with archive.open(part) as file:
        while piece := file.read(2**18):
            size, tags = (
                (0, 0) if item and item.search(piece) else (size + len(piece), tags + piece.count(b"<"))
            )
            if size > MAX_PART_BYTES or tags > MAX_PART_TAGS:
                raise InputError(
                    f"has a row, text or part ({part.filename[:80]}) past the limit of "
                    f"{MAX_PART_BYTES >> 20} MiB or {MAX_PART_TAGS:,} XML tags",
                    remedy=_REMEDY,
                )
            if has_texts:
                text_tags += piece.count(b"si>")  # one opens each text, and one closes it
                if text_tags > 2 * MAX_TEXTS or part.file_size > MAX_TEXT_BYTES:
                    raise InputError(
                        f"has more than the limit of {MAX_TEXTS:,} texts or {MAX_TEXT_BYTES >> 20} MiB of them",
                        remedy=_REMEDY,
                    )
