"""Where the setpoints come from: a new plan, else the last plan's rule, else level control, else nowhere."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from controller.loop.level_control import INTERVAL, LevelControl
from controller.loop.reach import present_flow
from controller.observe.accounts import drawn
from controller.observe.ledger import Ledger
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.site.live import Mode
from controller.site.site import Site

Source = Literal["plan", "rule", "level_control", "plc"]

STRAY = 0.02
"""How far a tank may be from where the plan expects it, as a share of its capacity."""
SHORTEST_RUN = 0.01
"""Of a step. A pump is not started, or stopped, for less."""


@dataclass(frozen=True)
class Proposal:
    number: int
    plan: Plan
    situation: Situation


@dataclass(frozen=True)
class Command:
    source: Source
    setpoints: Mapping[str, float] = field(default_factory=dict)
    cause: str = ""
    """Why it is not a new plan that is followed, where that deserves an alarm."""
    until: float = math.inf
    """When the setpoints will change by themselves."""


class Steering:
    def __init__(self, site: Site, ledger: Ledger) -> None:
        self._site, self._drawn = site, partial(drawn, site, ledger)
        self._levels = LevelControl(site)
        self.followed: Proposal | None = None
        self.failure = ""
        """Why the last solve gave no plan."""
        self.strayed = False
        self._dropped = ""
        self._source: Source = "plc"

    def follow(self, proposal: Proposal | None, why_none: str = "") -> None:
        self.followed, self._dropped, self.strayed = proposal, why_none, False

    def command(self, state: State, mode: Mode, values: Mapping[str, float]) -> Command:
        """`values` are the site's series at present."""
        if self.followed:
            ended = self.followed.plan.step_at(state.time) is None
            danger = "it has ended" if ended else self.danger(self.followed, state, values)
            # In auto a new plan is at hand within moments, and that upsets the pumps less than level control would.
            self.strayed = bool(danger)
            if danger and (ended or self.failure or mode == "advise"):
                self.follow(None, f"plan {self.followed.number} was dropped, as {danger}")
        cause = "; ".join(filter(None, [self.failure, self._dropped]))
        if self.followed:
            command = self._by_plan(self.followed, state.time, self.failure if mode != "advise" else "")
        elif mode == "advise" or not cause:
            command = Command("plc", cause=self._dropped)
        else:
            if self._source != "level_control":
                self._levels.resume(
                    {it: present_flow(self._site, state, f"{it}.flow") or 0.0 for it in self._site.pumps}
                )
            volumes = {name: volume for name in self._site.tanks if (volume := state.volume(name)) is not None}
            setpoints = {f"{name}.flow": flow for name, flow in self._levels.flows(volumes, values).items()}
            command = Command("level_control", setpoints, cause, state.time + INTERVAL)
        self._source = command.source
        return command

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

    def _by_plan(self, proposal: Proposal, now: float, failure: str) -> Command:
        plan = proposal.plan
        step = plan.step_at(now) or 0
        start, until = plan.edges[step : step + 2]
        end, setpoints = until, plan.rule.setpoints(step, self._drawn)
        for name, link in self._site.links.items():
            if 0 < (flow := setpoints[f"{name}.flow"]) < link.min_running_flow:
                share = flow / link.min_running_flow
                share = round(share) if min(share, 1 - share) < SHORTEST_RUN else share
                runs_last = self._is_nearer_top(proposal, name, step)
                switch = start + (end - start) * (1 - share if runs_last else share)
                setpoints[f"{name}.flow"] = link.min_running_flow * ((now >= switch) == runs_last)
                until = min(until, switch) if now < switch else until
        return Command("rule" if failure else "plan", setpoints, failure, until)

    def _is_nearer_top(self, proposal: Proposal, pump: str, step: int) -> bool:
        """A pump that runs for part of a step swings its tank: the swing should be away from the nearer limit."""
        values = proposal.situation.outlook.values
        return any(
            2 * proposal.plan.series[f"{tank}.volume"][step]
            > values[f"{tank}.min_volume"][step] + values[f"{tank}.max_volume"][step]
            for tank in self._levels.fills.get(pump, ())
        )
