"""Opening a file, as delimited text or as a workbook."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook

from adapters.series_files.sheet import Cell, Row, SeriesError, Sheet
from adapters.series_files.spellings import is_date
from adapters.text import decode

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = "\t;,|"
_SAMPLE_LINES = 500


def read_sheets(path: Path) -> list[Sheet]:
    """The content decides the format, because exports often carry the wrong extension."""
    data = _read_bytes(path)
    sheets = _workbook(path.name, data) if data.startswith(_WORKBOOK_MARKS) else [_text(path, decode(data))]
    if not any(sheet.rows for sheet in sheets):
        raise SeriesError(path.name, "the file is empty. Export it again, with a header and a row for each time.")
    return sheets


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise SeriesError(path.name, f"there is no such file in {path.parent}. Correct `file`.") from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SeriesError(path.name, f"cannot read {path} ({cause}). Check `file` and its permissions.") from None


def _workbook(file: str, data: bytes) -> list[Sheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise SeriesError(
            file, f"the workbook is damaged or has a password ({error}). Save it again as XLSX or CSV."
        ) from error
    sheets = []
    for name, grid in grids.items():
        rows = (Row(number, [_cell(value) for value in values]) for number, values in enumerate(grid, start=1))
        sheets.append(Sheet(file, [row for row in rows if _holds_something(row)], name=name))
    return sheets


def _cell(value: object) -> Cell:
    """Date and time cells become ISO text, so that one parser serves both formats."""
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime):
        return value.isoformat(sep=" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _holds_something(row: Row) -> bool:
    return row.cells.count("") < len(row.cells)


def _text(path: Path, text: str) -> Sheet:
    text = text.rstrip("\x00\x1a")  # loggers pad files with zeros, and DOS ends them with Ctrl-Z
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        message = "a zero byte shows that the file is damaged, or is neither text nor XLSX. Export it again as CSV."
        raise SeriesError(f"{path.name}, line {line}", message)
    lines = list(io.StringIO(text, newline=None))
    delimiter = max(_DELIMITERS, key=lambda mark: _dated_lines(lines[:_SAMPLE_LINES], mark))
    return Sheet(path.name, list(_rows(path.name, lines, delimiter)), delimiter=delimiter)


def _dated_lines(lines: list[str], delimiter: str) -> tuple[int, int]:
    """How well a delimiter fits. Counting marks alone would take decimal commas for delimiters."""
    split = [line.split(delimiter) for line in lines if delimiter in line]
    return sum(any(is_date(cell.strip().strip("\"'")) for cell in cells) for cells in split), len(split)


def _rows(file: str, lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A cell may span lines, but one that swallows dated lines would silently shorten the series.
            if reader.line_num > number and _dated_lines(lines[number : reader.line_num], delimiter)[0]:
                raise csv.Error("a quotation mark is never closed")
            row = Row(number, [cell.strip() for cell in cells])
            if _holds_something(row):
                yield row
            number = reader.line_num + 1
    except csv.Error as error:
        raise SeriesError(
            f"{file}, line {number}", f"the line cannot be split into cells ({error}). Correct its quotation marks."
        ) from None
