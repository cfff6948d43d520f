"""The loop's `Drive` for a model that shares out water."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from controller.errors import SolveError
from controller.loop import reach
from controller.loop.allocated.guard import AllocationGuard
from controller.loop.allocated.pilot import AllocationPilot
from controller.loop.record import Record
from controller.loop.steering import STRAY
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.site.allocating import settings_of
from controller.site.calendar import DAY
from controller.site.site import Site

LEVEL_KEEPS = DAY
"""For how long a reservoir's last trusted level stands. It moves slowly, and a gauge's blip must not lift rationing."""


class AllocationDrive:
    def __init__(self, site: Site, model: str, record: Record, facts: Mapping[str, Any]) -> None:
        self._site, self._record, self._fact = site, record, f"levels of {model}"
        kept = {name: it for name, it in facts.get(self._fact, {}).items() if name in site.reservoirs}
        self._volumes: dict[str, float] = {name: volume for name, (_, volume) in kept.items()}
        self._read_at = {name: kept[name][0] if name in kept else -math.inf for name in site.reservoirs}
        self.guard = AllocationGuard(site, max(len(settings_of(site).rations), 1), facts)
        self.pilot = AllocationPilot(site, model, self._volumes)

    def see(self, state: State, in_force: Mapping[str, float]) -> dict[str, str]:
        for name in self._read_at:
            if (volume := state.volume(name)) is not None:
                self._volumes[name], self._read_at[name] = volume, state.time
        self._record.remember(**{self._fact: {it: (self._read_at[it], volume) for it, volume in self._volumes.items()}})
        return {}

    def unmetered(self, in_force: Mapping[str, float]) -> Mapping[str, float]:
        return {quantity: flow for quantity, flow in in_force.items() if quantity.endswith(".flow")}

    def out_of_reach(self, state: State) -> dict[str, str]:
        """Every release and ration rests on every reservoir."""
        blind = self._blindness(state.time)
        return {
            quantity: "its remote switch cannot be read" if asset.remote is None else blind
            for quantity, asset in state.assets.items()
            if asset.remote is None or (blind and asset.remote)
        }

    def held(self, state: State, failed: Collection[str]) -> dict[str, float]:
        """A link whose flow is not known is not held: it is the PLC's to carry what the rations leave it."""
        return {
            quantity.removesuffix(".flow"): flow
            for quantity, asset in state.assets.items()
            if quantity.endswith(".flow") and (quantity in failed or not asset.remote)
            if (flow := self.pilot.as_it_runs(quantity, state)) is not None
        }

    def has_drifted(self, planned: Mapping[str, float], held: Mapping[str, float], step: float) -> bool:
        return sum(abs(held[name] - planned[name]) for name in held) * step > STRAY * self._site.smallest_tank

    def with_past(self, situation: Situation, state: State, in_force: Collection[str], last: Plan | None) -> Situation:
        if blind := self._blindness(state.time):
            raise SolveError(blind)
        ramps = reach.ramps(self._site, state, self.guard.flows, in_force)
        return replace(situation, volumes={**situation.volumes, **self._volumes}, ramps=ramps)

    def cannot_follow(self, plan: Plan, situation: Situation) -> dict[str, str]:
        return {}

    def _blindness(self, now: float) -> str:
        blind = [name for name, time in self._read_at.items() if abs(now - time) > LEVEL_KEEPS]
        return f"the level of {blind[0]} is not trusted" if blind else ""
