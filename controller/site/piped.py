"""A site's pipe network: the EPANET file, joined to the tables that add to it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from controller.errors import Problem, suggest
from controller.site.layout import Gauge, Hydraulics, Layout
from controller.site.pumping import EVERYWHERE, HydraulicsTable, Pump, Station
from controller.site.units import Units

SCALE = "hydraulics.scale"
"""The quantity that multiplies the file's own demands: 1, unless a simulated plant lets it stray."""

Raw = dict[str, dict[str, Any]]
_LIMITS = ("min_pressure", "max_pressure", "max_velocity", "min_flow", "max_flow")


class Limit(NamedTuple):
    gauge: Gauge
    name: str
    bound: float


@dataclass(frozen=True, eq=False)
class Piped:
    layout: Layout
    table: HydraulicsTable
    stations: Mapping[str, Station]
    pumps: Mapping[str, Pump]
    """Every pump of the file, in its order."""
    zones: Mapping[str, tuple[str, ...]]
    """The demands that replace the file's, and the junctions of each."""

    @cached_property
    def station_of(self) -> dict[str, Station]:
        """For each pump that is scheduled, in the file's order."""
        stations = {pump: station for station in self.stations.values() for pump in station.pumps}
        return {pump: stations[pump] for pump in self.pumps if pump in stations}

    def speeds_of(self, pump: str) -> tuple[float, ...]:
        return tuple(sorted(set(self.pumps[pump].speeds or self.station_of[pump].speeds)))

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        found = []
        for name in _LIMITS:
            kind, bounds = name.partition("_")[2], dict(getattr(self.table, name))
            if EVERYWHERE in bounds:
                places = self.layout.demands.values() if kind == "pressure" else self.layout.pipes
                bounds = dict.fromkeys(places, bounds.pop(EVERYWHERE)) | bounds
            found += [Limit(Gauge(kind, place), name, bound) for place, bound in bounds.items()]  # type: ignore[arg-type]
        return tuple(found)

    def open(self) -> Hydraulics:
        """Its zones are in the order of `zones`, and it has a gauge for each of `limits`."""
        return self.layout.open(list(self.zones.values()), [limit.gauge for limit in self.limits])


def add_file_parts(raw: Raw, layout: Layout, units: Units) -> Raw:
    """The site's tables with the file's tanks among them. What they say of the file's pumps moves to `pumps`."""
    tanks, demands, length = {}, dict(raw["demands"]), units.size("length")
    for name, tank in layout.tanks.items():
        own = raw["tanks"].get(name, {})
        if isinstance(own, dict):
            shape = [[level / length, volume / units.size("volume")] for level, volume in tank.level_volume]
            given = {
                "level_volume": shape,
                "capacity_level": shape[-1][0],
                "initial_level": tank.initial_level / length,
            }
            overruled = {"capacity_level": "capacity", "initial_level": "initial_volume"}
            own = {key: value for key, value in given.items() if overruled.get(key) not in own} | own
        tanks[name] = own
    zoned = {str(it) for own in demands.values() if isinstance(own, dict) for it in _listed(own.get("junctions"))}
    for name, junction in layout.demands.items():
        if f"{name}.flow" in raw["tags"] and junction not in zoned:
            demands.setdefault(name, {})
    for name, own in list(demands.items()):
        if isinstance(own, dict) and name in layout.demands and "junctions" not in own:
            own = demands[name] = own | {"junctions": [layout.demands[name]]}
        if isinstance(own, dict) and "flow" not in own and isinstance(own.get("junctions"), list):
            weeks = [week for it in own["junctions"] if (week := layout.weekly_demands.get(str(it)))]
            flows = [max(sum(slot), 0.0) / units.size("flow") for slot in zip(*weeks, strict=True)]
            demands[name] = own | {"flow": {"weekly": flows or [0.0]}}
    stations = {name: _with_part_names(table, layout) for name, table in raw["stations"].items()}
    return raw | {
        "tanks": tanks | {name: own for name, own in raw["tanks"].items() if name not in tanks},
        "demands": demands,
        "stations": stations,
        "links": {name: own for name, own in raw["links"].items() if name not in layout.pumps},
        "pumps": {name: raw["links"].get(name, {}) for name in layout.pumps},
    }


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def strangers(raw: Raw, layout: Layout) -> Iterator[tuple[str, str, str]]:
    """The table, name and fault of each entry that could only add to a part of the file, and names none."""
    fed = [link.get("to") for link in raw["links"].values() if isinstance(link, dict)]
    for table, what, known, own_keys in (
        ("tanks", "tank", layout.tanks, {"capacity", "max_volume", "area", "level_volume"}),
        ("links", "pump", layout.pumps, {"from", "to"}),
        ("demands", "demand at", layout.demands, {"from", "junctions"}),
    ):
        for name, own in raw[table].items():
            if isinstance(own, dict) and name not in known and name not in fed and own_keys.isdisjoint(own):
                prefixed = [it for it in known if it in (f"node_{name}", f"link_{name}")]
                remedy = f'Did you mean "{prefixed[0]}"?' if prefixed else suggest(name, known)
                yield table, name, f'the file has no {what} "{name}". {remedy}'


