"""Where water goes in one interval, under given releases and rations. It shares no code with the models."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csc_array

from controller.site.site import Site

# What a unit of flow is worth to the works' own staff, from their first care to their last.
_RIVER, _SUPPLY, _SETPOINT, _STORAGE, _TRANSFER, _DEAREST, _DETOUR = 1e5, 1e3, 50.0, 10.0, 0.15, 0.01, 1e-4
_LAYERS = 5
"""A reservoir's upper layers are worth a little less, so that the fullest is drawn on first."""


@dataclass(frozen=True)
class Interval:
    seconds: float
    values: Mapping[str, float]
    """The site's series."""
    volumes: Mapping[str, float]
    """What each reservoir would hold at the end, with its inflow and evaporation but no release or spill."""
    releases: Mapping[str, float]
    """By link. Nothing more is released; but into a river from a junction, nothing less is let by."""
    rations: Mapping[str, float]
    """The most that each demand gets."""
    firm: Mapping[str, float]
    """The most that each source gives where no release says otherwise."""


def route(site: Site, interval: Interval) -> dict[str, float]:
    """Each `link.flow`, `demand.supply` and `reservoir.spill`."""
    full: set[str] = set()
    while True:
        # Only a full reservoir may spill downstream, and which are full is known only after routing.
        flows = _Routing(site, interval, full).solve()
        spilling = {name for name, it in site.reservoirs.items() if it.spill_to and flows[f"{name}.spill"] > 0}
        if spilling <= full:
            return flows
        full |= spilling


class _Routing:
    def __init__(self, site: Site, interval: Interval, full: Collection[str]) -> None:
        self._site, self._interval, values = site, interval, interval.values
        natural = [values[quantity] for own in site.draws.values() for quantity in own]
        least = [values[f"{name}.{word}"] for name in site.links for word in ("min_flow", "low_flow")]
        self._unit = sum([*natural, *least, *interval.releases.values()]) or 1.0
        self._columns: list[tuple[str, float, float, float]] = []
        self._entries: list[tuple[float, str, int]] = []
        self._rows = dict.fromkeys(site.network.into, (0.0, 0.0))
        self._add_links()
        self._add_demands()
        for name in site.reservoirs:
            self._add_reservoir(name, is_full=name in full)
        for name in site.junctions:
            inflow, passing = values[f"{name}.inflow"], values[f"{name}.max_flow"]
            # A river runs on down its links, and is lost only where they are full.
            self._add("", 0.0, inflow, 100 * _DETOUR, {name: 1, f"{name} through": 1})
            self._rows[f"{name} through"] = 0.0, passing
        for name in site.sources:
            told = any(link in interval.releases for link in site.network.out_of[name])
            most = min(values[f"{name}.max_flow"], math.inf if told else interval.firm[name])
            self._rows[name] = -min(most, 10 * self._unit), 0.0

    def _add(self, quantity: str, low: float, high: float, worth: float, rows: Mapping[str | None, float]) -> None:
        self._entries += [(weight, row, len(self._columns)) for row, weight in rows.items() if row]
        self._columns.append((quantity, low, max(high, low), worth))

    def _add_links(self) -> None:
        site, values, releases = self._site, self._interval.values, self._interval.releases
        costs = {name: values[f"{name}.cost"] + values.get(f"{it.origin}.cost", 0.0) for name, it in site.links.items()}
        dearest = max(map(abs, costs.values()), default=0.0) or 1.0
        for name, link in site.links.items():
            ends = {link.origin: -1.0, link.to: 1.0} | ({f"{link.to} through": 1} if link.to in site.junctions else {})
            most, owed = values[f"{name}.max_flow"], max(values[f"{name}.min_flow"], values[f"{name}.low_flow"])
            worth = -_DETOUR - _DEAREST * max(costs[name], 0.0) / dearest - _TRANSFER * (link.to in site.reservoirs)
            if name in releases and site.lets_by(name):
                owed = releases[name]
            elif name in releases:
                most, worth = min(most, releases[name]), _SETPOINT
            elif link.to is None and link.origin in site.junctions:
                worth = _DETOUR / 10  # a river takes what nobody wants
            owed = min(owed, most)
            self._add(f"{name}.flow", 0.0, owed, _RIVER, ends)
            self._add(f"{name}.flow", 0.0, min(most, 1e3 * self._unit) - owed, worth, ends)

    def _add_demands(self) -> None:
        """The least share of any demand's ration counts besides the total, so that a shortage is spread."""
        rations = self._interval.rations
        for name, node in self._site.network.drawn_at.items():
            self._add(f"{name}.supply", 0.0, rations[name], _SUPPLY, {node: -1, f"{name} share": 1})
            self._rows[f"{name} share"] = 0.0, math.inf
        if total := sum(rations.values()):
            self._add("", 0.0, total, _SUPPLY, {f"{name} share": -it / total for name, it in rations.items()})

    def _add_reservoir(self, name: str, *, is_full: bool) -> None:
        reservoir, seconds, volume = self._site.reservoirs[name], self._interval.seconds, self._interval.volumes[name]
        capacity = reservoir.capacity
        dead = min(self._interval.values[f"{name}.min_volume"], volume, capacity)
        excess, far = max(volume - capacity, 0.0) / seconds, 1e4 * self._unit
        self._rows[name] = -excess, -excess
        below = reservoir.spill_to if is_full else None
        self._add(f"{name}.spill", 0.0, math.inf, _DETOUR * is_full, {name: -1, below: 1})
        if below in self._site.junctions:
            self._add("", 0.0, math.inf, -_DETOUR, {below: -1})
        edges = np.linspace(dead, capacity, _LAYERS + 1).tolist()
        for layer in range(_LAYERS):
            held = min(max(volume, edges[layer]), edges[layer + 1])
            low, high = max((edges[layer] - held) / seconds, -far), min((edges[layer + 1] - held) / seconds, far)
            worth = _STORAGE - 0.1 * layer / _LAYERS
            self._add("", low, high, 10 * _RIVER if is_full else worth, {name: -1})

    def solve(self) -> dict[str, float]:
        names, low, high, worth = zip(*self._columns, strict=True)
        place = {row: index for index, row in enumerate(self._rows)}
        weights, rows, columns = zip(*self._entries, strict=True)
        matrix = csc_array((weights, ([place[row] for row in rows], columns)), (len(place), len(names)), dtype=float)
        lp, highs = highspy.HighsLp(), highspy.Highs()  # type: ignore[no-untyped-call]
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = -np.array(worth)
        lp.col_lower_, lp.col_upper_ = np.array(low) / self._unit, np.array(high) / self._unit
        lp.row_lower_, lp.row_upper_ = np.array(list(self._rows.values())).T / self._unit
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)  # the first count in a process holds for all its solves
        highs.setOptionValue("presolve", "off")
        highs.passModel(lp)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, "moving no water is always possible"
        flows: dict[str, float] = defaultdict(float)
        for quantity, flow in zip(names, highs.getSolution().col_value, strict=True):
            flows[quantity] += flow * self._unit if flow > 1e-10 else 0.0
        del flows[""]
        return flows
