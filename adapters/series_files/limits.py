"""The sizes beyond which a file is refused before it can exhaust the memory."""

import io
import re
import zipfile
from functools import reduce

from adapters.series_files.sheet import SeriesError

MOST_BYTES = 1_000_000_000
MOST_ROWS = 30_000_000
MOST_COLUMNS = 16_384
MOST_IN_LINE = 10_000_000
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 50_000_000
SPLIT = "Export fewer tags or a shorter period."

_FILLED_CELL = re.compile(rb'c (?:[^<>]*? )?r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def check_lines(file: str, data: bytes) -> None:
    lines = max(data.count(b"\n"), data.count(b"\r"))
    if lines > MOST_ROWS:
        raise SeriesError(file, f"the file has {lines:,} lines, and the limit is {MOST_ROWS:,}. {SPLIT}")


def check_workbook(file: str, data: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far from the rest can ask for any amount of memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        size = sum(part.file_size for part in book.infolist())
        if size > MOST_UNPACKED_BYTES:
            message = f"the workbook unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}."
            raise SeriesError(file, f"{message} Save the sheet as CSV.")
        cells = 0
        for part in book.infolist():
            letters, rows = _last_cell(book, part) if "worksheets/" in part.filename else ("", 0)
            cells += rows * reduce(lambda count, letter: count * 26 + ord(letter) - ord("@"), letters, 0)
            if cells > MOST_CELLS:
                message = f"a sheet reaches to cell {letters}{rows}, and the limit is {MOST_CELLS:,} cells in all."
                raise SeriesError(file, f"{message} Delete any stray cells, or save the table as CSV.")


def _last_cell(book: zipfile.ZipFile, part: zipfile.ZipInfo) -> tuple[str, int]:
    columns, rows, tail = {b""}, 0, b""
    with book.open(part) as stream:
        while piece := stream.read(1 << 20):
            if found := _FILLED_CELL.findall(tail + piece):
                letters, numbers = zip(*found, strict=True)
                columns.update(letters)
                rows = max(rows, *map(int, set(numbers)))
            tail = piece[-200:]
    return max(columns, key=lambda letters: (len(letters), letters)).decode(), rows
