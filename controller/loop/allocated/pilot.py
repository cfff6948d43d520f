"""Releases, source flows, removal ratios and rations from a plan's rule."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from controller.loop.steering import STRAY, Command, Proposal
from controller.observe.state import State, present_flow
from controller.plans import IN_FULL, AllocationRule, Plan
from controller.site.cascade import takers
from controller.site.site import Site

TRICKLE = 1e-6
"""A step's draw under this share of an aquifer is none."""
OVERDRAWN = 0.1
"""How far an aquifer may be from its plan, as a share of a step's draw: its whole range may hold decades' worth."""


class AllocationPilot:
    """The rule is asked once in each step, so that a gauge's noise cannot move a ration."""

    def __init__(self, site: Site, model: str, volumes: Mapping[str, float]) -> None:
        """`volumes` is kept up to date with each store's last trusted reading."""
        self._site, self._model, self._volumes = site, model, volumes
        self._asked: tuple[int, int] | None = None
        self._setpoints: dict[str, float] = {}
        self.plan: Plan | None = None
        """The last that it steered by."""

    def _phase_under(self, proposal: int) -> dict[str, int]:
        """The phase that this plan's rule last gave, as a model's memory holds it."""
        phase = self._setpoints.get(f"{self._model}.phase")
        return {"phase": round(phase)} if phase is not None and self._asked and self._asked[0] == proposal else {}

    def setpoint_of(self, pump: str) -> str:
        return pump if pump in self._site.setpoints else f"{pump}.flow"

    def as_it_runs(self, quantity: str, state: State) -> float | None:
        """Only in local does a setpoint's node show the real flow. Otherwise it may hold any old value."""
        in_local = quantity in state.assets and state.assets[quantity].remote is False
        return present_flow(self._site, state, quantity) if in_local else state.values.get(quantity)

    def danger(self, proposal: Proposal, state: State, values: Mapping[str, float]) -> str:
        """Water is planned from a store that has run out. A hedging rule answers to the storage by itself."""
        site, plan = self._site, proposal.plan
        for name, floor, margin in self._floors(plan, state.time, values):
            volume = state.volume(name)
            planned = np.append(proposal.situation.volumes[name], plan.series[f"{name}.volume"])
            expected = np.interp(state.time, plan.edges, planned)
            if volume is not None and volume <= min(floor + margin / 4, expected - margin):
                found = f"holds {site.units.show(volume, 'volume')}"
                if name in site.aquifers:
                    found = f"stands at {site.units.show(site.aquifers[name].level_at(volume), 'length')}"
                return f"{name} {found}, which the plan did not foresee"
        return ""

    def _floors(self, plan: Plan, now: float, values: Mapping[str, float]) -> Iterator[tuple[str, float, float]]:
        """Each store that the plan rests on, the volume at which it has run out, and how far it may stray."""
        site, settings = self._site, self._site.models[self._model]
        for name, reservoir in site.reservoirs.items() if settings.sets_flows else ():
            yield name, values[f"{name}.min_volume"], STRAY * reservoir.capacity
        for name, aquifer in site.aquifers.items():
            draws, floor = plan.series[f"{name}.flow"], aquifer.volume_at(aquifer.min_level)
            if draws[plan.step_at(now) or 0] * settings.step.usual > TRICKLE * aquifer.overflow:
                yield name, floor, min(OVERDRAWN * draws.max() * settings.step.usual, STRAY * aquifer.overflow)

    def by_levels(
        self, state: State, values: Mapping[str, float], held: Mapping[str, float], cause: str, *, afresh: bool
    ) -> Command:
        """No float switch can share out a drought."""
        return Command("plc", cause=cause)

    def by_plan(
        self, proposal: Proposal, now: float, values: Mapping[str, float], in_force: Mapping[str, float]
    ) -> Command:
        plan, situation = proposal.plan, proposal.situation
        self.plan, step, decided = plan, plan.step_at(now) or 0, {}
        if self._asked != (proposal.number, step):
            volumes = {**situation.volumes, **(self._volumes if step else {})}
            memory = {**plan.memory, **self._phase_under(proposal.number)}
            setpoints = cast(AllocationRule, plan.rule).setpoints(step, volumes, memory)
            for name in self._site.demands:
                demand, supply = situation.outlook.values[f"{name}.flow"][step], setpoints[f"{name}.supply"]
                setpoints[f"{name}.supply_share"] = float(supply / demand) if supply < demand * IN_FULL else 1.0
            for name in (it for it in self._site.sources if f"{it}.flow" in self._site.setpoints):
                setpoints.setdefault(f"{name}.flow", sum(setpoints[it] for it in takers(self._site, name)))
            self._asked, self._setpoints = (proposal.number, step), setpoints
            decided = self._phase_under(proposal.number) if step else {}
        outages = [(name, outage) for name, link in self._site.links.items() for outage in link.outages]
        shut = {f"{name}.flow": 0.0 for name, outage in outages if outage.start <= now < outage.end}
        changes = (time for _, outage in outages for time in (outage.start, outage.end) if time > now)
        return Command(
            "plan", self._setpoints | shut, until=min([float(plan.edges[step + 1]), *changes]), memory=decided
        )
