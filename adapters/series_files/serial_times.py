"""Times that are written as counts, a spreadsheet's day numbers or Unix times, respelt as dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.options import Epoch
from adapters.series_files.rows import Cell, Rows
from adapters.series_files.sheet import SAMPLE_ROWS, SeriesError, Sheet, as_text, plain, quoted
from adapters.series_files.spellings import is_date

_DAY = 86_400
_DAY_NUMBER = re.compile(r"[1-6]\d{4}([.,]\d+)?")  # 1927 to 2091
_UNIX = re.compile(r"([6-9]\d{8}|[12]\d{9})(\d{3}){0,3}([.,]\d+)?|[1-2][.,]\d{9,}e\+(12|15|18)", re.IGNORECASE)
_FRACTION = re.compile(r"0([.,]\d+)?")
_HEADING = re.compile(
    r"(?<![a-z])(date ?time|time ?stamp|time|dat[aeo]|datum|day|zeit(stempel)?|fecha|tijd|horodatage|epoch|unix\w*|ts)"
    r"(?![a-z])"
)
_DAYS_TO_1970 = {"1900": 25_569, "1904": 24_107}


def with_serials_spelt(sheet: Sheet, epoch: Epoch | None) -> Sheet:
    """A sheet with a column of dates comes back as it is."""
    sample = list(sheet.rows[:SAMPLE_ROWS])
    dated = sum(any(map(is_date, row.cells)) for row in sample)
    found = [
        (index, at, pattern)
        for at, row in enumerate(sample if dated <= 3 else [])  # titles may hold dates
        for index, cell in enumerate(row.cells)
        for pattern in (_UNIX, _DAY_NUMBER)
        if pattern.fullmatch(as_text(cell)) and not any(map(is_date, row.cells))
    ]
    counts = Counter(index for index, _, _ in found)
    firsts = {index: (at, pattern) for index, at, pattern in reversed(found) if 2 * counts[index] > len(sample) - at}
    if not firsts or max(counts.values()) <= dated:
        return sheet

    def is_headed(index: int) -> bool:
        above = sample[: firsts[index][0]][-2:]
        return any(_HEADING.search(plain(as_text(row.cell(index)))) for row in above)

    index = min(firsts, key=lambda index: (not is_headed(index), index))
    at, pattern = firsts[index]
    shown = quoted(sample[at].cell(index))
    if not (epoch or is_headed(index)):
        raise SeriesError(
            sheet.place(sample[at]),
            f"no column holds dates or is headed as times, but {shown} may be a spreadsheet's day number or a Unix "
            f'time. If so, set `epoch` to "{"unix" if pattern is _UNIX else "1900"}".',
        )
    if epoch and (epoch == "unix") != (pattern is _UNIX):
        raise SeriesError(sheet.place(sample[at]), f'{shown} is no likely time with `epoch` "{epoch}". Remove `epoch`.')
    if pattern is _UNIX:
        return replace(sheet, rows=sheet.rows.rewritten(index, _unix_times), counts_time=True)
    days = partial(
        _spelt, pattern=pattern, step=_step(sheet.rows, index, pattern), since=_DAYS_TO_1970[epoch or "1900"]
    )
    rows = sheet.rows.rewritten(index, days)
    beside = [as_text(row.cell(index + 1)) for row in sample[at:]]
    if at and is_headed_as_clock(sample[at - 1].cell(index + 1)) and all(map(_FRACTION.fullmatch, beside)):
        step = _step(rows, index + 1, _FRACTION)
        rows = rows.rewritten(index + 1, partial(_spelt, pattern=_FRACTION, step=step, since=0))
    warning = (
        f"{sheet.place(sample[at])}: {shown} was read as a spreadsheet's day number, {rows[at].cell(index)}. "
        'Set `epoch` to "1900" if that is right, or to "1904" if it is four years early.'
    )
    return replace(sheet, rows=rows, counts_time=True, warnings=() if epoch else (warning,))


def is_headed_as_clock(heading: Cell) -> bool:
    pattern = r"(local |start )?(time|hour|start|from|(uhr)?zeit|heure|h?ora|tijd)( ?[(\[].*)?"
    return bool(re.fullmatch(pattern, plain(as_text(heading))))


def _counts(cells: Sequence[Cell], pattern: re.Pattern[str]) -> NDArray[np.float64]:
    return np.array([float(it.replace(",", ".")) if pattern.fullmatch(it) else np.nan for it in map(as_text, cells)])


def _step(rows: Rows, index: int, pattern: re.Pattern[str]) -> int:
    """The seconds to round to. Saved with four decimals, one o'clock is .0417, which is three seconds late."""
    days = np.concatenate([_counts(cells, pattern) for cells in rows.batches(index)])
    days = days[~np.isnan(days)] % 1
    decimals = next((count for count in range(6) if np.allclose(days.round(count), days, rtol=0, atol=1e-9)), 6)
    doubt = _DAY / 2 / 10**decimals
    for step in (3600, 900, 300, 60):
        if step > 2 * doubt and (np.abs((days * _DAY + step / 2) % step - step / 2) <= doubt + 1e-3).all():
            return step
    return 1


def _spelt(cells: Sequence[Cell], pattern: re.Pattern[str], step: int, since: int) -> list[Cell]:
    seconds = ((_counts(cells, pattern) - since) * _DAY / step).round() * step
    return _replaced(cells, seconds, slice(11 * (pattern is _FRACTION), None), "")


def _unix_times(cells: Sequence[Cell]) -> list[Cell]:
    counts = _counts(cells, _UNIX)
    thousands = (np.log10(counts) - 8) // 3  # milliseconds and finer
    return _replaced(cells, (counts / 1000**thousands).round(), slice(None), "Z")


def _replaced(cells: Sequence[Cell], seconds: NDArray[np.float64], part: slice, zone: str) -> list[Cell]:
    times = np.datetime_as_string(seconds.astype("datetime64[s]")).tolist()
    return [cell if time == "NaT" else time[part] + zone for cell, time in zip(cells, times, strict=True)]
