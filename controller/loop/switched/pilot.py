"""Pump commands from a schedule, and from the tanks' levels when there is no schedule to trust."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from controller.loop.level_control import INTERVAL
from controller.loop.steering import STRAY, Command, Proposal
from controller.loop.switched.duties import Duty
from controller.loop.switched.guard import SwitchGuard
from controller.loop.switched.history import History, setpoint_names
from controller.loop.switched.level_control import StagedControl
from controller.observe.state import State
from controller.plans import Schedule
from controller.site.piped import Piped
from controller.site.site import Site

FAR = 0.25
"""Of a tank's capacity. So far from its plan, the pressures and flows that were confirmed no longer hold."""


class SchedulePilot:
    def __init__(
        self, site: Site, piped: Piped, duties: Mapping[str, Duty], history: History, guard: SwitchGuard
    ) -> None:
        self._site, self._piped, self._duties, self._history, self._guard = site, piped, duties, history, guard
        self._levels, self._setpoints = StagedControl(site, piped, duties), setpoint_names(site, piped)
        self._given_up: dict[tuple[str, ...], tuple[str, list[float]]] = {}
        """For each team that was left to the PLC: for which tank, and when each pump had last been switched."""

    def setpoint_of(self, pump: str) -> str:
        return self._setpoints[pump]

    def as_it_runs(self, quantity: str, state: State) -> float | None:
        return self._history[quantity.rpartition(".")[0]].speed

    def danger(self, proposal: Proposal, state: State, values: Mapping[str, float]) -> str:
        """A schedule does not answer to demand, so a tank is taken to stay as far from it as it now is."""
        plan, step = proposal.plan, proposal.plan.step_at(state.time) or 0
        for name, tank in self._site.tanks.items():
            if (volume := state.volume(name)) is None:
                continue
            planned = np.append(proposal.situation.volumes[name], plan.series[f"{name}.volume"])
            off, margin = volume - np.interp(state.time, plan.edges, planned), STRAY * tank.overflow
            soon, top = np.append(volume, planned[step + 1 : step + 3] + off), values[f"{name}.max_volume"]
            falling = off < -margin and soon.min() <= max(values[f"{name}.min_volume"], margin / 4)
            rising = off > margin and soon.max() >= min(top, tank.overflow - margin / 4)
            may_fill = tank.altitude_valve and top >= tank.overflow
            if falling or (rising and not may_fill) or abs(off) > FAR * tank.overflow:
                return f"{name} holds {self._site.units.show(volume, 'volume')}, which the plan did not foresee"
        return ""

    def by_plan(
        self, proposal: Proposal, now: float, values: Mapping[str, float], in_force: Mapping[str, float]
    ) -> Command:
        schedule = proposal.plan.rule
        assert isinstance(schedule, Schedule)
        slot = schedule.slot_at(now)
        speeds = schedule.speeds[slot]
        unchanged = np.append((schedule.speeds[slot:] == speeds).all(axis=1), False).argmin()
        setpoints = dict(zip(map(self.setpoint_of, schedule.pumps), speeds.tolist(), strict=True))
        return Command("plan", setpoints, until=float(schedule.edges[slot + unchanged]))

    def by_levels(
        self, state: State, values: Mapping[str, float], held: Mapping[str, float], cause: str, *, afresh: bool
    ) -> Command:
        """Whatever float switches cannot be trusted with goes to the PLC, whose own control was made for it."""
        caps = (values[f"{station.tariff}.max_power"] for station in self._piped.stations.values())
        if self._piped.limits or any(cap < math.inf for cap in caps):
            return Command("plc", cause=f"{cause}; level control cannot keep limits of pressure, flow or power")
        volumes = {name: volume for name in self._site.tanks if (volume := state.volume(name)) is not None}
        present = self._history.speeds
        ours = [
            name for name, it in self._duties.items() if name not in held and volumes.keys() >= {*it.fills, *it.drains}
        ]
        ours.sort(key=lambda pump: len(self._history[pump].starts))
        locked = [pump for pump in ours if self._guard.wait(pump, state.time)[0]]
        speeds = self._levels.speeds(volumes, values, present, ours, locked)
        unhindered = self._levels.speeds(volumes, values, present, ours)

        left = {pump: "it fills no tank, so level control cannot run it" for pump in ours if pump not in speeds}
        for team in ([pump for pump in team if pump in speeds] for team in self._levels.teams):
            lacking = sum(bool(unhindered[pump]) - bool(speeds[pump]) for pump in team)
            if tank := self._give_up(team, self._in_peril(team, lacking, volumes, values), locked):
                left |= dict.fromkeys(team, f"within its starts and run times, {tank} would leave its band")
        setpoints = {self.setpoint_of(pump): speed for pump, speed in speeds.items() if pump not in left}
        causes = {self.setpoint_of(pump): why for pump, why in left.items()}
        return Command("level_control" if setpoints else "plc", setpoints, cause, state.time + INTERVAL, causes)

    def _give_up(self, team: list[str], in_peril: str, locked: list[str]) -> str:
        """The tank for whose sake a team is left to the PLC.

        It stays there until a pump is seen to switch or all are free to. Taken back as soon as the tank has left its
        limit, a pump that the PLC runs unseen would be stopped, and started again within minutes.
        """
        switched = [self._history[pump].since for pump in team]
        tank, then = self._given_up.pop(tuple(team), ("", []))
        if tank := in_peril or (tank if then == switched and set(team) & set(locked) else ""):
            self._given_up[tuple(team)] = tank, switched
        return tank

    def _in_peril(
        self, team: list[str], lacking: int, volumes: Mapping[str, float], values: Mapping[str, float]
    ) -> str:
        """A tank at the end of its band, which the team runs too few pumps for, or too many."""
        for tank in (tank for pump in team for tank in self._duties[pump].fills):
            margin = STRAY * self._site.tanks[tank].overflow
            low = volumes[tank] <= values[f"{tank}.min_volume"] + margin
            high = volumes[tank] >= values[f"{tank}.max_volume"] - margin
            if (low and lacking > 0) or (high and lacking < 0):
                return tank
        return ""
