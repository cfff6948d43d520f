"""A plan is simulated before it is trusted. What it reports comes from here, and not from the solver."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from controller.errors import SolveError
from controller.models.drought.breaches import breaches_of
from controller.models.drought.decision import Decision
from controller.models.drought.drawdown import well_fields
from controller.plans import Breach, Situation
from controller.site.site import Site
from controller.site.trace import Floats

ROUNDING = 1e-6
"""Of a usual step's demand, or of the smallest reservoir if that is more: an excess under this is the solver's."""


def check(
    site: Site, situation: Situation, decision: Decision, floors: Mapping[str, float]
) -> tuple[dict[str, Floats], dict[str, float], tuple[Breach, ...]]:
    """The plan's series, figures and breaches. Raises `SolveError` if it is not what the solver claims."""
    claims = (decision.flows, decision.supplies, decision.spills, decision.volumes)
    if not all(np.isfinite(it).all() and it.min() >= 0 for by_part in claims for it in by_part.values()):
        raise SolveError("the plan holds a number that is negative or not finite")
    simulation = _Simulation(site, situation, decision)
    simulation.require_capacities()
    simulation.require_balances()
    series = {f"{name}.flow": flow for name, flow in decision.flows.items()}
    series |= {f"{name}.supply": supply for name, supply in decision.supplies.items()}
    for name in site.reservoirs:
        series[f"{name}.volume"], series[f"{name}.spill"] = simulation.volume(name), decision.spills[name]
    series |= {f"{name}.spill": spill for name, spill in decision.spills.items() if spill.any()}
    for name, field in well_fields(site, situation.outlook.grid.edges, situation.pumped).items():
        series[f"{name}.drawdown"] = field.drawdowns(decision.flows).max(axis=0)
    figures = decision.figures(site, situation)
    if not np.isfinite(list(figures.values())).all():
        raise SolveError("the plan's figures are not finite")
    return series, figures, breaches_of(site, situation, decision, series, floors, simulation.rounding)


class _Simulation:
    def __init__(self, site: Site, situation: Situation, decision: Decision) -> None:
        self._site, self._situation, self._decision = site, situation, decision
        self._values, self._seconds = situation.outlook.values, situation.outlook.grid.seconds
        self._nothing = np.zeros(len(self._seconds))
        demand = sum(float(self._values[f"{name}.flow"].mean()) for name in site.demands)
        self.rounding = ROUNDING * max(demand * situation.outlook.grid.cadence.duration.usual, site.smallest_tank)

    def require_capacities(self) -> None:
        for name, flow in self._decision.flows.items():
            most = self._values[f"{name}.max_flow"].copy()
            most[0] = max(self._situation.held.get(name, most[0]), 0.0)
            self._require_none(flow - most, f"{name} carries more than it can")
        for name, supply in self._decision.supplies.items():
            self._require_none(supply - self._values[f"{name}.flow"], f"{name} gets more than it asks for")
        for name in self._site.junctions:
            self._require_none(self._leaving(name) - self._values[f"{name}.max_flow"], f"too much passes {name}")

    def require_balances(self) -> None:
        for node in (node for node in self._site.network.into if node not in self._site.reservoirs):
            shed, unasked = self._decision.spills.get(node, self._nothing), self._unasked(node)
            surplus = unasked + self._fed(node) - self._leaving(node) - shed
            self._require_none(np.abs(surplus), f"the water at {node} does not add up")
            self._require_none(shed - unasked, f"water is dumped at {node}")

    def volume(self, name: str) -> Floats:
        """Its spill follows from its releases, and must be the one that the plan counts on."""
        reservoir, seconds = self._site.reservoirs[name], self._seconds
        released = self._leaving(name)
        gains = (self._unasked(name) + self._fed(name) - released) * seconds
        volumes, overflows = np.zeros((2, len(seconds)))
        volume = max(self._situation.volumes[name], 0.0)
        for step, evaporation in enumerate(self._values[f"{name}.evaporation"] * seconds):
            volume += gains[step] - evaporation * reservoir.exposure(volume)
            dead = min(self._values[f"{name}.min_volume"][step], reservoir.capacity)
            if min(released[step] * seconds[step], dead - volume) > self.rounding:
                raise SolveError(f"the plan failed its check: {name} releases water that it does not have")
            overflows[step] = max(volume - reservoir.capacity, 0.0)
            volume = volumes[step] = min(max(volume, 0.0), reservoir.capacity)
        spills = self._decision.spills[name]
        self._require_none(spills - overflows / seconds, f"{name} spills before it is full")
        errors = np.abs(volumes - self._decision.volumes[name]) + np.abs(spills * seconds - overflows)
        self._require_none(errors / seconds, f"the water in {name} does not add up")
        return np.asarray(volumes)

    def _unasked(self, node: str) -> Floats:
        spills = (self._decision.spills[name] for name, it in self._site.reservoirs.items() if it.spill_to == node)
        return sum(spills, self._values.get(f"{node}.inflow", self._nothing))

    def _fed(self, node: str) -> Floats:
        feeds = [node] if node in self._site.sources else self._site.network.into[node]
        return sum((self._decision.flows[name] for name in feeds), self._nothing)

    def _leaving(self, node: str) -> Floats:
        network, decision = self._site.network, self._decision
        supplies = [decision.supplies[name] for name in network.demands_at[node]]
        return sum([*supplies, *(decision.flows[name] for name in network.out_of[node])], self._nothing)

    def _require_none(self, excess: Floats, fault: str) -> None:
        if not (excess * self._seconds <= self.rounding).all():
            raise SolveError(f"the plan failed its check: {fault}")
