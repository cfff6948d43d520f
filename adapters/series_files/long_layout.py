"""A historian's long layout: a row for each time and tag, with a value and perhaps its quality."""

import re
import unicodedata
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.numbers import is_gap, is_number
from adapters.series_files.quality import quality_column
from adapters.series_files.rows import Cell, Flags
from adapters.series_files.sheet import SAMPLE_ROWS, SeriesError, as_text, plain, quoted
from adapters.series_files.table import Table
from controller.errors import suggest

_TAG_HEADER = re.compile(r"(tag|point|signal|sensor|variable|parameter|item)?[ _]?(name|id)?")
_VALUE_HEADER = re.compile(r"_?(v?value|val|reading|(mess)?wert|valeur|valore?|waarde)( ?[(\[].*)?")


def headed_tag_column(table: Table) -> int | None:
    """A column that is headed as tags and names several. Such a table is never read as one series."""
    for index in table.value_columns:
        if _TAG_HEADER.fullmatch(plain(table.name(index))):
            names = (tag for tag in table.rows.sparingly(index) if tag != "" and not is_number(tag))
            first = next(names, None)
            if any(name != first for name in names):
                return index
    return None


def column_with_tag(table: Table, tag: str) -> int | None:
    return next((index for index in _columns_of_names(table) if _spellings(tags(table, index), tag)), None)


def likely_tag_column(table: Table, wall: NDArray[np.int64]) -> int | None:
    """The column that tells apart the rows of one time, whatever its heading."""
    repeats = _repeats(wall)
    for index in _columns_of_names(table) if 10 * repeats > len(wall) else []:
        codes: dict[Cell, int] = {}
        names = np.fromiter((codes.setdefault(cell, len(codes)) for cell in table.rows.column(index)), np.int64)
        if 2 * _repeats(wall * len(codes) + names) < repeats:
            return index
    return None


def tags(table: Table, index: int) -> list[str]:
    return list(dict.fromkeys(_tag(cell) for cell in table.rows.sparingly(index) if cell != ""))


def rows_of_tag(table: Table, index: int, tag: str | None) -> tuple[str, Flags]:
    """The tag as the file spells it, and its rows."""
    known = tags(table, index)
    found = [] if tag is None else _spellings(known, tag)
    if tag is None or len(found) > 1:
        raise choose_a_tag(table, index)
    if not found:
        message = f"`column` is {quoted(tag)}, but {quoted(table.name(index))} lists no such tag."
        raise SeriesError(table.sheet.title, f"{message} {suggest(tag, known[:5000])}")
    return found[0], table.rows.where(index, lambda cell: _tag(cell) == found[0])


def warn_of_rows_left_out(table: Table, index: int, name: str) -> tuple[str, ...]:
    """Rows that may be meant for this tag."""
    near = table.rows[
        table.rows.where(index, lambda cell: _tag(cell) != name and plain(_tag(cell)) in ("", plain(name)))
    ]
    if not near:
        return ()
    count = "1 row was" if len(near) == 1 else f"{len(near)} rows were"
    return (
        f"{table.sheet.place(near[0])}: the tag is {quoted(near[0].cell(index))}, so {count} left out of "
        f"{quoted(name)}. If they belong to it, write the tag so on each.",
    )


def choose_a_tag(table: Table, index: int) -> SeriesError:
    known = tags(table, index)
    names = ", ".join(map(quoted, known[:24])) + ", ..." * (len(known) > 24)
    message = f"{quoted(table.name(index))} lists {len(known)} tags. Set `column` to one of {names}."
    return SeriesError(table.sheet.title, message)


def value_column(table: Table, tag_column: int) -> int:
    others = [index for index in table.value_columns if index not in (tag_column, quality_column(table))]
    found = [index for index in others if _VALUE_HEADER.fullmatch(plain(table.name(index)))]
    found = found or [index for index in others if table.holds_numbers(index)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(quoted(table.name(index)) for index in found[:24])
    cause = f"any of {names} could hold the tags' values" if found else "no column holds the tags' values"
    raise SeriesError(table.sheet.title, f'{cause}. Head one column "Value".')


def _columns_of_names(table: Table) -> list[int]:
    def holds_names(index: int) -> bool:
        cells = [cell for cell in islice(table.rows.column(index), SAMPLE_ROWS) if not is_gap(cell)]
        return bool(cells) and not any(map(is_number, cells))

    columns = [index for index in table.value_columns if index != quality_column(table)]
    headed = [index for index in columns if _TAG_HEADER.fullmatch(plain(table.name(index)))]
    return headed + [index for index in columns if index not in headed and holds_names(index)]


def _tag(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", as_text(cell)).split())


def _spellings(known: list[str], tag: str) -> list[str]:
    return [_tag(tag)] if _tag(tag) in known else [name for name in known if plain(name) == plain(tag)]


def _repeats(keys: NDArray[np.int64]) -> int:
    return int((np.diff(np.sort(keys)) == 0).sum())
