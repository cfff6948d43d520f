"""One random day: the plan's rule answers the demand, and EPANET plays out what the pumps then do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.fit.probe import Probe
from controller.forecast.outlook import Outlook
from controller.models.pump_combinations.day import BRIM, TOLERANCE
from controller.plans import FlowRule
from controller.site.calendar import HOUR
from controller.site.layout import Hydraulics, Moments, Period
from controller.site.piped import Piped
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import Measure
from controller.stress.dispatch import Dispatcher

_LEVEL_TOLERANCE = 0.001
_MEASURES: dict[str, Measure] = {"pressure": "pressure", "flow": "flow", "velocity": "length"}


class PartLimit(NamedTuple):
    part: str
    limit: str
    measure: Measure


@dataclass(frozen=True)
class Outcome:
    cost: float
    warnings: frozenset[int]
    """EPANET's codes."""
    breaches: Mapping[PartLimit, float]
    """By how much each limit was passed at the worst. For an empty or a full tank, for how long."""


class Trial:
    def __init__(self, site: Site, piped: Piped, hydraulics: Hydraulics, outlook: Outlook, rule: FlowRule) -> None:
        self._site, self._piped, self._hydraulics, self._outlook, self._rule = site, piped, hydraulics, outlook, rule
        self._probe = Probe(piped.layout, hydraulics)
        self._stations = {f"{name}.flow": link.station for name, link in site.links.items() if link.station}
        self._dispatcher = Dispatcher(piped, hydraulics, set(self._stations.values()))
        self._tanks = {name: site.tanks[name] for name in piped.layout.tanks}
        self._bottom, self._top = (self._levels(limit) for limit in ("min_volume", "max_volume"))
        self._available = self._by_pump({name: f"{name}.max_on" for name in piped.station_of})
        self._prices = self._by_pump({name: f"{it.tariff}.price" for name, it in piped.station_of.items()})

    def run(self, random: np.random.Generator) -> Outcome:
        site, grid = self._site, self._outlook.grid
        flows, scales = self._stray(random)

        def drawn(node: str, edges: Floats) -> Floats:
            draw = sum((sign * flows[name] for name, sign in site.draws[node].items()), np.zeros(grid.steps))
            return draw[: len(edges) - 1]

        levels = np.clip([it.level_at(it.initial) for it in self._tanks.values()], self._probe.floor, self._probe.brim)
        state, cost = np.append(levels, self._hydraulics.initial[len(levels) :]), 0.0
        warnings: set[int] = set()
        breaches: dict[PartLimit, float] = {}
        for step, wall in enumerate(site.calendar.wall(grid.edges[:-1]).tolist()):
            zones = [float(flows[f"{name}.flow"][step]) for name in self._piped.zones]
            period = Period(wall, float(grid.seconds[step]), zones, float(scales[step]))
            asked = self._by_station(self._rule.setpoints(step, drawn))
            for moments in self._dispatcher.deliver(asked, self._available[step], state, period):
                state = moments.states[0]
                cost += float(moments.seconds @ moments.power @ self._prices[step]) / HOUR
                warnings.update(moments.warnings.tolist())
                for limit, amount in (*self._network_breaches(moments), *self._tank_breaches(moments, step)):
                    before = breaches.get(limit, 0.0)
                    breaches[limit] = before + amount if limit.measure == "duration" else max(before, amount)
        return Outcome(cost, frozenset(warnings - {0}), breaches)

    def _stray(self, random: np.random.Generator) -> tuple[dict[str, Floats], Floats]:
        """Each demand and inflow, and the factor on the file's own demands.

        A demand that names its junctions strays by itself. The rest stand for the file's, which stray together.
        """
        values, spreads, steps = self._outlook.values, self._outlook.spreads, self._outlook.grid.steps
        shared = [f"{name}.flow" for name in self._site.demands if name not in self._piped.zones]
        common = random.uniform(-1, 1, steps)
        flows = {
            name: values[name] + spread * (common if name in shared else random.uniform(-1, 1, steps))
            for name, spread in spreads.items()
        }
        flows |= {f"{name}.flow": flows[f"{name}.flow"].clip(0) for name in self._site.demands}
        real, forecast = (sum((it[name] for name in shared), np.zeros(steps)) for it in (flows, values))
        return flows, np.divide(real, forecast, out=1 + self._piped.table.uncertainty * common, where=forecast > 0)

    def _by_station(self, setpoints: dict[str, float]) -> dict[str, float]:
        flows = dict.fromkeys(self._stations.values(), 0.0)
        for quantity, station in self._stations.items():
            flows[station] += setpoints[quantity]
        return flows

    def _network_breaches(self, moments: Moments) -> Iterator[tuple[PartLimit, float]]:
        lowest, highest = moments.gauges.min(axis=0).tolist(), moments.gauges.max(axis=0).tolist()
        for (gauge, limit, bound), low, high in zip(self._piped.limits, lowest, highest, strict=True):
            excess = bound - low if limit.startswith("min") else high - bound
            if excess > (TOLERANCE if gauge.kind == "pressure" else 1e-6 * abs(bound) + 1e-9):
                yield PartLimit(gauge.id, limit, _MEASURES[gauge.kind]), excess

    def _tank_breaches(self, moments: Moments, step: int) -> Iterator[tuple[PartLimit, float]]:
        """EPANET holds a level at the file's limits, so there it is a breach to arrive."""
        for index, (name, tank) in enumerate(self._tanks.items()):
            levels = moments.levels[:, index]
            beyond = {"min_level": self._bottom[step, index] - levels, "max_level": levels - self._top[step, index]}
            for limit, excess in beyond.items():
                if excess.max() > _LEVEL_TOLERANCE:
                    yield PartLimit(name, limit, "length"), float(excess.max())
            empty, full = levels < self._probe.floor[index] + BRIM, levels > self._probe.brim[index] - BRIM
            for limit, at_limit in {"empty": empty, "full": full & (not tank.altitude_valve)}.items():
                if at_limit.any():
                    yield PartLimit(name, limit, "duration"), float(moments.seconds @ at_limit)

    def _levels(self, limit: str) -> Floats:
        values = self._outlook.values
        return np.array([list(map(tank.level_at, values[f"{name}.{limit}"])) for name, tank in self._tanks.items()]).T

    def _by_pump(self, quantities: dict[str, str]) -> Floats:
        """By step and pump. It is 0 for a pump that is in no station."""
        values, nothing = self._outlook.values, np.zeros(self._outlook.grid.steps)
        return np.column_stack([values[quantities[it]] if it in quantities else nothing for it in self._piped.pumps])
