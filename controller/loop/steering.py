"""Where the setpoints come from: a new plan, else the last plan's rule, else level control, else nowhere."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from controller.loop.interventions import Booking
from controller.observe.state import State
from controller.plans import Memory, Plan, Situation
from controller.site.live import Mode

Source = Literal["plan", "rule", "level_control", "plc"]

STRAY = 0.02
"""How far a tank may be from where the plan expects it, as a share of its capacity."""


@dataclass(frozen=True, eq=False)
class Proposal:
    number: int
    plan: Plan
    situation: Situation
    alternative: int = 0
    """Which of the alternatives to the plan of that number this is, from 1."""
    outages: Sequence[Booking] = ()
    """Those that were booked when it was made."""


@dataclass(frozen=True)
class Command:
    source: Source
    setpoints: Mapping[str, float] = field(default_factory=dict)
    cause: str = ""
    """Why it is not a new plan that is followed, where that deserves an alarm."""
    until: float = math.inf
    """When the setpoints will change by themselves."""
    left: Mapping[str, str] = field(default_factory=dict)
    """Why it has no setpoint for these."""
    memory: Memory = field(default_factory=dict)
    """What a plan's rule has just decided, and the next plan must start from."""


class Pilot(Protocol):
    """Works out the setpoints of one kind of pump. `values` are the site's series at present."""

    def setpoint_of(self, pump: str) -> str: ...

    def as_it_runs(self, quantity: str, state: State) -> float | None:
        """The setpoint that would change nothing."""

    def danger(self, proposal: Proposal, state: State, values: Mapping[str, float]) -> str:
        """Why this plan is no longer safe, if it is not."""

    def by_plan(
        self, proposal: Proposal, now: float, values: Mapping[str, float], in_force: Mapping[str, float]
    ) -> Command: ...

    def by_levels(
        self, state: State, values: Mapping[str, float], held: Mapping[str, float], cause: str, *, afresh: bool
    ) -> Command:
        """`afresh` is for when it takes over from another source."""


class Steering:
    """`lapsed` names an order that has ended by a given time, and that a plan would go on keeping."""

    def __init__(self, pilot: Pilot, lapsed: Callable[[Proposal, float], str]) -> None:
        self._pilot, self._lapsed = pilot, lapsed
        self.followed: Proposal | None = None
        self.failure = ""
        """Why the last solve gave no plan."""
        self.strayed = False
        self._dropped = ""
        self._source: Source = "plc"

    def follow(self, proposal: Proposal | None, why_none: str = "") -> None:
        self.followed, self._dropped, self.strayed = proposal, why_none, False

    def command(
        self,
        state: State,
        mode: Mode,
        values: Mapping[str, float],
        in_force: Mapping[str, float],
        held: Mapping[str, float],
    ) -> Command:
        """`values` are the site's series at present, and `held` the pumps that someone else runs."""
        if self.followed:
            ended = self.followed.plan.step_at(state.time) is None
            danger = "it has ended" if ended else self.danger(self.followed, state, values)
            # In auto a new plan is at hand within moments, and that upsets the pumps less than level control would.
            self.strayed = bool(danger)
            if danger and (ended or self.failure or mode == "advise"):
                self.follow(None, f"plan {self.followed.number} was dropped, as {danger}")
        cause = "; ".join(filter(None, [self.failure, self._dropped]))
        if self.followed:
            command = self._pilot.by_plan(self.followed, state.time, values, in_force)
            if self.failure and mode != "advise":
                command = replace(command, source="rule", cause=self.failure)
            if unplanned := [self._pilot.setpoint_of(name) for name in self.followed.situation.held]:
                command = self._without(unplanned, command, state, in_force, replanning=mode == "auto" and not cause)
        elif mode == "advise" or not cause:
            command = Command("plc", cause=self._dropped)
        else:
            command = self._pilot.by_levels(state, values, held, cause, afresh=self._source != "level_control")
        self._source = command.source
        return command

    def danger(self, proposal: Proposal, state: State, values: Mapping[str, float]) -> str:
        # A plan that was told to stop a pump has foreseen the empty tank, so no pilot would find fault with it.
        if order := self._lapsed(proposal, state.time):
            return f"{order}, which it was made around, has ended"
        return self._pilot.danger(proposal, state, values)

    def _without(
        self, unplanned: list[str], command: Command, state: State, in_force: Mapping[str, float], *, replanning: bool
    ) -> Command:
        """What a plan says of a pump that it was made around is no decision.

        Once such a pump is back, it goes on as it is if a new plan is at hand, and otherwise stays with the PLC.
        """
        setpoints = {quantity: flow for quantity, flow in command.setpoints.items() if quantity not in unplanned}
        for quantity in unplanned if replanning else ():
            if (flow := in_force.get(quantity, self._pilot.as_it_runs(quantity, state))) is not None:
                setpoints[quantity] = flow
        left = {it: "the plan was made while it was out of reach" for it in unplanned if it not in setpoints}
        return replace(command, setpoints=setpoints, left=left)