def _with_part_names(value: Any, layout: Layout, key: str = "") -> Any:
    """A pump that shares its id with a node may still be listed by that id."""
    if isinstance(value, dict):
        return {key: _with_part_names(inner, layout, key) for key, inner in value.items()}
    if key not in ("pumps", "combinations"):
        return value
    if isinstance(value, list):
        return [_with_part_names(inner, layout, key) for inner in value]
    return next((name for name, pump in layout.pumps.items() if pump.id == str(value)), value)


def piped_problems(piped: Piped) -> Iterator[Problem]:
    layout = piped.layout
    for key in _LIMITS:
        what, known = ("junction", layout.junctions) if key.endswith("pressure") else ("link", layout.links)
        for name in sorted(getattr(piped.table, key).keys() - {*known, EVERYWHERE}):
            yield Problem(f'hydraulics.{key}."{name}"', f'the file has no {what} "{name}". {suggest(name, known)}')
    bounds = {(limit.gauge, limit.name): limit.bound for limit in piped.limits}
    crossed = {
        gauge.kind: gauge.id
        for (gauge, name), bound in reversed(bounds.items())
        if name.startswith("min") and bound > bounds.get((gauge, f"max_{gauge.kind}"), bound)
    }
    for kind, place in crossed.items():
        yield Problem(f"hydraulics.min_{kind}", f'it is above max_{kind} at "{place}". Correct one of them.')
    uses = Counter(pump for station in piped.stations.values() for pump in station.pumps)
    for name, station in piped.stations.items():
        for pump in dict.fromkeys(station.pumps):
            if pump not in layout.pumps:
                yield Problem(f"stations.{name}.pumps", f'the file has no pump "{pump}". {suggest(pump, layout.pumps)}')
            elif uses[pump] > 1:
                yield Problem(f"stations.{name}.pumps", f'"{pump}" is listed twice. A pump belongs to one station.')
        for pump in sorted({pump for together in station.combinations or () for pump in together} - {*station.pumps}):
            yield Problem(f"stations.{name}.combinations", f'"{pump}" is not here. {suggest(pump, station.pumps)}')
    uses = Counter(junction for junctions in piped.zones.values() for junction in junctions)
    for name, junctions in piped.zones.items():
        for it in dict.fromkeys(junctions):
            if it not in layout.junctions:
                remedy = suggest(it, layout.junctions)
                yield Problem(f"demands.{name}.junctions", f'the file has no junction "{it}". {remedy}')
            elif uses[it] > 1:
                yield Problem(f"demands.{name}.junctions", f'"{it}" is listed twice. A junction belongs to one demand.')
