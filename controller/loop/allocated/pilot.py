"""Releases and rations from a plan's rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np

from controller.loop.steering import STRAY, Command, Proposal
from controller.observe.state import State, present_flow
from controller.plans import AllocationRule
from controller.site.site import Site

IN_FULL = 1e-6
"""A supply within this share of its demand is no ration."""


class AllocationPilot:
    """The rule is asked once in each step, so that a gauge's noise cannot move a ration."""

    def __init__(self, site: Site, model: str, volumes: Mapping[str, float]) -> None:
        """`volumes` is kept up to date with each reservoir's last trusted reading."""
        self._site, self._model, self._volumes = site, model, volumes
        self._asked: tuple[int, int] | None = None
        self._setpoints: dict[str, float] = {}

    def _phase_under(self, proposal: int) -> dict[str, int]:
        """The phase that this plan's rule last gave, as a model's memory holds it."""
        phase = self._setpoints.get(f"{self._model}.phase")
        return {"phase": round(phase)} if phase is not None and self._asked and self._asked[0] == proposal else {}

    def setpoint_of(self, pump: str) -> str:
        return f"{pump}.flow"

    def as_it_runs(self, quantity: str, state: State) -> float | None:
        """Only in local does a setpoint's node show the real flow. Otherwise it may hold any old value."""
        in_local = quantity in state.assets and state.assets[quantity].remote is False
        return present_flow(self._site, state, quantity) if in_local else state.values.get(quantity)

    def danger(self, proposal: Proposal, state: State, values: Mapping[str, float]) -> str:
        """Releases are planned from a reservoir that has run out. A hedging rule answers to the storage by itself."""
        plan = proposal.plan
        for name, reservoir in self._site.reservoirs.items() if self._site.models[self._model].sets_flows else ():
            volume, margin = state.volume(name), STRAY * reservoir.capacity
            planned = np.append(proposal.situation.volumes[name], plan.series[f"{name}.volume"])
            expected = np.interp(state.time, plan.edges, planned)
            if volume is not None and volume <= min(values[f"{name}.min_volume"] + margin / 4, expected - margin):
                return f"{name} holds {self._site.units.show(volume, 'volume')}, which the plan did not foresee"
        return ""

    def by_levels(
        self, state: State, values: Mapping[str, float], held: Mapping[str, float], cause: str, *, afresh: bool
    ) -> Command:
        """No float switch can share out a drought."""
        return Command("plc", cause=cause)

    def by_plan(
        self, proposal: Proposal, now: float, values: Mapping[str, float], in_force: Mapping[str, float]
    ) -> Command:
        plan, situation = proposal.plan, proposal.situation
        step, decided = plan.step_at(now) or 0, {}
        if self._asked != (proposal.number, step):
            volumes = {**situation.volumes, **(self._volumes if step else {})}
            memory = {**plan.memory, **self._phase_under(proposal.number)}
            setpoints = cast(AllocationRule, plan.rule).setpoints(step, volumes, memory)
            for name in self._site.demands:
                demand, supply = situation.outlook.values[f"{name}.flow"][step], setpoints[f"{name}.supply"]
                setpoints[f"{name}.supply_share"] = float(supply / demand) if supply < demand * (1 - IN_FULL) else 1.0
            self._asked, self._setpoints = (proposal.number, step), setpoints
            decided = self._phase_under(proposal.number) if step else {}
        outages = [(name, outage) for name, link in self._site.links.items() for outage in link.outages]
        shut = {f"{name}.flow": 0.0 for name, outage in outages if outage.start <= now < outage.end}
        changes = (time for _, outage in outages for time in (outage.start, outage.end) if time > now)
        return Command(
            "plan", self._setpoints | shut, until=min([float(plan.edges[step + 1]), *changes]), memory=decided
        )
