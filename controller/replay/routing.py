"""Where water goes in one interval, under given releases and rations. It shares no code with the models."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy.sparse import csc_array

from controller.highs import Status, new_highs, solve
from controller.site.site import Site

# What a unit of flow is worth to the works' own staff, from their first care to their last.
_RIVER, _SUPPLY, _SETPOINT, _STORAGE, _TRANSFER, _DEAREST, _DETOUR = 1e5, 1e3, 50.0, 10.0, 0.15, 0.01, 1e-4
_LAYERS = 5
"""A reservoir's upper layers are worth a little less, so that the fullest is drawn on first."""
_NOISE = 1e-6
"""Of the works' flow. A smaller spill is the solver's tolerance, and no sign that a reservoir is full."""
_PRICED = 0.1
"""What the dearest water costs them where `prices` are given. Friction is a small part of it, and must still count."""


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
    given: Mapping[str, float] = field(default_factory=dict)
    """By source, its setpoint. It gives that much if the water has anywhere to go, and no more."""
    stocks: Mapping[str, float] = field(default_factory=dict)
    """The most that each aquifer can give, whatever it is told."""
    least: Mapping[str, float] = field(default_factory=dict)
    """What a source without a setpoint should give, as by a contract."""
    prices: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """By link, in place of its `cost` and its source's: up to each flow, the price of one unit more."""


def route(
    site: Site, interval: Interval, solve: Callable[[Routing], dict[str, float]] | None = None
) -> dict[str, float]:
    """Each `link.flow`, `demand.supply` and `reservoir.spill`. `solve` may add cares of its own."""
    full: set[str] = set()
    while True:
        # Only a full reservoir may spill downstream, and which are full is known only after routing.
        routing = Routing(site, interval, full)
        flows, noise = (solve or Routing.solve)(routing), _NOISE * routing.unit
        spilling = {name for name, it in site.reservoirs.items() if it.spill_to and flows[f"{name}.spill"] > noise}
        if spilling <= full:
            return flows
        full |= spilling


