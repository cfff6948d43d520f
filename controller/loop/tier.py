"""One model's share of the loop: its slots, its plans, and the setpoints that it wants."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from controller.errors import SolveError
from controller.forecast.refits import Refits
from controller.loop.actuator import Actuator
from controller.loop.allocated.drive import AllocationDrive
from controller.loop.doubts import widened
from controller.loop.drive import Drive, FlowDrive
from controller.loop.findings import Findings
from controller.loop.interventions import Booking, Override, lapsed, speeds_ordered, with_overrides
from controller.loop.mandate import Mandate
from controller.loop.planner import Planner
from controller.loop.record import Record
from controller.loop.steering import Command, Proposal, Steering
from controller.loop.switched.drive import SwitchDrive
from controller.loop.timeline import Timeline
from controller.observe.ledger import Ledger
from controller.observe.state import State
from controller.plans import IN_FULL, Memory, Plan, Situation
from controller.site.calendar import HOUR, MINUTE, Cadence
from controller.site.live import Mode
from controller.site.site import Site

T = TypeVar("T")


def _drive_for(site: Site, ledger: Ledger, record: Record, facts: Mapping[str, Any], *, live: bool) -> Drive:
    if site.allocator:
        return AllocationDrive(site, site.allocator, record, facts)
    return SwitchDrive(site, site.piped, record, facts, live=live) if site.piped else FlowDrive(site, ledger, facts)


class Tier:
    """`site` is as the model sees it. In a cascade its alarms are named after it, as in "pumping/solve"."""

    def __init__(
        self,
        site: Site,
        name: str,
        timeline: Timeline,
        ledger: Ledger,
        record: Record,
        facts: Mapping[str, Any],
        *,
        live: bool,
        refits: Refits,
        alone: bool,
    ) -> None:
        self.site, self.name, self.settings, self.timeline = site, name, site.models[name], timeline
        self._record, self._prefix, self._alone = record, "" if alone else f"{name}/", alone
        self.commands = alone or bool(site.setpoints)
        """False for a model that only bounds or guides those below it."""
        steps = Cadence(timeline.slots.origin, self.settings.step, site.calendar)
        origin = steps.covering(timeline.now, timeline.now)[0]
        self.planner = Planner(site, name, ledger, origin, live=live, refits=refits)
        self._findings = Findings(site, name, record, facts, live=live, prefix=self._prefix)
        self.drive = _drive_for(site, ledger, record, facts, live=live)
        self.steering = Steering(self.drive.pilot, self._lapsed)
        self.command = Command("plc")
        self.steered: tuple[float, Proposal | None] = timeline.now, None
        """When that command was worked out, and under which plan."""
        self.away: Mapping[str, str] = {}
        """Why each of these setpoints cannot be decided on trusted readings."""
        self.latest: Proposal | None = None
        self.guiding: Proposal | None = None
        """The last plan that was followed, even if it has been dropped since."""
        saved = None if alone else facts.get(f"limits of {name}")
        self.mandate = Mandate.restored(saved) if saved else None
        self.cycles = self.failed_cycles = 0
        self.wants_plan = self.limits_changed = self._rehearsed = self._acts = False
        self.last_solve = self._tried = -math.inf
        self.overrides: Mapping[str, Override] = {}
        self.outages: Sequence[Booking] = []
        self.orders_changed = False
        """Whether its overrides or outages are no longer those that its last solve began with."""
        self.planned_outages: Sequence[Booking] = []
        """Those that its last solve began with."""
        self._around: Mapping[str, float] = {}
        self._carried: Command | None = None
        self._obeyed: object = None
        """The overrides and outages under which it last steered."""

    @property
    def memory(self) -> Memory:
        """What its plans carry from one to the next."""
        return self._findings.memory

    @memory.setter
    def memory(self, memory: Memory) -> None:
        self._findings.adopt(memory)
        self.limits_changed = True

    def succeed(self, other: Tier, in_force: Mapping[str, float]) -> None:
        """Goes on from the same model's under the site file before. Its setpoints stand while a new plan is made."""
        self.cycles, self.failed_cycles = other.cycles, other.failed_cycles
        if (own := self.own(in_force)) and other.command.source != "plc":
            self._carried = Command("rule", own, until=self.timeline.now + self.settings.deadline_seconds)

    def carries(self, now: float) -> Command | None:
        if self.latest or self.steering.failure or (self._carried and now > self._carried.until):
            self._carried = None
        return self._carried

    def obey(self, overrides: Mapping[str, Override], outages: Sequence[Booking]) -> None:
        own = [it for it in outages if {f"{it.part}.max_flow", f"{it.part}.max_on"} & self.site.varying.keys()]
        self.orders_changed |= (overrides, own) != (self.overrides, self.outages)
        self.limits_changed |= self.orders_changed
        self.overrides, self.outages = overrides, own
        if list(outages) != list(self.planner.outages):
            self.planner.book(outages)

    def _lapsed(self, proposal: Proposal, now: float) -> str:
        if self.settings.allocates and (freed := proposal.situation.held.keys() - self._around.keys()):
            # Its rations may be owed to nothing but a release that someone had shut.
            mandate, present = Mandate.of(self.site, proposal), np.array([now, now])
            if any(mandate.share(name, present)[0] < IN_FULL for name in mandate.shares):
                return f"outside control of {min(freed)}"
        booked = proposal.outages if self.settings.sets_flows else ()
        return lapsed(proposal.situation, booked, self.overrides, self.outages, now)

    def held(self, state: State, actuator: Actuator) -> dict[str, float]:
        """No schedule can be told to run a pump for a time, so it is made around that pump, as around one in local."""
        ordered = speeds_ordered(self.overrides)
        started = self.drive.held_on(ordered, state.time, self.planner.values(state.time)) if ordered else {}
        return {**started, **self.drive.held(state, actuator.failed)}

    def own(self, by_setpoint: Mapping[str, T]) -> dict[str, T]:
        return {quantity: it for quantity, it in by_setpoint.items() if quantity in self.site.setpoints}

    def start_afresh(self) -> None:
        """For a clock that turns out to have been far ahead."""
        self.last_solve, self.guiding = -math.inf, None

    def sees(self, state: State) -> State:
        assets = {quantity: state.assets[quantity] for quantity in self.site.setpoints}
        return state if self._alone else replace(state, assets=assets)

    def try_again(self, actuator: Actuator, *, new_slot: bool) -> None:
        """A setpoint that did not take is tried in the next slot, or after an hour if that may be a month away."""
        if new_slot or (self.settings.allocates and abs(self.timeline.now - self._tried) >= HOUR):
            self._tried = self.timeline.now
            actuator.try_again(self.site.setpoints)

    def situation(self, state: State | None, volumes: Mapping[str, float], actuator: Actuator) -> Situation:
        if state is None:
            raise SolveError("the plant could not be read")
        site, state = self.site, self.sees(state)
        if site.tanks and all(state.volume(name) is None for name in site.tanks):
            raise SolveError("no tank's level is trusted")
        held, last = self.held(state, actuator), self.latest.plan if self.latest else None
        situation = self.planner.situation(state.time, {name: volumes[name] for name in site.stores}, held, {})
        situation = replace(widened(site, situation, state.doubts), memory=self._findings.memory)
        situation = self.drive.with_past(situation, state, self.own(actuator.in_force), last)
        self.orders_changed, self.planned_outages = False, self.outages
        if not self.overrides:
            return situation
        overridden = {quantity: it.until for quantity, it in self.overrides.items()}
        return replace(with_overrides(situation, self.overrides), overridden=overridden)

    def filling(self, now: float) -> dict[str, float]:
        """How fast the schedule that is followed fills each tank of an EPANET network. No meter tells that."""
        followed = self.steering.followed if self.command.source in ("plan", "rule") and self._acts else None
        if not self.site.piped or followed is None or (step := followed.plan.step_at(now)) is None:
            return dict.fromkeys(self.site.tanks if self.site.piped else (), 0.0)
        series, seconds = followed.plan.series, np.diff(followed.plan.edges)[step]
        return {
            name: float(np.diff(series[f"{name}.volume"], prepend=volume)[step] / seconds)
            for name, volume in followed.situation.volumes.items()
        }

    def note_failure(self, failure: str) -> None:
        self.steering.failure = failure
        if failure and self.mandate:
            failure += f". Its limits of {self.site.calendar.show(self.mandate.edges[0])} stay in force"
        self._record.alarm(self.timeline.now, f"{self._prefix}solve", failure)

    def enter(self, number: int, plan: Plan, situation: Situation) -> None:
        self._findings.enter(self.timeline.now, number, plan, situation, self.drive.tanks_of)

    def hand_down(self, mode: Mode) -> bool:
        """Takes up the plan that is now followed. Returns whether those below should plan again at once."""
        if self._rehearsed and mode != "shadow":  # nobody has approved or followed what was planned in shadow
            self.guiding, self.mandate, self._rehearsed = None, None, False
        proposal = self.steering.followed if self.commands else self.latest
        if self._alone or proposal is None or proposal is self.guiding:
            return False
        first, self.guiding = self.guiding is None, proposal
        if self.settings.allocates:
            self.mandate, self._rehearsed = Mandate.of(self.site, proposal), mode == "shadow"
            if not self._rehearsed:
                self._record.remember(**{f"limits of {self.name}": self.mandate.saved()})
        return first or self.settings.allocates

    def steer(self, state: State, mode: Mode, actuator: Actuator, *, stopped: bool) -> Command:
        """What it wants written. The source is "plc" if it wants nothing."""
        state, in_force = self.sees(state), self.own(actuator.in_force)
        self._around = self.held(state, actuator)
        self._acts = bool(in_force) and not self.overrides and not self._around
        # For the moment that a slot's plan takes to solve, the last setpoints stand, so that no pump is moved twice.
        grace = min(self.settings.deadline_seconds, self.settings.step.usual / 100)
        waits = mode == "auto" and self.command.source == "plan" and self.timeline.is_planning(grace)
        obeyed, self._obeyed = self._obeyed, (self.overrides, self.outages)
        if (carried := self.carries(state.time)) and mode == "auto":
            self.command = carried
        elif (self.commands or self.settings.allocates) and not (waits and in_force and obeyed == self._obeyed):
            stopped_pumps = {f"{it}.max_on": 0.0 for it, speed in speeds_ordered(self.overrides).items() if not speed}
            values = {**self.planner.values(state.time), **stopped_pumps}  # so that level control takes another
            self.command = self.steering.command(state, mode, values, in_force, self._around)
            self.steered = state.time, self.steering.followed
            self._findings.amend(state.time, self.command.memory)
        self.command = self._as_ordered(self.command, state.time)
        command, self.away = self.command, self.drive.out_of_reach(state)
        if mode == "shadow" or stopped or not self.commands:
            command, self.away = Command("plc"), {}
        causes = {str(command.source): command.cause} if command.cause else {}
        self._record.alarm_each(state.time, f"{self._prefix}fallback", causes)
        wanted = {it: value for it, value in self.own(command.setpoints).items() if it not in self.away}
        return replace(command, setpoints=wanted, left=self.own(command.left))

    def _as_ordered(self, command: Command, now: float) -> Command:
        """Overrides and outages act only where Standpipe is in control, and pass the guard like any setpoint."""
        if command.source == "plc" or not (self.overrides or self.outages):
            return command
        ordered = {quantity: it.value for quantity, it in self.overrides.items()}
        for part in (it.part for it in self.outages if it.start <= now < it.end):
            ordered |= {it: 0.0 for it in (*command.setpoints, *ordered) if it.rpartition(".")[0] == part}
        changes = (*(it.until for it in self.overrides.values()), *(t for it in self.outages for t in it[1:3]))
        until = min([command.until, *(time for time in changes if time > now)])
        left = {quantity: why for quantity, why in command.left.items() if quantity not in ordered}
        return replace(command, setpoints={**command.setpoints, **ordered}, left=left, until=until)

    def needs_new_plan(self, state: State, actuator: Actuator) -> bool:
        if self.timeline.behind:
            return False
        rested = state.time - self.last_solve > MINUTE
        if self.limits_changed or self.steering.failure or self.latest is None:
            return rested or self.limits_changed
        then, now = self.latest.situation.held, self.held(self.sees(state), actuator)
        if then.keys() != now.keys():
            return True
        return rested and (self.steering.strayed or self.drive.has_drifted(then, now, self.settings.step.usual))
