"""The values of a column: numbers with either decimal mark, and the words that stand for a gap."""

import math
import re
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.sheet import Cell, Row, SeriesError, Sheet, quoted

DecimalMark = Literal[".", ","]
_GAP_WORDS = {"", "n/a", "na", "n/e", "-", "--", "\u2013", "\u2014", "bad", "#n/a", "null", "none"}
# In a workbook these cells arrive empty, and the same sheet saved as CSV must read alike.
_GAP_WORDS |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_ACCOUNTING_NEGATIVE = re.compile(r"\(([\d.,][^()]*)\)|([\d.,].*)-")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|\u221e)", re.IGNORECASE)
# Spaces and apostrophes only ever group thousands.
_GROUPING = " \u00a0\u202f\u2009'\u2019"
_OTHER_MARK: dict[DecimalMark, str] = {".": ",", ",": "."}
_NUMBER: dict[DecimalMark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[-+\u2212]?((\d+|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PYTHON = {
    ".": str.maketrans("\u2212", "-", "," + _GROUPING),
    ",": str.maketrans("\u2212,", "-.", "." + _GROUPING),
}


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_marks_that_fit(cell))


def _marks_that_fit(cell: str) -> list[DecimalMark]:
    text = _respelt(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def _respelt(cell: str) -> str:
    """With ASCII digits, and with a leading minus for the (4.2) and 4.2- of accounts."""
    text = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    if text.endswith((")", "-")) and (match := _ACCOUNTING_NEGATIVE.fullmatch(text)):
        return f"-{match[1] or match[2]}"
    return text


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.casefold() in _GAP_WORDS or bool(_NOT_FINITE.fullmatch(cell)))


def read_values(
    sheet: Sheet, rows: list[Row], index: int, name: str, decimal: DecimalMark | None, refuse_nan: bool
) -> NDArray[np.float64]:
    mark = decimal or _decimal_mark(sheet, rows, index)
    values = np.empty(len(rows))
    for position, row in enumerate(rows):
        cell = row.cell(index)
        value = _value(cell, mark)
        if value is None:
            cause = "is not a number. Correct it, or leave it empty."
            if is_number(cell):
                cause = f'is not a number with "{mark}" as the decimal mark. Correct it, or set `decimal`.'
            raise SeriesError(sheet.place(row), f"{quoted(cell)} in {quoted(name)} {cause}")
        if not math.isfinite(value):
            if refuse_nan and str(cell).casefold() not in _GAP_WORDS:
                message = f"{quoted(cell)} in {quoted(name)} is not a finite number. Correct it, or leave it empty."
                raise SeriesError(sheet.place(row), message)
            value = math.nan
        values[position] = value
    return values


def _value(cell: Cell, mark: DecimalMark) -> float | None:
    if not isinstance(cell, str):
        return cell
    if cell.replace(mark, "", 1).isdecimal():  # most cells, and quicker than the pattern
        return float(cell.replace(",", "."))
    if _NUMBER[mark].fullmatch(text := _respelt(cell)):
        return float(text.translate(_TO_PYTHON[mark]))
    return math.nan if is_gap(cell) else None


def _decimal_mark(sheet: Sheet, rows: list[Row], index: int) -> DecimalMark:
    if mark := _proven_mark(row.cell(index) for row in rows):
        return mark
    # No cell proves the mark, so every number that has one could be read both ways.
    marked = [row for row in rows if isinstance(cell := row.cell(index), str) and _has_mark(cell) and is_number(cell)]
    if not marked:
        return "."
    # Files of commas come from places that write a decimal point.
    points = sheet.delimiter == "," or sheet.writes_points
    if points and not any("," in _respelt(str(row.cell(index))) for row in marked):
        return "."
    if mark := _proven_mark(cell for row in rows for cell in row.cells):
        return mark
    raise SeriesError(
        sheet.place(marked[0]),
        f"{quoted(marked[0].cell(index))} may have a decimal mark or a thousands separator, and no other number "
        'settles it. Set `decimal` to "." or ",".',
    )


def _has_mark(cell: str) -> bool:
    return not cell.isdecimal() and any(mark in _respelt(cell) for mark in _NUMBER)


def _proven_mark(cells: Iterable[Cell]) -> DecimalMark | None:
    """The mark of the first number that can be read in only one way."""
    for cell in cells:
        if isinstance(cell, str) and not cell.isdecimal() and len(fits := _marks_that_fit(cell)) == 1:
            return fits[0]
    return None
