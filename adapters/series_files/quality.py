"""A historian's column of quality, which says whether each row's value can be trusted."""

import re

import numpy as np

from adapters.series_files.numbers import is_gap
from adapters.series_files.rows import Cell, Flags
from adapters.series_files.sheet import SeriesError, as_text, plain, quoted
from adapters.series_files.table import Table

_HEADER = re.compile(
    r"(data|opc|value)?[ _]?(quality|status|qualit(y|\u00e4t|aet|[\u00e9\u00e0ea])|calidad|qualidade|kwaliteit)"
    r"[ _]?(code|flag)?"
)
_GOOD = re.compile(r"|good.*|ok|valid|normal|gut|bon(ne)?|buon[ao]|buen[ao]|bo[am]|goed")
_BAD = re.compile(r"questionable|suspect|doubtful|stale|schlecht|mauvaise?|mal[ao]|slecht")
_OPC_GOOD = range(192, 220)


def quality_column(table: Table) -> int | None:
    found = [index for index in table.value_columns if _HEADER.fullmatch(plain(table.name(index)))]
    return min(found, key=lambda index: "status" in plain(table.name(index)), default=None)


def distrusted(table: Table, series: Table, good: tuple[str | float, ...]) -> Flags:
    """The rows of one series whose quality is not good. The whole table shows what its codes mean."""
    index = quality_column(table)
    if index is None:
        if good:
            message = '`good_quality` is set, but no column is headed "Quality" or "Status". Head it so.'
            raise SeriesError(table.sheet.title, message)
        return np.zeros(len(series.rows), bool)
    trusted = {_mark(it) for it in good} or _good_marks(table, series, index)
    return series.rows.where(index, lambda cell: _mark(cell) not in trusted)


def warn_of_unused_quality(table: Table, values: int) -> list[str]:
    """Beside columns of values, it is not known which of them a quality speaks of."""
    index = quality_column(table)
    if index is None or index == values:
        return []
    bad = table.rows[table.rows.where(index, lambda cell: _mark(cell).startswith(("bad", "uncertain")))]
    if not bad or bad.where(values, is_gap).all():
        return []
    return [
        f"{table.sheet.place(bad[0])}: {quoted(table.name(index))} is {quoted(bad[0].cell(index))}, but the values of "
        'such rows were read. To make them gaps, set `good_quality`, as to ["Good"].'
    ]


def _mark(cell: Cell) -> str:
    return plain(as_text(cell))


def _good_marks(table: Table, series: Table, index: int) -> set[str]:
    """0 is good in OPC UA and bad in classic OPC, so codes count only where the classic 192 is among them."""
    marks = set(map(_mark, table.rows.sparingly(index)))
    codes = {mark for mark in marks if mark.isdecimal() and len(mark) <= 3}
    classic = {code for code in codes if int(code) in _OPC_GOOD}
    good = classic | set(filter(_GOOD.fullmatch, marks))
    unknown = {
        mark for mark in marks - good if not (is_gap(mark) or _BAD.fullmatch(mark) or (classic and mark in codes))
    }
    if len(marks) == 1:
        return good | unknown  # a mark that never changes tells nothing
    if doubtful := series.rows[series.rows.where(index, lambda cell: _mark(cell) in unknown)]:
        raise SeriesError(
            table.sheet.place(doubtful[0]),
            f"{quoted(doubtful[0].cell(index))} in {quoted(table.name(index))} may be a good or a bad quality. Set "
            f"`good_quality` to a list of the good ones among {', '.join(map(quoted, sorted(marks)[:12]))}.",
        )
    return good
