"""Flow setpoints from a plan's rule, and from the tanks' levels when there is no plan to trust."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import cast

import numpy as np

from controller.loop.level_control import INTERVAL, LevelControl
from controller.loop.shared_limits import SharedLimits
from controller.loop.steering import STRAY, Command, Proposal
from controller.observe.accounts import drawn
from controller.observe.ledger import Ledger
from controller.observe.state import State, present_flow, present_flows
from controller.plans import FlowRule
from controller.site.site import Site

SHORTEST_RUN = 0.01
"""Of a step. A pump is not started, or stopped, for less."""


class FlowPilot:
    def __init__(self, site: Site, ledger: Ledger) -> None:
        self._site, self._drawn = site, partial(drawn, site, ledger)
        self._levels, self._shared = LevelControl(site), SharedLimits(site)
        self._runs_last: dict[str, tuple[int, float, bool]] = {}
        """For each pump: the plan, the end of the step, and whether its run comes at that end."""

    def setpoint_of(self, pump: str) -> str:
        return f"{pump}.flow"

    def as_it_runs(self, quantity: str, state: State) -> float | None:
        return present_flow(self._site, state, quantity)

    def danger(self, proposal: Proposal, state: State, values: Mapping[str, float]) -> str:
        """Why this plan is no longer safe: a tank has strayed from it, and is at a limit or heading beyond one."""
        plan = proposal.plan
        step = plan.step_at(state.time) or 0
        for name, tank in self._site.tanks.items():
            volume, margin = state.volume(name), STRAY * tank.overflow
            if volume is None:
                continue
            bottom = max(values[f"{name}.min_volume"], margin / 4)
            top = min(values[f"{name}.max_volume"], tank.overflow - margin / 4)
            lows, highs = plan.envelope(name, proposal.situation.volumes[name])
            under = np.interp(state.time, plan.edges, lows) - volume - margin
            over = volume - np.interp(state.time, plan.edges, highs) - margin
            # A pump that runs for part of a step takes its tanks off the straight line, and brings them back.
            links = self._site.network.into[name] + self._site.network.out_of[name]
            swing = sum(self._site.links[it].min_running_flow for it in links) * np.diff(plan.edges)[step] / 4
            soon = slice(step + 1, step + 3)
            falling = under > 0 and (volume <= bottom or (under > swing and lows[soon].min() - under < bottom))
            rising = over > 0 and (volume >= top or (over > swing and highs[soon].max() + over > top))
            if falling or rising:
                return f"{name} holds {self._site.units.show(volume, 'volume')}, which the plan did not foresee"
        return ""

    def by_levels(
        self, state: State, values: Mapping[str, float], held: Mapping[str, float], cause: str, *, afresh: bool
    ) -> Command:
        """A float switch leaves no time for a ramp, so a pump that needs one goes to the PLC's own control."""
        site = self._site
        if afresh:
            self._levels.resume(present_flows(site, state, site.pumps))
        ramped = present_flows(site, state, (name for name in site.pumps if site.links[name].max_change))
        volumes = {name: volume for name in site.tanks if (volume := state.volume(name)) is not None}
        flows = self._levels.flows(volumes, values, {**held, **ramped})
        left = {f"{name}.flow": "level control cannot keep to its max_change" for name in ramped}
        return Command("level_control", {f"{it}.flow": flows[it] for it in flows}, cause, state.time + INTERVAL, left)

    def by_plan(
        self, proposal: Proposal, now: float, values: Mapping[str, float], in_force: Mapping[str, float]
    ) -> Command:
        plan, links = proposal.plan, self._site.links
        step = plan.step_at(now) or 0
        start, end = plan.edges[step : step + 2].tolist()
        until, setpoints = end, cast(FlowRule, plan.rule).setpoints(step, self._drawn)
        least = {name: link.min_running_flow for name, link in links.items()}
        least = {name: flow for name, flow in least.items() if 0 < setpoints[f"{name}.flow"] < flow}
        crowded = least and self._shared.exceeded(setpoints | {f"{it}.flow": least[it] for it in least}, values)
        turn, shortest = None, SHORTEST_RUN * self._site.models[plan.model].step.usual
        for name, flow in least.items():
            share = setpoints[f"{name}.flow"] / flow
            number, chosen_for, runs_last = self._runs_last.get(name, (0, math.nan, False))
            if (number, chosen_for) != (proposal.number, end):
                # A new plan within a step neither interrupts a run nor begins one early.
                wish = not in_force.get(f"{name}.flow") if chosen_for == end else turn
                swing = flow * share * (1 - share) * (end - start)
                runs_last = self._should_run_last(proposal, name, step, swing, wish)
                self._runs_last[name] = proposal.number, end, runs_last
            turn = not runs_last if crowded else None  # pumps that cannot all run at once take the two ends of the step
            share = round(share) if min(share, 1 - share) * (end - start) < shortest else share
            switch = start + (end - start) * (1 - share if runs_last else share)
            setpoints[f"{name}.flow"] = flow * ((now >= switch) == runs_last)
            until = min(until, switch) if now < switch else until
        return Command("plan", setpoints, until=until)

    def _should_run_last(self, proposal: Proposal, pump: str, step: int, swing: float, wish: bool | None) -> bool:
        """A pump that runs for part of a step swings its tank: up if it runs first, and down if it runs last.

        The swing is away from the nearer limit, unless there is a `wish` and the tanks have room for it.
        """
        values, nearer_top, has_room = proposal.situation.outlook.values, False, True
        for tank in self._levels.fills.get(pump, ()):
            ends = np.append(proposal.situation.volumes[tank], proposal.plan.series[f"{tank}.volume"])[step : step + 2]
            bottom, top = values[f"{tank}.min_volume"][step], values[f"{tank}.max_volume"][step]
            nearer_top |= bool(2 * ends[1] > bottom + top)
            room = ends.min() - bottom / 2 if wish else self._site.tanks[tank].overflow - ends.max()
            has_room &= bool(swing <= room)
        return wish if wish is not None and has_room else nearer_top