class Routing:
    """A linear programme, with a row for each node's balance."""

    def __init__(self, site: Site, interval: Interval, full: Collection[str]) -> None:
        self._site, self._interval, values = site, interval, interval.values
        natural = [values[quantity] for own in site.draws.values() for quantity in own]
        least = [values[f"{name}.{word}"] for name in site.links for word in ("min_flow", "low_flow")]
        self.unit = sum([*natural, *least, *interval.releases.values(), *interval.given.values()]) or 1.0
        self._solution: list[float] = []
        self.full, self.worth = frozenset(full), 0.0
        """The reservoirs whose spill goes downstream, and the worth of the last solve's flows."""
        self._columns: list[tuple[str, float, float, float]] = []
        self._columns_of: dict[str, list[int]] = defaultdict(list)
        self._entries: list[tuple[float, str, int]] = []
        self.rows = dict.fromkeys(site.network.into, (0.0, 0.0))
        self._add_links()
        self._add_demands()
        for name in site.reservoirs:
            self._add_reservoir(name, is_full=name in full)
        for name in site.junctions:
            inflow, passing = values[f"{name}.inflow"], values[f"{name}.max_flow"]
            # A river runs on down its links, and is lost only where they are full.
            self.add("", 0.0, inflow, 100 * _DETOUR, {name: 1, f"{name} through": 1})
            self.rows[f"{name} through"] = 0.0, passing
        for name in site.sources:
            self._add_source(name)

    def add(self, quantity: str, low: float, high: float, worth: float, rows: Mapping[str | None, float]) -> None:
        self._entries += [(weight, row, len(self._columns)) for row, weight in rows.items() if row]
        self._columns_of[quantity].append(len(self._columns))
        self._columns.append((quantity, low, max(high, low), worth))

    def total(self, quantity: str, rows: Mapping[str, float]) -> None:
        """Enters a flow that is there already into more rows."""
        for column in self._columns_of[quantity]:
            self._entries += [(weight, row, column) for row, weight in rows.items() if weight]

    def settled(self) -> Routing:
        """A copy to add to, in which rivers, districts and setpoints keep what the last solve gave them."""
        other = copy.copy(self)
        other.rows, other._entries = dict(self.rows), list(self._entries)
        other._columns = [
            (quantity, min(max(flow - 1e-12 * self.unit, low), high), high, 0.0)
            if worth >= _SETPOINT
            else (quantity, low, high, worth)
            for (quantity, low, high, worth), flow in zip(self._columns, self._solution, strict=True)
        ]
        return other

    def _add_source(self, name: str) -> None:
        interval = self._interval
        told = name in interval.given or any(link in interval.releases for link in self._site.network.out_of[name])
        most = min(interval.values[f"{name}.max_flow"], interval.stocks.get(name, math.inf), 10 * self.unit)
        most = min(most, interval.given.get(name, math.inf) if told else interval.firm[name])
        owed = most if name in interval.given else min(interval.least.get(name, 0.0), most)
        if owed:
            self.add("", 0.0, owed, _SETPOINT, {name: 1})
        self.rows[name] = owed - most, 0.0

    def _add_links(self) -> None:
        site, values, releases = self._site, self._interval.values, self._interval.releases
        costs = {name: values[f"{name}.cost"] + values.get(f"{it.origin}.cost", 0.0) for name, it in site.links.items()}
        prices = self._interval.prices or {name: [(math.inf, cost)] for name, cost in costs.items()}
        dearest = max((abs(price) for own in prices.values() for _, price in own), default=0.0) or 1.0
        detour, thrift = (_DETOUR / 5, _PRICED) if self._interval.prices else (_DETOUR, _DEAREST)
        for name, link in site.links.items():
            ends = {link.origin: -1.0, link.to: 1.0} | ({f"{link.to} through": 1} if link.to in site.junctions else {})
            most, owed = values[f"{name}.max_flow"], max(values[f"{name}.min_flow"], values[f"{name}.low_flow"])
            bother = detour + _TRANSFER * (link.to in site.reservoirs)
            worths = [(upto, -bother - thrift * max(price, 0.0) / dearest) for upto, price in prices[name]]
            if name in releases and site.lets_by(name):
                owed = releases[name]
            elif name in releases:
                most, worths = min(most, releases[name]), [(math.inf, _SETPOINT)]
            elif link.to is None and link.origin in site.junctions:
                worths = [(math.inf, _DETOUR / 10)]  # a river takes what nobody wants
            owed = min(owed, most)
            self.add(f"{name}.flow", 0.0, owed, _RIVER, ends)
            for upto, worth in worths:
                self.add(f"{name}.flow", 0.0, min(upto, most, 1e3 * self.unit) - owed, worth, ends)
                owed = max(owed, upto)

    def _add_demands(self) -> None:
        """The least share of any demand's ration counts besides the total, so that a shortage is spread."""
        rations = self._interval.rations
        for name, node in self._site.network.drawn_at.items():
            self.add(f"{name}.supply", 0.0, rations[name], _SUPPLY, {node: -1, f"{name} share": 1})
            self.rows[f"{name} share"] = 0.0, math.inf
        if total := sum(rations.values()):
            self.add("", 0.0, total, _SUPPLY, {f"{name} share": -it / total for name, it in rations.items()})

    def _add_reservoir(self, name: str, *, is_full: bool) -> None:
        reservoir, seconds, volume = self._site.reservoirs[name], self._interval.seconds, self._interval.volumes[name]
        capacity = reservoir.capacity
        dead = min(self._interval.values[f"{name}.min_volume"], volume, capacity)
        excess, far = max(volume - capacity, 0.0) / seconds, 1e4 * self.unit
        self.rows[name] = -excess, -excess
        below = reservoir.spill_to if is_full else None
        self.add(f"{name}.spill", 0.0, math.inf, _DETOUR * is_full, {name: -1, below: 1})
        if below in self._site.junctions:
            self.add("", 0.0, math.inf, -_DETOUR, {below: -1})
        edges = np.linspace(dead, capacity, _LAYERS + 1).tolist()
        for layer in range(_LAYERS):
            held = min(max(volume, edges[layer]), edges[layer + 1])
            low, high = max((edges[layer] - held) / seconds, -far), min((edges[layer + 1] - held) / seconds, far)
            worth = _STORAGE - 0.1 * layer / _LAYERS
            self.add("", low, high, 10 * _RIVER if is_full else worth, {name: -1})

    def solve(self) -> dict[str, float]:
        names, low, high, worth = zip(*self._columns, strict=True)
        place = {row: index for index, row in enumerate(self.rows)}
        weights, rows, columns = zip(*self._entries, strict=True)
        matrix = csc_array((weights, ([place[row] for row in rows], columns)), (len(place), len(names)), dtype=float)
        lp, highs = highspy.HighsLp(), new_highs(presolve="off")
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = -np.array(worth)
        lp.col_lower_, lp.col_upper_ = np.array(low) / self.unit, np.array(high) / self.unit
        lp.row_lower_, lp.row_upper_ = np.array(list(self.rows.values())).T / self.unit
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        highs.passModel(lp)  # one that is refused ends as kModelEmpty
        if solve(highs) != Status.kOptimal:
            raise ArithmeticError("the water could not be routed, though moving none is always possible")
        solution = highs.getSolution().col_value
        self._solution, self.worth = [flow * self.unit for flow in solution], -highs.getObjectiveValue() * self.unit
        flows: dict[str, float] = defaultdict(float)
        for quantity, flow in zip(names, solution, strict=True):
            flows[quantity] += flow * self.unit if flow > 1e-10 else 0.0
        flows.pop("", None)
        return flows
