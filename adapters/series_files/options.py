"""What a site file may say about a series file, where the file itself does not settle it."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day_first", "month_first"]
DecimalMark = Literal[".", ","]
Epoch = Literal["1900", "1904", "unix"]
Repeats = Literal["first", "last", "mean"]


@dataclass(frozen=True)
class Options:
    """Each is the key of that name in docs/series-files.md, but for the last two."""

    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    epoch: Epoch | None = None
    max_hold: float | None = None  # seconds
    repeats: Repeats | None = None
    missing: tuple[str | float, ...] = ()
    good_quality: tuple[str | float, ...] = ()
    refuse_nan: bool = False
    signed: bool = True  # if not, the caller makes gaps of negative values
