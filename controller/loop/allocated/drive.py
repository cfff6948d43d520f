"""The loop's `Drive` for a model that shares out water."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from controller.errors import SolveError
from controller.loop import reach
from controller.loop.allocated.guard import AllocationGuard
from controller.loop.allocated.held import with_removal_held, with_sources_held
from controller.loop.allocated.pilot import AllocationPilot
from controller.loop.allocated.salinities import Salinities
from controller.loop.record import Record
from controller.loop.steering import STRAY
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.site.allocating import settings_of
from controller.site.calendar import DAY
from controller.site.site import Site

LEVEL_KEEPS = DAY
"""For how long a reservoir's last trusted level stands. It moves slowly, and a gauge's blip must not lift rationing."""
WATER_TABLE_KEEPS = 7 * DAY
"""The same for an aquifer, which moves more slowly still."""


class AllocationDrive:
    def __init__(self, site: Site, model: str, record: Record, facts: Mapping[str, Any]) -> None:
        self._site, self._record, self._fact = site, record, f"levels of {model}"
        kept = {name: it for name, it in facts.get(self._fact, {}).items() if name in site.stores}
        self._volumes: dict[str, float] = {name: volume for name, (_, volume) in kept.items()}
        self._read_at = {name: kept[name][0] if name in kept else -math.inf for name in site.stores}
        self.guard = AllocationGuard(site, max(len(settings_of(site).rations), 1), facts)
        self.pilot = AllocationPilot(site, model, self._volumes)
        self._salinities = Salinities(site, model, record, facts) if site.blends else None
        self._noticed = STRAY * site.smallest_tank
        """The volume by which held flows may stray in a step."""

    def see(self, state: State, in_force: Mapping[str, float]) -> dict[str, str]:
        self.guard.flows.see(state, in_force)
        for name in self._read_at:
            if (volume := state.volume(name)) is not None:
                self._volumes[name], self._read_at[name] = volume, state.time
        self._record.remember(**{self._fact: {it: (self._read_at[it], volume) for it, volume in self._volumes.items()}})
        if self._salinities:
            self._salinities.follow(self.pilot.plan)
            self._salinities.see(state)
        return {}

    def unmetered(self, in_force: Mapping[str, float]) -> Mapping[str, float]:
        return {quantity: flow for quantity, flow in in_force.items() if quantity.endswith(".flow")}

    def out_of_reach(self, state: State) -> dict[str, str]:
        """Every setpoint rests on every reservoir and aquifer."""
        blind = self._blindness(state.time)
        return {
            quantity: "its remote switch cannot be read" if asset.remote is None else blind
            for quantity, asset in state.assets.items()
            if asset.remote is None or (blind and asset.remote)
        }

    def held(self, state: State, failed: Collection[str]) -> dict[str, float]:
        """A link whose flow is not known is not held: it is the PLC's to carry what the rations leave it.

        Links and sources go by their names, and a removal ratio by its setpoint's.
        """
        return {
            quantity.removesuffix(".flow"): flow
            for quantity, asset in state.assets.items()
            if quantity.endswith((".flow", ".removal_ratio")) and (quantity in failed or not asset.remote)
            if (flow := self.pilot.as_it_runs(quantity, state)) is not None
        }

    def held_on(self, ordered: Mapping[str, float], now: float, values: Mapping[str, float]) -> dict[str, float]:
        return {}

    def has_drifted(self, planned: Mapping[str, float], held: Mapping[str, float], step: float) -> bool:
        ratios = held.keys() & self._site.setpoints.keys()
        if any(abs(held[it] - planned[it]) > STRAY * (1 - planned[it]) for it in ratios):
            return True
        return sum(abs(held[name] - planned[name]) for name in held.keys() - ratios) * step > self._noticed

    def with_past(self, situation: Situation, state: State, in_force: Collection[str], last: Plan | None) -> Situation:
        if blind := self._blindness(state.time):
            raise SolveError(blind)
        ramps = reach.ramps(self._site, state, self.guard.flows, in_force)
        situation = replace(situation, volumes={**situation.volumes, **self._volumes}, ramps=ramps)
        if self._salinities is None:
            return with_sources_held(self._site, situation)
        # A blend answers to the flows themselves, however much is in store.
        demand = sum(float(situation.outlook.values[f"{name}.flow"][0]) for name in self._site.demands)
        self._noticed = STRAY * demand * settings_of(self._site).step.usual
        self._salinities.follow(last)
        situation = with_removal_held(self._site, self._salinities.given(situation))
        return replace(situation, previous=last.rule if last else None)

    def cannot_follow(self, plan: Plan, situation: Situation) -> dict[str, str]:
        return {}

    def tanks_of(self, pump: str) -> tuple[Sequence[str], Sequence[str]]:
        return (), ()

    def _blindness(self, now: float) -> str:
        for name, time in self._read_at.items():
            if abs(now - time) > (WATER_TABLE_KEEPS if name in self._site.aquifers else LEVEL_KEEPS):
                return f"the level of {name} is not trusted"
        return ""
