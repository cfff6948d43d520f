"""The names in a site file: that each is given once, and that each which is used leads somewhere."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from controller.errors import Problem, suggest
from controller.site.forecasting import WEATHER
from controller.site.table import place_of
from controller.site.units import factor, measure_of

NODES = ("sources", "aquifers", "tanks", "reservoirs", "junctions")
"""The tables of the parts that water can be taken from."""

_PARTS = (*NODES, "demands", "links", "pumps", "tariffs")
_SWITCHED = ("on", "speed")
_MEASURED = {
    "pumps": (*_SWITCHED, "flow", "power"),
    "tanks": ("volume", "level"),
    "reservoirs": ("volume", "level", "inflow", "salinity"),
    "aquifers": ("level", "salinity", "flow"),
    "sources": ("flow", "salinity", "removal_ratio"),
    "demands": ("flow", "supply", "salinity"),
    "links": ("flow",),
    "junctions": ("inflow", "salinity"),
}
WRITTEN = {
    "sources": ("flow", "removal_ratio"),
    "aquifers": ("flow",),
    "links": ("flow",),
    "pumps": _SWITCHED,
    "demands": ("supply", "supply_share"),
    "models": ("phase", "supply_share"),
}
_ENDS = {
    ("reservoirs", "spill_to"): ("reservoirs", "junctions"),
    ("links", "from"): NODES,
    ("links", "to"): ("tanks", "reservoirs", "junctions", "demands"),
    ("links", "tariff"): ("tariffs",),
    ("links", "station"): ("stations",),
    ("stations", "tariff"): ("tariffs",),
    ("demands", "from"): NODES,
}


def naming_problems(raw: Mapping[str, Mapping[str, Any]]) -> Iterator[Problem]:
    """Names that clash or lead nowhere. This reads the tables as written, so other mistakes do not hide these."""
    table_of: dict[str, str] = {}
    for table in _PARTS:
        for name in raw.get(table, ()):
            if table_of.setdefault(name, table) != table:
                yield Problem(place_of(table, name), f"{table_of[name]} has this name too. Rename one of them.")
            if not name.strip() or not name.isprintable():
                yield Problem(table, f"{name!r} is blank or holds a control character. Rename the part.")
    for (table, key), allowed in _ENDS.items():
        choices = dict.fromkeys(name for kind in allowed for name in raw[kind])
        for name, part in raw[table].items():
            target = part.get(key) if isinstance(part, dict) else None
            if isinstance(target, str) and target not in choices:
                cause = f'no part is named "{target}"'
                if target in table_of:
                    cause = f'"{target}" is one of the {table_of[target]}, and this takes {" or ".join(allowed)}'
                yield Problem(f"{place_of(table, name)}.{key}", f"{cause}. {suggest(target, choices)}")
    covered = [name for table in (*NODES, "demands", "links") for name in raw[table]]
    for model, settings in raw["models"].items():
        listed = settings.get("covers") if isinstance(settings, dict) else None
        for name in (str(it) for it in listed if str(it) not in covered) if isinstance(listed, list) else ():
            yield Problem(f"{place_of('models', model)}.covers", f'no part is named "{name}". {suggest(name, covered)}')
    yield from _quantity_problems(raw, "tags", _MEASURED)
    yield from _quantity_problems(raw, "setpoints", WRITTEN)


def _quantity_problems(
    raw: Mapping[str, Mapping[str, Any]], table: str, words: Mapping[str, tuple[str, ...]]
) -> Iterator[Problem]:
    choices = dict.fromkeys(f"{name}.{word}" for kind in words for name in raw.get(kind, ()) for word in words[kind])
    choices |= dict.fromkeys(WEATHER if table == "tags" else ())
    for quantity, entry in raw[table].items():
        place = place_of(table, quantity)
        counts = isinstance(entry, dict) and entry.get("totaliser") is True
        if quantity not in choices:
            yield Problem(place, f"the site has no such quantity. {suggest(quantity, choices)}")
        elif counts and measure_of(quantity) != "flow":
            yield Problem(f"{place}.totaliser", "only a flow can be counted. Remove it.")
        elif isinstance(entry, dict) and isinstance(entry.get("unit"), str):
            try:
                factor(entry["unit"], "volume" if counts else measure_of(quantity))
            except ValueError as error:
                yield Problem(f"{place}.unit", str(error))
