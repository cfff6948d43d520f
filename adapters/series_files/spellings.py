"""The ways in which a date and a time of day are written."""

import re
from functools import lru_cache
from typing import NamedTuple

from adapters.series_files.rows import Cell
from adapters.series_files.sheet import as_text

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "jänner feber mrz apr mai jun jul aug sep okt nov dez",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janvier fevrier maerz avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april maj juni juli augusti september oktober november desember",
    "januar februar marts april maj juni juli august september oktober november december",
)
MONTHS = {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), start=1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"  # juin or juillet
}
_NAME = "|".join(MONTHS)
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|marte|mardi|mer|mi[eé]|j[eu][ue]|gio|v[ei][ne]|s[aá][bm]|d[io][me]|mit|don"
    r"|fre|son|maandag|din|woe|vri|zat|zon|seg|ter|qu[ai]|sex)[^\W\d]*(?:-feira)?|mo|di|mi|do|fr|sa|so)\.?,?\s+"
)
_DATE = re.compile(
    rf"""'?(?:{_WEEKDAY})?
    (?P<date>
        \d{{4}}[-/.](?:\d\d?|{_NAME})[-/.]\d\d?                             # 2024-03-31
      | \d\d?(?:[-/]|\.\ ?)\d\d?(?:[-/]|\.\ ?)(?:\d{{4}}|\d\d)               # 31/03/2024, 3/31/24, 31.03.2024
      | \d\d?(?:st|nd|rd|th|er|\.)?(?:\ de\ |\ of\ |[-/\ ])?(?:{_NAME})\.?,?(?:\ de\ |[-/\ ])?
        (?:\d{{4}}|\d\d)                                                   # 31-Mar-24
      | (?:{_NAME})\.?[-/\ ]\ ?\d\d?(?:st|nd|rd|th)?,?[-/\ ]\d{{4}}          # March 31, 2024
      | (?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d                               # 20240331
      | \d{{4}}[-/]\d\d? | \d\d?[-/]\d{{4}} | (?:{_NAME})\.?(?:\ de\ |[-/\ ])\d{{4}}  # a month
      | \d{{4}}[年년]\ ?\d\d?[月월](?:\ ?\d\d?[日일])?
      | \d{{4}}\.\ \d\d?\.\ \d\d?\.? | \d{{4}}\ (?:{_NAME})\ \d\d?
    )
    (?:$|(?:T|_|(?<=[a-z]{{3}}\d{{4}}):|\.?,?\s+(?:(?:at|um|à)\s)?)(?P<rest>[-\u2013\d].*))""",
    re.VERBOSE | re.IGNORECASE,
)
_TIME = r"\d\d?:\d\d(?::\d\d)?(?:\s?[ap]m)?"
_REARRANGED = [
    (re.compile(pattern, re.IGNORECASE), order)
    for pattern, order in (
        (r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d[0-5]\d(?:[0-5]\d)?)", r"\1 \2"),  # 202403311400
        (rf"({_TIME}),?\s+(.+)", r"\2 \1"),  # 14:00 31/03/2024
        (rf"(.+ \d\d?) ({_TIME}(?: [a-z]{{3,4}})?) (\d{{4}})", r"\1 \3 \2"),  # Sun Mar 31 14:00:00 2024
    )
]
_CLOCK = re.compile(
    r"""(?P<hour>\d\d?)
    (?:(?:[:.h]|(?=\d{4}|\d\d(?:$|Z)))(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?
    \s*(?:(?P<half>[ap])\.?\s?m\b\.?|uhr\b|hrs\b|h\b)?
    \s*(?:(?:UTC|GMT)?(?P<offset>[+-]\d\d?(?::?\d\d)?)(?:\ [a-z]{3,4})?|\(?(?P<label>Z|[a-z]{3,4})\)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_INTERVAL_END = re.compile(r"(?:^|\s)(?:-|to)\s.*|\s*\u2013.*|/\d{4}-.*|(?<=:\d\d)\[[\w/]+\]")


class Clock(NamedTuple):
    seconds: int  # since midnight
    offset: int | None = None  # seconds ahead of UTC
    label: str | None = None  # such as CEST


def split_date(cell: Cell) -> tuple[str, str] | None:
    """The date that a cell starts with, and what follows it."""
    text = as_text(cell)
    match = _DATE.fullmatch(text)
    for pattern, order in () if match or not 12 <= len(text) <= 60 else _REARRANGED:
        if parts := pattern.fullmatch(text):
            match = match or _DATE.fullmatch(parts.expand(order))
    return (match["date"], match["rest"] or "") if match else None


def is_date(cell: Cell) -> bool:
    return split_date(cell) is not None


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and ":" in cell and read_clock(cell) is not None


def _read_start(text: str) -> Clock | None:
    if not text:
        return Clock(0)
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    # Spreadsheets keep times as fractions of a day, so 01:00 may arrive as 00:59:59.997.
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second >= 60 or seconds > 24 * 3600:
        return None
    if match["offset"]:
        return Clock(seconds, offset=_offset_seconds(match["offset"]))
    label = match["label"] and match["label"].upper()
    return Clock(seconds, offset=0) if label in ("Z", "UTC", "GMT") else Clock(seconds, label=label)


@lru_cache(maxsize=4096)
def read_clock(text: str) -> Clock | None:
    """The time of day, or the start of an interval. No text is midnight, and so is 24:00, a day later."""
    clock = _read_start(_INTERVAL_END.sub("", text).strip())
    # A closing UTC covers the whole interval. A closing CET may not, since the clocks can change within it.
    if clock and clock.offset is None and clock.label is None and text.endswith(("UTC", "UTC)", "GMT", "GMT)")):
        return clock._replace(offset=0)
    return clock


def _offset_seconds(text: str) -> int:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * 3600 + int(minutes) * 60) * (-1 if text[0] == "-" else 1)
