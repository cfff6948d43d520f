"""Opening a file, as delimited text or as a workbook."""

import io
from datetime import datetime, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook

from adapters.series_files import limits
from adapters.series_files.delimited import read_text
from adapters.series_files.rows import Cell, Row, Rows
from adapters.series_files.sheet import SeriesError, Sheet
from adapters.text import TooLargeError, decode, read_at_most

_ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_MARKS = (_ZIP_MARK, b"\xd0\xcf\x11\xe0")


def read_sheets(path: Path) -> list[Sheet]:
    """The content decides the format, because exports often carry the wrong extension."""
    data = _read_bytes(path)
    if data.startswith(_WORKBOOK_MARKS):
        sheets = _workbook(path.name, data)
    else:
        limits.check_lines(path.name, data)
        sheets = [read_text(path.name, decode(data))]
    if not any(sheet.rows for sheet in sheets):
        raise SeriesError(path.name, "the file is empty. Export it again, with a header and a row for each time.")
    return sheets


def _read_bytes(path: Path) -> bytes:
    try:
        return read_at_most(path, limits.MOST_BYTES)
    except TooLargeError as error:
        raise SeriesError(path.name, f"{error}. {limits.SPLIT}") from None
    except FileNotFoundError:
        raise SeriesError(path.name, f"there is no such file in {path.parent}. Correct `file`.") from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SeriesError(path.name, f"cannot read {path} ({cause}). Check `file` and its permissions.") from None


def _workbook(file: str, data: bytes) -> list[Sheet]:
    try:
        if data.startswith(_ZIP_MARK):
            limits.check_workbook(file, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit, SeriesError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise SeriesError(
            file, f"the workbook is damaged or has a password ({error}). Save it again as XLSX or CSV."
        ) from error
    sheets = []
    for name, grid in grids.items():
        rows = (Row(number, [_cell(value) for value in values]) for number, values in enumerate(grid, start=1))
        sheets.append(Sheet(file, Rows.of(filter(_holds_something, rows)), name=name))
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
