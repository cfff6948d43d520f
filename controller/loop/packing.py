"""A site or a situation as plain JSON, and back, to the last bit.

All but text, finite numbers, Booleans and null becomes a list whose first entry says what it is. Only the classes
below are ever made from it. Renaming one, or a field of one, needs a new `FORMAT`. Adding a field with a default
does not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache, partial
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.forecast.outlook import Outlook
from controller.models import KINDS
from controller.models.salinity.decision import Blend
from controller.observe.usage import Allowance, Bill
from controller.plans import PumpPast, Ramp, Schedule, Situation, Target
from controller.site.calendar import Cadence, Calendar, Duration, Grid, Seasons
from controller.site.layout import FilePump, FileTank, Layout, Opener
from controller.site.piped import Piped
from controller.site.reservoir import Evaporation
from controller.site.series import Constant, Pattern, Record
from controller.site.site import Site
from controller.site.table import Table
from controller.site.trace import Trace
from controller.site.units import Units

FORMAT = 1
_CLASSES: tuple[type, ...] = (
    *(Situation, Outlook, Grid, Cadence, Calendar, Duration, Seasons, Allowance, Bill, Ramp, PumpPast, Target, Trace),
    *(Schedule, Blend, Site, Units, Constant, Pattern, Record, Evaporation, Piped, Layout, FileTank, FilePump),
)

OpenerOf = Callable[[str], Opener]
"""From the text of an EPANET file."""


def packed(value: Any, records: Collection[Record] = ()) -> Any:
    """Only these `records` keep their rows."""

    def pack(it: Any) -> Any:
        if isinstance(it, np.generic):
            it = it.item()
        if isinstance(it, float) and not math.isfinite(it):
            return ["float", str(it)]
        if it is None or isinstance(it, str | int | float):
            return it
        if isinstance(it, np.ndarray):
            runs = ((_number(number), len(list(run))) for number, run in groupby(it.ravel().tolist()))
            return ["array", list(it.shape), *(number if count == 1 else [number, count] for number, count in runs)]
        if name := _names().get(type(it)):
            own = {key: pack(inner) for key, inner in _fields(it, records).items()}
            return [name, own, sorted(it.model_fields_set)] if isinstance(it, Table) else [name, own]
        if isinstance(it, Mapping):
            return ["dict", {key: pack(inner) for key, inner in it.items()}]
        if type(it) in (list, tuple):
            return [type(it).__name__, *map(pack, it)]
        if isinstance(it, ZoneInfo | date):
            return [type(it).__name__, str(it)]
        if isinstance(it, partial):
            return ["network", *it.args]
        raise TypeError(f"a {type(it).__name__} cannot be journalled")

    return pack(value)


def unpacked(data: Any, opener_of: OpenerOf) -> Any:
    """Raises `KeyError`, `TypeError` or `ValueError` for what `packed` did not make."""
    if not isinstance(data, list):
        return data
    (tag, *rest), unpack = data, partial(unpacked, opener_of=opener_of)
    if tag in ("list", "tuple"):
        return (list if tag == "list" else tuple)(map(unpack, rest))
    if tag == "array":
        runs = [it if isinstance(it, list) else [it, 1] for it in rest[1:]]
        return np.repeat([float(it) for it, _ in runs], np.array([count for _, count in runs], int)).reshape(rest[0])
    simple: dict[str, Callable[[str], Any]] = {
        "float": float,
        "ZoneInfo": ZoneInfo,
        "date": date.fromisoformat,
        "network": opener_of,
    }
    if tag in simple:
        return simple[tag](rest[0])
    own = {key: unpack(inner) for key, inner in dict(rest[0]).items()}
    if tag == "dict":
        return own
    made = _classes()[tag]
    return made.model_construct(set(rest[1]), **own) if issubclass(made, Table) else made(**own)


def _fields(it: Any, records: Collection[Record]) -> dict[str, Any]:
    if isinstance(it, Table):
        return {name: getattr(it, name) for name in type(it).model_fields}
    own = {field.name: getattr(it, field.name) for field in fields(it)} if is_dataclass(it) else it._asdict()
    return own | {"rows": Trace.empty()} if isinstance(it, Record) and it not in records else own


def _number(value: float) -> float | str:
    return str(value) if not math.isfinite(value) else int(value) if value == round(value) else value


@cache
def _names() -> dict[type, str]:
    def tables(kind: type) -> Iterator[type]:
        for it in list[type](kind.__subclasses__()):
            yield from (it, *tables(it))

    return {it: it.__name__ for it in (*_CLASSES, *tables(Table))} | {it.settings: name for name, it in KINDS.items()}


@cache
def _classes() -> dict[str, type]:
    return {name: it for it, name in _names().items()}
