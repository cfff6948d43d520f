"""The values of a column: numbers with either decimal mark, and the words that stand for a gap."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.options import DecimalMark, Options
from adapters.series_files.rows import Cell, Rows
from adapters.series_files.sheet import SeriesError, Sheet, as_text, plain, quoted

_GAP_WORDS = {"", "n/a", "na", "n/e", "-", "--", "\u2013", "\u2014", "bad", "#n/a", "null", "none"}
# In a workbook these cells arrive empty, and the same sheet saved as CSV must read alike.
_GAP_WORDS |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
# What historians and loggers write in place of a value, and a spreadsheet's errors in other languages.
_STATUS = re.compile(
    r"""[(\[<]?(
      (bad|uncertain)[a-z\ _:,/()-]* | no[\ _]?(data|value|result|sample|good\ data) | null
    | missing | invalid | unknown
    | err(or)? | fault | fail(ed|ure)? | (comms?|calc|equip|sensor)[\ _]?(fail(ed|ure)?|error|loss|lost|off)
    | (i/o\ |scan\ )?timeout | (arc\ )?off-?line | shutdown | intf\ shut | scan\ off | pt\ created | configure
    | not\ (connect(ed)?|available) | unavailable | out\ of\ (serv(ice)?|range) | (over|under)\ ?range | unit\ down
    | n[./]\ ?[adcv]\.? | nd | k\.\ ?a\. | s/d | nil | [-?*_]+
    | \#(nv|n/[bd]|wert!|valeur!|valore!|\u00a1?valor!|bezug!)
    )[)\]>]?""",
    re.VERBOSE,
)
_CODES = (-99999, -32768, -9999, -999.99, -999.9, -999, -99.9, -99, 999, 9999, 32767, 65535, 99999, 999999)
_ONLY_PLAIN = {mark: str.maketrans("", "", f"0123456789-\n{mark}") for mark in ".,"}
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
    return isinstance(cell, str) and (_is_gap_word(cell) or bool(_NOT_FINITE.fullmatch(cell)))


def _is_gap_word(cell: str) -> bool:
    return cell.casefold() in _GAP_WORDS or bool(_STATUS.fullmatch(cell.casefold()))


def read_values(sheet: Sheet, rows: Rows, index: int, name: str, options: Options) -> NDArray[np.float64]:
    words = {plain(it) for it in options.missing if isinstance(it, str)}
    if words:
        rows = rows.rewritten(index, lambda cells: ["" if plain(as_text(it)) in words else it for it in cells])
    mark = options.decimal or _decimal_mark(sheet, rows, index)
    values, done = np.empty(len(rows)), 0
    for cells in rows.batches(index):
        batch = values[done : done + len(cells)]
        batch[:] = _plain_numbers(cells, mark) or np.array([_value(cell, mark) for cell in cells], dtype=float)
        for at in np.flatnonzero(~np.isfinite(batch)).tolist():
            if cause := _fault(cells[at], mark, options.refuse_nan):
                raise SeriesError(sheet.place(rows[done + at]), f"{quoted(cells[at])} in {quoted(name)} {cause}")
            batch[at] = math.nan
        done += len(cells)
    codes = [_value(it, ".") for it in options.missing]
    values[np.isin(values, [code for code in codes if code is not None])] = math.nan
    return values


def suspect_code(values: NDArray[np.float64]) -> float | None:
    """A usual code for a missing value, if it stands far outside all the other values."""
    coded = np.isin(values, _CODES)
    if not coded.any():
        return None
    code, others = max(values[coded].tolist(), key=abs), np.abs(values[~coded & ~np.isnan(values)])
    return float(code) if others.size and abs(code) / 3 > others.max() > 0 else None


def _plain_numbers(cells: Sequence[Cell], mark: DecimalMark) -> list[float] | None:
    """Most batches hold nothing but digits, signs and the mark, and need no look at each cell."""
    try:
        text = "\n".join(cells)  # type: ignore[arg-type]
        numbers = [] if text.translate(_ONLY_PLAIN[mark]) else text.replace(",", ".").split("\n")
        return list(map(float, numbers)) if len(numbers) == len(cells) else None
    except (TypeError, ValueError):
        return None


def _fault(cell: Cell, mark: DecimalMark, refuse_nan: bool) -> str | None:
    """What is wrong with a cell that gave no finite value."""
    if _value(cell, mark) is None:
        if is_number(cell):
            return f'is not a number with "{mark}" as the decimal mark. Correct it, or set `decimal`.'
        return "is not a number. Correct it, leave it empty, or list it in `missing`."
    if refuse_nan and not _is_gap_word(str(cell)):
        return "is not a finite number. Correct it, or leave it empty."
    return None


def _value(cell: Cell, mark: DecimalMark) -> float | None:
    if not isinstance(cell, str):
        return cell
    if cell.replace(mark, "", 1).isdecimal():  # most cells, and quicker than the pattern
        return float(cell.replace(",", "."))
    if _NUMBER[mark].fullmatch(text := _respelt(cell)):
        return float(text.translate(_TO_PYTHON[mark]))
    return math.nan if is_gap(cell) else None


def _decimal_mark(sheet: Sheet, rows: Rows, index: int) -> DecimalMark:
    commas = rows.holding(index, ",") | rows.holding(index, "\uff0c")
    # Files of commas come from places that write a decimal point.
    if (sheet.delimiter == "," or sheet.writes_points) and not commas.any():
        return "."
    if mark := _proven_mark(rows.sparingly(index)):
        return mark
    # No cell proves the mark, so every number that has one could be read both ways.
    marked = rows[rows.where(index, lambda cell: isinstance(cell, str) and _has_mark(cell) and is_number(cell))]
    if not marked or (
        (sheet.delimiter == "," or sheet.writes_points) and not rows[commas].where(index, is_number).any()
    ):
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
