"""The loop's `Drive` for switched pumps."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from controller.loop.reach import blind_spots
from controller.loop.record import Record
from controller.loop.switched.duties import find_duties
from controller.loop.switched.guard import LATE, SwitchGuard
from controller.loop.switched.history import TURNING, History, setpoint_names
from controller.loop.switched.pilot import SchedulePilot
from controller.observe.state import State
from controller.plans import Plan, PumpPast, Situation
from controller.site.piped import Piped
from controller.site.site import Site


class SwitchDrive:
    def __init__(
        self, site: Site, piped: Piped, record: Record, facts: Mapping[str, Any], *, live: bool = False
    ) -> None:
        self._site, self._record, self._setpoints = site, record, setpoint_names(site, piped)
        self._duties, self._history = find_duties(piped), History(site, piped, live=live)
        self._tagged = {quantity.rpartition(".")[0] for quantity in site.tags}
        self.guard = SwitchGuard(site, piped, self._history)
        self.guard.recall(facts)
        self.pilot = SchedulePilot(site, piped, self._duties, self._history, self.guard)

    def see(self, state: State, in_force: Mapping[str, float]) -> dict[str, str]:
        disobeyed = self._history.see(state, in_force)
        self._record.remember(**self.guard.remembered())
        return disobeyed

    def unmetered(self, in_force: Mapping[str, float]) -> Mapping[str, float]:
        return {f"{pump}.power": self._duties[pump].power_at(speed) for pump, speed in self._history.speeds.items()}

    def out_of_reach(self, state: State) -> dict[str, str]:
        return blind_spots(self._site, state, lambda pump: self._duties[pump].fills + self._duties[pump].drains)

    def held(self, state: State, failed: Collection[str]) -> dict[str, float]:
        away, speeds = {*self.out_of_reach(state), *failed}, {}
        for pump, quantity in self._setpoints.items() if self._site.setpoints else ():
            asset = state.assets.get(quantity)
            if (quantity in away or not asset.remote) if asset else pump in self._tagged:
                speeds[pump] = self._history[pump].speed
        return speeds

    def held_on(self, ordered: Mapping[str, float], now: float, values: Mapping[str, float]) -> dict[str, float]:
        return {pump: speed * self._can_run(pump, now, values) for pump, speed in ordered.items() if speed}

    def _can_run(self, pump: str, now: float, values: Mapping[str, float]) -> bool:
        return bool(values[f"{pump}.max_on"] and (self._history[pump].speed or self.guard.wait(pump, now)[0] <= LATE))

    def has_drifted(self, planned: Mapping[str, float], held: Mapping[str, float], step: float) -> bool:
        return any(abs(held[pump] - planned[pump]) > TURNING for pump in held)

    def with_past(self, situation: Situation, state: State, in_force: Collection[str], last: Plan | None) -> Situation:
        pumps = {pump: _backdated(self._history[pump]) for pump in self._setpoints}
        return replace(situation, pumps=pumps, previous=last.rule if last else None)

    def cannot_follow(self, plan: Plan, situation: Situation) -> dict[str, str]:
        """The guard keeps a pump at rest while its tank runs dry. Whether to start it all the same is for the PLC."""
        now, values = float(plan.edges[0]), situation.outlook.values
        dry = {breach.part for breach in plan.breaches if breach.limit == "empty"}
        causes = {}
        for pump, quantity in self._setpoints.items():
            rests = not self._history[pump].speed and values[f"{pump}.max_on"][0] and pump not in situation.held
            (seconds, limit), tanks = self.guard.wait(pump, now), dry.intersection(self._duties[pump].fills)
            if tanks and rests and seconds > LATE and quantity in self._site.setpoints:
                causes[quantity] = f"within its {limit}, {min(tanks)} would run dry"
        return causes

    def tanks_of(self, pump: str) -> tuple[Sequence[str], Sequence[str]]:
        return self._duties[pump].fills, self._duties[pump].drains


def _backdated(past: PumpPast) -> PumpPast:
    """A pump is switched some seconds into a step, which would cost it a whole step more. The guard waits them out."""
    return PumpPast(past.speed, past.since - LATE, tuple(start - LATE for start in past.starts))
