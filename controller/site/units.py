"""The trade's units, and the factors that take them to ours: m3, m3/s, m, kWh and kW."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

Measure = Literal[
    "volume", "flow", "length", "area", "pressure", "power", "energy", "price", "cost", "money", "duration",
    "evaporation rate", "share", "salinity", "hours", "temperature", "rain",
]  # fmt: skip

_OURS = {
    "volume": "m**3",
    "flow": "m**3/s",
    "length": "m",
    "pressure": "m",
    "power": "kW",
    "energy": "kWh/m**3",
    "evaporation rate": "m/s",
    "salinity": "mg/L",
}
_EXAMPLES = {
    "volume": "m3, ML, Mm3, MG or acre-feet",
    "flow": "m3/h, L/s, ML/d, gpm, mgd or cfs",
    "length": "m or ft",
    "pressure": "m, ft, psi or bar",
    "power": "kW or MW",
    "energy": "kWh/m3 or kWh/MG",
    "price": "EUR/MWh or ct/kWh",
    "share": "%",
    "cost": "EUR/m3 or USD/MG",
    "evaporation rate": "mm/d, mm/month or in/yr",
    "salinity": "mg/L or g/L",
}
# Left to itself pint reads MG as megagauss, and Mm3 as a cubic megametre.
_TRADE = {
    "MG": "(1e6*gallon)",
    "Mm3": "(1e6*m**3)",
    "mcm": "(1e6*m**3)",
    "mld": "(ML/day)",
    "lps": "(L/s)",
    "cmh": "(m**3/hour)",
    "cms": "(m**3/s)",
    "gpm": "(gallon/minute)",
    "gpd": "(gallon/day)",
    "mgd": "(1e6*gallon/day)",
    "cfs": "(ft**3/s)",
    "af": "(43560*ft**3)",
    "taf": "(43560e3*ft**3)",
    "kwh": "kWh",
}
# Nobody supplies water by the millilitre: these are slips for ML, Mm3, Mgal and MW.
_MILLI = re.compile(r"\bm([lL]|m3|gal|Wh?)\b")
_DEFAULTS = {("m3", "volume"): 1.0, ("m3/h", "flow"): 1 / 3600, ("m", "length"): 1.0, ("m", "pressure"): 1.0}
_DEFAULTS |= {("%", "share"): 0.01, ("ppm", "salinity"): 1.0, ("mg/l", "salinity"): 1.0}
# What pint gives for the commonest, to the last bit, so that a figure never depends on how its unit is spelt.
USUAL = {
    "m3": ("m**3", 1.0),
    "ML": ("m**3", 1000.0000000000002),
    "Mm3": ("m**3", 1e6),
    "MG": ("m**3", 3785.4117839999994),
    "acre-feet": ("m**3", 1233.4818375475197),
    "m3/s": ("m**3/s", 1.0),
    "m3/d": ("m**3/s", 1.1574074074074073e-05),
    "L/s": ("m**3/s", 0.0010000000000000002),
    "ML/d": ("m**3/s", 0.011574074074074075),
    "gpm": ("m**3/s", 6.309019639999999e-05),
    "mgd": ("m**3/s", 0.04381263638888888),
    "cfs": ("m**3/s", 0.028316846591999994),
    "ft": ("m", 0.30479999999999996),
    "psi": ("meter_H2O", 0.7030695796391595),
    "bar": ("meter_H2O", 10.197162129779283),
    "kWh": ("kWh", 1.0),
    "MWh": ("kWh", 1000.0),
    "kW": ("kW", 1.0),
    "mm/d": ("m/s", 1.1574074074074074e-08),
    "mm/month": ("m/s", 3.8025705376834746e-10),
}
_WHOLE_WORDS: dict[str, Measure] = {
    **dict.fromkeys(("supply", "spill", "evaporation", "safe_yield", "recharge"), "flow"),
    **dict.fromkeys(("streamflow", "baseline_streamflow", "ideal_streamflow"), "share"),
    **dict.fromkeys(("final_storage", "baseline_final_storage", "ideal_final_storage"), "volume"),
    **dict.fromkeys(("supply_share", "removal_ratio", "gap"), "share"),
    **dict.fromkeys(("salinity_excess", "baseline_salinity_excess", "ideal_salinity_excess"), "salinity"),
    "drawdown": "length",
    "temperature": "temperature",
    "rain": "rain",
    "revenue": "cost",
}
_HUNDREDTHS = {"c", "ct", "cent", "cents", "p", "pence", "¢"}
_SYMBOLS = {"€": "EUR", "£": "GBP"}


@cache
def _registry() -> Any:
    import pint  # half a second to load, or more with Dask installed, which a site in the usual units never pays

    return pint.UnitRegistry()


def _convert(unit: str, target: str) -> float | None:
    if unit in USUAL:
        ours, size = USUAL[unit]
        return size if ours == target else None
    return _by_pint(unit, target)


def _by_pint(unit: str, target: str) -> float | None:
    text = re.sub(r"(?i)ac(?:re)?[-_ ]?f(?:ee|oo)?t", "af", unit.strip().replace("³", "3").replace("^3", "3"))
    if not re.fullmatch(r"[A-Za-z]+3?( */ *[A-Za-z]+3?)?", text) or _MILLI.search(text):
        return None

    def spelt_out(word: re.Match[str]) -> str:
        return _TRADE.get(word[0]) or _TRADE.get(word[0].lower()) or word[0].replace("3", "**3")

    try:
        size = float(_registry()(re.sub(r"\w+", spelt_out, text)).to(target).magnitude)
    except (TypeError, AttributeError, ValueError):  # the families of pint's errors
        return None
    return size if math.isfinite(size) else None  # pint takes "nan" and "inf" for numbers


@cache
def factor(unit: str, measure: Measure, currency: str = "") -> float:
    """What one `unit` is in our unit of this measure."""
    if (unit, measure) in _DEFAULTS:
        return _DEFAULTS[unit, measure]
    if measure in ("price", "cost"):
        money, _, per = (part.strip() for part in unit.partition("/"))
        size = _convert(per, "kWh" if measure == "price" else "m**3")
        size = size and _money(money, currency) / size
    else:
        size = _convert(unit, _OURS[measure]) if measure in _OURS else None
    if measure == "pressure":
        size = size or _convert(unit, "meter_H2O")
    if not size:
        remedy = f"Use one like {_EXAMPLES[measure]}." if measure in _EXAMPLES else "Leave the unit out."
        raise ValueError(f'"{unit}" is not a unit of {measure}. {remedy}')
    return size


def _money(money: str, currency: str) -> float:
    if money.lower() in _HUNDREDTHS:
        return 0.01
    theirs, ours = (_SYMBOLS.get(name, name).upper() for name in (money, currency))
    if theirs in ("", "1", ours) or (theirs == "$" and ours not in _SYMBOLS.values()):
        return 1.0
    if not currency:
        if re.fullmatch("[A-Z]{3}", theirs):
            return 1.0
        raise ValueError(f'"{money}" is not a currency. Write a code such as EUR, and put any factor in "scale".')
    raise ValueError(f'it is in {money}, and the site in {currency}. Write the unit in {currency} and set "scale".')


@dataclass(frozen=True)
class Units:
    """The units of the site's plain numbers and of all output."""

    volume: str = "m3"
    flow: str = "m3/h"
    length: str = "m"
    pressure: str = "m"

    def size(self, measure: Measure) -> float:
        """What the site's unit of this measure is in ours."""
        if measure in ("energy", "cost"):
            return 1 / self.size("volume")
        if measure == "duration":
            return 60.0
        if measure == "evaporation rate":
            return 0.001 / 86400
        if measure == "area":
            return self.size("length") ** 2
        return factor(getattr(self, measure), measure) if hasattr(self, measure) else 1.0

    def name(self, measure: Measure) -> str:
        return {"power": "kW", "duration": "min", "salinity": "mg/L"}.get(measure) or getattr(self, measure, "")

    def show(self, value: float, measure: Measure) -> str:
        number = value / self.size(measure)
        return f"{number:{'.0f' if abs(number) >= 1e4 else '.4g'}} {self.name(measure)}".strip()


def tidy(number: float) -> float:
    return float(f"{round(number, 9):.10g}") + 0.0


@cache
def measure_of(quantity: str) -> Measure:
    """The measure of a `part.quantity`, by its name."""
    word = quantity.rpartition(".")[2]
    if word in _WHOLE_WORDS:
        return _WHOLE_WORDS[word]
    if word.endswith("salinity"):
        return "salinity"
    measures: dict[str, Measure] = {"volume": "volume", "flow": "flow", "level": "length", "power": "power"}
    if "." in quantity:  # a part's cost and energy are by volume; a figure's are totals
        measures |= {"cost": "cost", "energy": "energy"}
    return next((measure for key, measure in measures.items() if key in word), "money")
