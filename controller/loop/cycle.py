"""The loop. A *tick* reads the plant, acts and beats. A *cycle* makes a new plan, and then ticks."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from controller.errors import JournalError, PlantError, SolveError
from controller.loop.actuator import Actuator
from controller.loop.allocated.drive import AllocationDrive
from controller.loop.desk import Desk
from controller.loop.drive import Drive, FlowDrive
from controller.loop.findings import Findings
from controller.loop.planner import Planner
from controller.loop.record import Record
from controller.loop.status import Status
from controller.loop.steering import Command, Steering
from controller.loop.switched.drive import SwitchDrive
from controller.loop.timeline import Timeline
from controller.loop.watch import Watch
from controller.observe.ledger import KEPT, Ledger
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.ports import Clock, Event, Journal, Plant, Solver
from controller.site.calendar import DAY, HOUR, MINUTE, Cadence
from controller.site.site import Site

_STEPPED_BACK = "the clock has stepped back"


def _drive_for(site: Site, ledger: Ledger, record: Record, facts: Mapping[str, Any]) -> Drive:
    if site.allocator:
        return AllocationDrive(site, site.allocator, record, facts)
    return SwitchDrive(site, site.piped, record, facts) if site.piped else FlowDrive(site, ledger, facts)


class Loop:
    """One thread may tick while another cycles: the lock is not held during a solve.

    A replay gives the `origin` of its steps. Live, they are counted from local midnight, or the first of the month.
    """

    def __init__(
        self,
        site: Site,
        model: str,
        plant: Plant,
        clock: Clock,
        journal: Journal,
        solver: Solver,
        *,
        origin: float | None = None,
        listener: Callable[[Event], None] = lambda event: None,
    ) -> None:
        site = site.seen_by(model)
        self._site, self._model, self._solver, self._live = site, model, solver, origin is None
        self._settings = settings = site.models[model]
        facts, now = journal.facts(), clock.now()
        origin = settings.origin(now, site.calendar, live=True) if origin is None else origin
        # No one would wait months for a clock to catch up.
        patience = max(DAY, site.control.watchdog.usual) if site.allocator else settings.horizon.usual
        self.timeline = Timeline(clock, Cadence(origin, settings.period, site.calendar), patience)
        grain = min(HOUR if site.allocator else 5 * MINUTE, settings.step.usual)
        self._ledger = Ledger(grain, kept=max(KEPT, settings.horizon.usual + 2 * settings.step.usual))
        self._journal = journal
        self._recall(now)
        first_step = Cadence(origin, settings.step, site.calendar).covering(now, now)[0]
        self._planner = Planner(site, model, self._ledger, first_step, live=self._live)
        self._record = Record(journal, listener)
        self._record.close_alarms(now, facts.get("status", {}).get("alarms", {}))
        self._findings = Findings(site, model, self._record, facts, live=self._live)
        self._drive = _drive_for(site, self._ledger, self._record, facts)
        self._watch = Watch(site, plant, self._ledger, self._record, facts)
        self._actuator = Actuator(site, plant, clock, self._drive.guard, self._record)
        self._steering = Steering(self._drive.pilot)
        self._desk = Desk(site, journal, facts, self._record, self._steering)
        self._desk.take_orders(now, None, self._planner.values)
        self._lock = threading.RLock()
        self._command, self._stopped, self._last_solve = Command("plc"), False, -math.inf
        self._cycles = self._failed_cycles = 0
        self._state: State | None = None
        self.status = Status(now, self._desk.mode)
        self.wants_plan = False
        """Whether the plant has changed so that the next slot should not be waited for."""
        self.next_change = math.inf
        """When the setpoints will change, even with no new plan."""

    def tick(self) -> None:
        with self._lock:
            if not self._stopped:
                self._act(self._observe())

    def cycle(self) -> bool:
        """Plans for the present slot, unless that has been done. Returns whether it had not."""
        with self._lock:
            self._advance()
            if self._stopped or not self.timeline.is_due:
                return False
            self.timeline.begin_slot()
            self._actuator.try_again(self.timeline.now)
        failure = self._solve()
        with self._lock:
            self.timeline.finish_slot()
            self._cycles, self._failed_cycles = self._cycles + 1, self._failed_cycles + bool(failure)
            self._record.add(Event(self.timeline.now, "cycle", {"model": self._model, "failure": failure}))
            self.tick()
        return True

    def replan(self) -> None:
        """A plan between two cycles, for when `wants_plan` asks for one."""
        self._solve()
        self.tick()

    def stop(self) -> None:
        """Hands back for good."""
        with self._lock:
            self._stopped = True
            self._act(self._observe())

    def use_series_of(self, site: Site) -> None:
        with self._lock:
            self._planner.use_series_of(site.seen_by(self._model))

    def alarm(self, name: str, message: str) -> None:
        """For the faults of what runs the loop. An empty message clears the alarm."""
        with self._lock:
            self._record.alarm(self.timeline.now, name, message)
            if message or name in self.status.alarms:  # a tick that keeps failing would never show it
                self._publish()

    def _solve(self) -> str:
        """Returns why there is no new plan, if there is none."""
        plan, failure = None, ""
        try:
            with self._lock:
                self.wants_plan, self._last_solve = False, self.timeline.now
                situation = self._situation(self._observe(for_plan=True))
            plan = self._solver.solve(situation)
        except SolveError as error:
            failure = f"{self._model} gave no plan: {error}"
        except Exception as error:  # noqa: BLE001 - whatever went wrong, the pumps need an answer
            failure = f"{self._model} gave no plan: {type(error).__name__}: {error}"
        with self._lock:
            if not self._stopped:
                self._steering.failure = failure
                self._record.alarm(self.timeline.now, "solve", failure)
                if plan and plan.edges[0] <= self.timeline.now:  # or else the clock has stepped back meanwhile
                    self._adopt(plan, situation)
        return failure

    def _situation(self, state: State | None) -> Situation:
        site, actuator = self._site, self._actuator
        if state is None:
            raise SolveError("the plant could not be read")
        if site.tanks and all(state.volume(name) is None for name in site.tanks):
            raise SolveError("no tank's level is trusted")
        held, latest = self._drive.held(state, actuator.failed), self._desk.latest
        situation = self._planner.situation(state.time, self._watch.last_volumes, held, {})
        situation = replace(situation, memory=self._findings.memory)
        return self._drive.with_past(situation, state, actuator.in_force, latest.plan if latest else None)

    def _adopt(self, plan: Plan, situation: Situation) -> None:
        number = self._desk.offer(plan, situation).number
        if self._desk.mode == "auto":
            self._actuator.failed |= self._drive.cannot_follow(plan, situation)
        self._findings.enter(self.timeline.now, number, plan)

    def _recall(self, now: float) -> None:
        for entry in self._journal.entries(now - self._ledger.kept):
            self._ledger.add(entry if entry.end <= now else entry._replace(end=now))

    def _advance(self) -> None:
        timeline = self.timeline
        if afresh := timeline.advance():
            self._ledger.forget_after(timeline.now)
            self._last_solve = -math.inf
        if timeline.leapt and self._live:  # it may have been far behind, with the record seeming to lie ahead
            with suppress(JournalError):
                self._recall(timeline.now)
        if afresh or timeline.behind:
            self._desk.withdraw(_STEPPED_BACK)
        resumes = timeline.behind and f"{_STEPPED_BACK}. Plans resume at {self._site.calendar.show(timeline.now)}"
        self._record.alarm(timeline.now, "clock", resumes or "")

    def _observe(self, *, for_plan: bool = False) -> State | None:
        self._advance()
        now, state = self.timeline.now, None
        self._actuator.expire(now)
        try:
            in_force = self._actuator.in_force
            state = self._watch.look(now, self._drive.unmetered(in_force), self._planner.values, journal=for_plan)
            self._actuator.failed |= self._drive.see(state, in_force)
        except PlantError as error:
            self._record.alarm(now, "plant", str(error))
        self._desk.take_orders(now, state, self._planner.values)
        return state

    def _act(self, state: State | None) -> None:
        if state:
            try:
                self._steer(state)
                self._record.alarm(state.time, "plant", "")
            except PlantError as error:
                self._record.alarm(state.time, "plant", str(error))
            self.wants_plan = self._needs_new_plan(state)
        self._state = state
        self._publish()

    def _steer(self, state: State) -> None:
        now, mode, actuator = state.time, self._desk.mode, self._actuator
        values = self._planner.values(now)
        # For the moment that a slot's plan takes to solve, the last setpoints stand, so that no pump is moved twice.
        grace = min(self._settings.deadline_seconds, self._settings.step.usual / 100)
        waits = mode == "auto" and self._command.source == "plan" and self.timeline.is_planning(grace)
        if not (waits and actuator.in_force):
            around = self._drive.held(state, actuator.failed)
            self._command = self._steering.command(state, mode, values, actuator.in_force, around)
            self._findings.amend(now, self._command.memory)
        command, away = self._command, self._drive.out_of_reach(state)
        if mode == "shadow" or self._stopped:
            command, away = Command("plc"), {}
        actuator.lose(away)
        self._record.alarm_each(now, "fallback", {command.source: command.cause} if command.cause else {})
        if command.source == "plc":
            actuator.hand_back(state, only_ours=mode == "shadow")
        else:
            actuator.apply({it: flow for it, flow in command.setpoints.items() if it not in away}, state, values)
        left = {it: why for it, why in command.left.items() if it in state.assets and state.assets[it].remote}
        causes = {it: f"{it} is left to the PLC: {why}" for it, why in (left | away | actuator.failed).items()}
        self._record.alarm_each(now, "handed_back", causes)
        self.next_change = min(command.until, now + MINUTE if actuator.ramping else math.inf)

    def _needs_new_plan(self, state: State) -> bool:
        if self.timeline.behind:
            return False
        rested, latest = state.time - self._last_solve > MINUTE, self._desk.latest
        if self._steering.failure or latest is None:
            return rested
        then, now = latest.situation.held, self._drive.held(state, self._actuator.failed)
        if then.keys() != now.keys():
            return True
        return rested and (self._steering.strayed or self._drive.has_drifted(then, now, self._settings.step.usual))

    def _publish(self) -> None:
        site, state, before, in_force = self._site, self._state, self.status, self._actuator.in_force
        latest, followed = self._desk.latest, self._steering.followed
        self.status = status = Status(
            time=self.timeline.now,
            mode=self._desk.mode,
            source=self._command.source if in_force else "plc",
            plan=followed.number if followed and in_force else None,
            latest_plan=latest.number if latest else None,
            figures={it: site.shown(it, value) for it, value in (latest.plan.figures if latest else {}).items()},
            solve_seconds=latest.plan.solve_seconds if latest else 0.0,
            readings={it: site.shown(it, value) for it, value in (state.values if state else {}).items()},
            setpoints={it: site.shown(it, value) for it, value in in_force.items()},
            alarms=self._record.alarms,
            cycles=self._cycles,
            failed_cycles=self._failed_cycles,
            beats=self._actuator.beats,
        )
        control = {"mode": status.mode, "source": status.source, "assets": list(status.setpoints)}
        if [before.mode, before.source, list(before.setpoints)] != list(control.values()):
            self._record.add(Event(status.time, "control", control))
        self._record.remember(status=vars(status), in_force=in_force)
        self._record.flush(status.time)
