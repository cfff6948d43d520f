"""What the loop must know of how a site's pumps are driven. Flow setpoints are here, and on and off in `switched`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from controller.loop import reach
from controller.loop.flow_pilot import FlowPilot
from controller.loop.guard import Gate, Guard
from controller.loop.steering import STRAY, Pilot
from controller.observe.ledger import Ledger
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.site.site import Site


class Drive(Protocol):
    @property
    def guard(self) -> Gate: ...

    @property
    def pilot(self) -> Pilot: ...

    def see(self, state: State, in_force: Mapping[str, float]) -> dict[str, str]:
        """Takes in each reading of the plant. Returns how each setpoint that is not obeyed shows it."""

    def unmetered(self, in_force: Mapping[str, float]) -> Mapping[str, float]:
        """What the accounts take the pumps to be doing, where no meter says."""

    def out_of_reach(self, state: State) -> dict[str, str]:
        """Why each of these setpoints cannot be decided on trusted readings."""

    def held(self, state: State, failed: Collection[str]) -> dict[str, float]:
        """The pumps that have to be planned around, as they run. `failed` are setpoints that did not take."""

    def held_on(self, ordered: Mapping[str, float], now: float, values: Mapping[str, float]) -> dict[str, float]:
        """The switched pumps that are `ordered` to run, at that speed, or at 0 if the guard keeps them off."""

    def has_drifted(self, planned: Mapping[str, float], held: Mapping[str, float], step: float) -> bool:
        """Whether the held pumps now run so differently that a new plan is due."""

    def with_past(self, situation: Situation, state: State, in_force: Collection[str], last: Plan | None) -> Situation:
        """Adds what the pumps' recent running leaves them free to do."""

    def cannot_follow(self, plan: Plan, situation: Situation) -> dict[str, str]:
        """Why each of these setpoints is better left to the PLC than to this plan."""

    def tanks_of(self, pump: str) -> tuple[Sequence[str], Sequence[str]]:
        """Those that it fills, and those that it draws from."""


class FlowDrive:
    def __init__(self, site: Site, ledger: Ledger, facts: Mapping[str, Any]) -> None:
        self._site = site
        self.guard, self.pilot = Guard(site, facts.get("changes", {})), FlowPilot(site, ledger)

    def see(self, state: State, in_force: Mapping[str, float]) -> dict[str, str]:
        self.guard.see(state, in_force)
        return {}

    def unmetered(self, in_force: Mapping[str, float]) -> Mapping[str, float]:
        return in_force

    def out_of_reach(self, state: State) -> dict[str, str]:
        return reach.out_of_reach(self._site, state)

    def held(self, state: State, failed: Collection[str]) -> dict[str, float]:
        return reach.held(self._site, state, failed)

    def held_on(self, ordered: Mapping[str, float], now: float, values: Mapping[str, float]) -> dict[str, float]:
        return {}

    def has_drifted(self, planned: Mapping[str, float], held: Mapping[str, float], step: float) -> bool:
        return sum(abs(held[name] - planned[name]) for name in held) * step > STRAY * self._site.smallest_tank

    def with_past(self, situation: Situation, state: State, in_force: Collection[str], last: Plan | None) -> Situation:
        return replace(situation, ramps=reach.ramps(self._site, state, self.guard, in_force))

    def cannot_follow(self, plan: Plan, situation: Situation) -> dict[str, str]:
        causes = reach.too_slow(self._site, plan, situation)
        return {quantity: why for quantity, why in causes.items() if quantity in self._site.setpoints}

    def tanks_of(self, pump: str) -> tuple[Sequence[str], Sequence[str]]:
        return reach.tanks_of(self._site, pump)
