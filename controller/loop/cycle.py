"""The loop. A *tick* reads the plant, acts and beats. A *cycle* makes a new plan, and then ticks."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from controller.errors import JournalError, PlantError, SolveError
from controller.loop.actuator import Actuator, present_flow
from controller.loop.guard import Guard
from controller.loop.planner import Planner
from controller.loop.record import Record
from controller.loop.steering import Command, Proposal, Source, Steering
from controller.loop.watch import Watch
from controller.observe.ledger import KEPT, Ledger
from controller.observe.state import State
from controller.plans import Plan, Ramp, Situation
from controller.ports import Clock, Event, Journal, Order, Plant, Solver
from controller.report import describe, plan_report
from controller.site.calendar import MINUTE, Cadence
from controller.site.crosscheck import control_problems
from controller.site.live import MODES, Mode
from controller.site.site import Site

CLOCK_SLIP = MINUTE
"""A clock that steps back by less is waited for."""


@dataclass(frozen=True)
class Status:
    """The loop at its last tick, in the site's units."""

    time: float
    mode: Mode
    source: Source = "plc"
    plan: int | None = None
    """The number of the plan that is followed."""
    latest_plan: int | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    solve_seconds: float = 0.0
    readings: Mapping[str, float] = field(default_factory=dict)
    setpoints: Mapping[str, float] = field(default_factory=dict)
    alarms: Mapping[str, str] = field(default_factory=dict)
    cycles: int = 0
    failed_cycles: int = 0
    beats: int = 0


class Loop:
    """One thread may tick while another cycles: the lock is not held during a solve.

    A replay gives the `origin` of its steps. Live, they are counted from local midnight.
    """

    def __init__(
        self,
        site: Site,
        model: str,
        plant: Plant,
        clock: Clock,
        journal: Journal,
        solver: Solver,
        origin: float | None = None,
    ) -> None:
        self._site, self._model, self._clock, self._journal, self._solver = site, model, clock, journal, solver
        self._settings, self._live = site.models[model], origin is None
        facts, self._now = journal.facts(), clock.now()
        self._ledger = Ledger(min(5 * MINUTE, self._settings.step.usual), journal.entries(self._now - KEPT))
        self._ledger.forget_after(self._now)
        midnight = site.calendar.midnight(self._now)
        first_step = Cadence(midnight, self._settings.step, site.calendar).covering(self._now, self._now)[0]
        self.slots = Cadence(midnight if origin is None else origin, self._settings.period, site.calendar)
        self._planner = Planner(site, model, self._ledger, first_step if origin is None else origin, live=self._live)
        self._record = Record(journal)
        self._guard = Guard(site, facts.get("changes", {}))
        self._watch = Watch(site, plant, self._ledger, self._record)
        self._actuator = Actuator(site, plant, clock, self._guard, self._record)
        self._steering = Steering(site, self._ledger)
        self._lock = threading.RLock()
        self._proposals: deque[Proposal] = deque(maxlen=16)
        self._plans, self._orders = facts.get("plans", 0), facts.get("orders", 0)
        self._slot_begun = self._slot_done = -math.inf
        self._last_solve, self._behind, self._stopped = -math.inf, False, False
        self._cycles = self._failed = 0
        self._command = Command("plc")
        self.wants_plan = False
        """Whether the plant has changed so that the next slot should not be waited for."""
        self.next_change = math.inf
        """When the setpoints will change, even with no new plan."""
        self._mode: Mode = min(site.control.mode, facts.get("mode", site.control.mode), key=MODES.index)
        self.status = Status(self._now, self._mode)
        # Orders that came while nothing was running may make it more cautious, but never less.
        self._take_orders(None)
        self._record.remember(mode=self._mode)

    def tick(self) -> None:
        with self._lock:
            if not self._stopped:
                self._act(self._observe())

    def cycle(self) -> bool:
        """Plans for the present slot, unless that has been done. Returns whether it had not."""
        with self._lock:
            self._advance()
            slot = self.slots.slot(self._now)
            if slot <= self._slot_begun or self._stopped:
                return False
            self._slot_begun = slot
        self._solve(slot)
        return True

    def replan(self) -> None:
        """A plan between two cycles, for when `wants_plan` asks for one."""
        self._solve(None)

    def stop(self) -> None:
        """Hands back for good."""
        with self._lock:
            self._stopped = True
            self._act(self._observe())

    def use_series_of(self, site: Site) -> None:
        with self._lock:
            self._planner.use_series_of(site)

    def alarm(self, name: str, message: str) -> None:
        """For the faults of what runs the loop. An empty message clears the alarm."""
        with self._lock:
            self._record.alarm(self._now, name, message)

    def _solve(self, slot: int | None) -> None:
        proposal, failure = None, ""
        try:
            with self._lock:
                self.wants_plan, self._last_solve = False, self._now
                situation = self._situation(self._observe(for_plan=True))
            proposal = Proposal(self._plans + 1, self._solver.solve(situation), situation)
        except SolveError as error:
            failure = f"{self._model} gave no plan: {error}"
        except Exception as error:  # noqa: BLE001 - whatever went wrong, the pumps need an answer
            failure = f"{self._model} gave no plan: {type(error).__name__}: {error}"
        with self._lock:
            self._steering.failure = failure
            self._record.alarm(self._now, "solve", failure)
            if proposal:
                self._adopt(proposal)
            if slot is not None:
                self._slot_done, self._cycles, self._failed = slot, self._cycles + 1, self._failed + bool(failure)
                self._record.add(Event(self._now, "cycle", {"model": self._model, "failure": failure}))
            self.tick()

    def _situation(self, state: State | None) -> Situation:
        if state is None:
            raise SolveError("the plant could not be read")
        if self._behind:
            raise SolveError("the clock has stepped back")
        site = self._site
        if site.tanks and all(state.volume(name) is None for name in site.tanks):
            raise SolveError("no tank's level is trusted")
        held, ramps = self._held(state), {}
        for quantity in site.setpoints:
            flow, name = present_flow(site, state, quantity), quantity.rpartition(".")[0]
            if quantity in self._actuator.in_force:
                ramp = self._guard.ramp(quantity, state.time)
            else:
                rate = site.links[name].max_change
                ramp = Ramp(flow, flow - rate.amount, flow + rate.amount) if rate and flow is not None else None
            ramps |= {name: ramp} if ramp else {}
        return self._planner.situation(state.time, self._watch.last_volumes, held, ramps)

    def _held(self, state: State) -> dict[str, float]:
        """The pumps that have to be planned around, at their present flows."""
        site, away = self._site, self._out_of_reach(state)
        held = {}
        for name in site.pumps if site.setpoints else ():
            quantity = f"{name}.flow"
            asset = state.assets.get(quantity)
            if (quantity in away or not asset.remote) if asset else quantity in site.tags:
                held[name] = present_flow(site, state, quantity) or 0.0
        return held

    def _out_of_reach(self, state: State) -> dict[str, str]:
        """Why each of these setpoints cannot be decided on trusted readings."""
        levels, causes = self._steering.levels, {}
        for quantity, asset in state.assets.items():
            name = quantity.rpartition(".")[0]
            blind = [it for it in levels.fills.get(name, []) + levels.drains.get(name, []) if state.volume(it) is None]
            if asset.remote is None:
                causes[quantity] = "its remote switch cannot be read"
            elif blind and asset.remote:
                causes[quantity] = f"the level of {blind[0]} is not trusted"
        return causes

    def _adopt(self, proposal: Proposal) -> None:
        plan: Plan = proposal.plan
        self._plans = proposal.number
        self._proposals.append(proposal)
        if self._mode != "advise":
            self._steering.follow(proposal)
        self._record.remember(plans=self._plans)
        if self._live:
            self._record.add(Event(plan.edges[0], "plan", {"number": proposal.number, **plan_report(self._site, plan)}))
        firm = (breach for breach in reversed(plan.breaches) if breach.at_forecast)
        self._record.alarm_each(self._now, "breach", {f"{it.part}.{it.limit}": describe(self._site, it) for it in firm})
        self._record.alarm(self._now, "forecast", "; ".join(plan.notes))

    def _advance(self) -> None:
        """Moves the loop's time on. It goes back only if the clock was wrong by more than a whole horizon."""
        now = self._clock.now()
        if self._now - now > max(self._settings.horizon.usual, CLOCK_SLIP):
            self._ledger.forget_after(now)
            self._proposals.clear()
            self._steering.follow(None, "the clock has stepped back")
            self._now, self._slot_begun, self._slot_done, self._last_solve = now, -math.inf, -math.inf, -math.inf
        self._behind = self._now - now > CLOCK_SLIP
        self._now = max(self._now, now)
        if self._behind:
            self._proposals.clear()
            self._steering.follow(None, "the clock has stepped back")
        again = (
            f"the clock has stepped back. Plans resume at {self._site.calendar.show(self._now)}" if self._behind else ""
        )
        self._record.alarm(now, "clock", again)

    def _observe(self, *, for_plan: bool = False) -> State | None:
        self._advance()
        self._actuator.expire(self._now)
        try:
            state = self._watch.look(self._now, self._actuator.in_force, self._planner.values, journal=for_plan)
        except PlantError as error:
            self._record.alarm(self._now, "plant", str(error))
            return None
        self._take_orders(state)
        return state

    def _act(self, state: State | None) -> None:
        if state:
            try:
                self._steer(state)
                self._record.alarm(state.time, "plant", "")
            except PlantError as error:
                self._record.alarm(state.time, "plant", str(error))
        self._publish(state)

    def _steer(self, state: State) -> None:
        site, record, now = self._site, self._record, state.time
        values = self._planner.values(now)
        if not self._awaiting_plan():
            flows = {name: present_flow(site, state, f"{name}.flow") or 0.0 for name in site.pumps}
            self._command = self._steering.command(state, self._mode, values, flows)
        self._consider_replanning(state)
        command, away = self._command, self._out_of_reach(state)
        if self._mode == "shadow" or self._stopped:
            record.alarm_each(now, "handed_back", {})
            record.alarm_each(now, "fallback", {})
            self._actuator.hand_back(state, only_ours=True)
            return
        record.alarm_each(now, "fallback", {command.source: command.cause} if command.cause else {})
        if command.source == "plc":
            self._actuator.hand_back(state)
        else:
            wanted = {quantity: flow for quantity, flow in command.setpoints.items() if quantity not in away}
            away |= self._actuator.apply(wanted, state, values)
        record.alarm_each(now, "handed_back", {it: f"{it} is left to the PLC: {why}" for it, why in away.items()})
        self.next_change = min(command.until, now + MINUTE if self._actuator.ramping else math.inf)

    def _awaiting_plan(self) -> bool:
        """While a slot's plan is being solved the last setpoints stand, so that the pumps are not moved twice."""
        slot = self.slots.slot(self._now)
        in_time = self._now - self.slots.time(slot) < min(
            self._settings.deadline_seconds, self._settings.step.usual / 4
        )
        return self._slot_done == slot - 1 and in_time and self._command.source == "plan" and self._mode == "auto"

    def _consider_replanning(self, state: State) -> None:
        latest = self._proposals[-1].situation if self._proposals else None
        changed = latest is not None and latest.held.keys() != self._held(state).keys()
        due = changed or self._steering.strayed or bool(self._steering.failure)
        pause = MINUTE if self._steering.failure or self._steering.strayed else 0.0
        self.wants_plan = due and not self._behind and self._now - self._last_solve > pause

    def _take_orders(self, state: State | None) -> None:
        try:
            orders = self._journal.orders(self._orders)
        except JournalError:
            return  # the next flush raises the alarm
        for order in orders:
            refusal = self._approve(order, state) if order.verb == "approve" else self._set_mode(order, state)
            self._orders = order.number
            self._record.remember(orders=order.number, mode=self._mode)
            self._record.add(Event(self._now, "order", {**order._asdict(), "refusal": refusal}))

    def _set_mode(self, order: Order, state: State | None) -> str:
        mode = next((mode for mode in MODES if order.verb == "mode" and mode == order.argument), None)
        if mode is None:
            return "this release knows no such order"
        if MODES.index(mode) > MODES.index(self._site.control.mode):
            return f'the site file allows no more than "{self._site.control.mode}". Change control.mode, and restart'
        if mode != "shadow" and (problem := next(control_problems(self._site), None)):
            return str(problem)
        if mode != self._mode:
            self._mode, self._command = mode, Command("plc")
            self._steering.follow(self._proposals[-1] if self._proposals and mode != "advise" else None)
        return ""

    def _approve(self, order: Order, state: State | None) -> str:
        proposal = next((it for it in self._proposals if str(it.number) == order.argument), None)
        if self._mode != "advise":
            return f"plans are approved in advise mode, and this is {self._mode}"
        age = self._now - proposal.plan.edges[0] if proposal else math.inf
        if state is None or proposal is None or age > max(self._settings.step.usual, self._settings.period.usual):
            return f"plan {order.argument} is not a current plan. Look at the latest, and approve that"
        if danger := self._steering.danger(proposal, state, self._planner.values(state.time)):
            return f"plan {order.argument} is no longer safe: {danger}"
        self._steering.follow(proposal)
        return ""

    def _publish(self, state: State | None) -> None:
        site, before, in_force = self._site, self.status, self._actuator.in_force
        latest, followed = self._proposals[-1] if self._proposals else None, self._steering.followed
        self.status = status = Status(
            self._now,
            self._mode,
            self._command.source if in_force else "plc",
            followed.number if followed and in_force else None,
            latest.number if latest else None,
            latest.plan.figures if latest else {},
            latest.plan.solve_seconds if latest else 0.0,
            {quantity: site.shown(quantity, value) for quantity, value in (state.values if state else {}).items()},
            {quantity: site.shown(quantity, value) for quantity, value in in_force.items()},
            self._record.alarms,
            self._cycles,
            self._failed,
            self._actuator.beats,
        )
        control = {"mode": status.mode, "source": status.source, "assets": list(status.setpoints)}
        if [before.mode, before.source, list(before.setpoints)] != list(control.values()):
            self._record.add(Event(self._now, "control", control))
        self._record.remember(status=asdict(status) if self._live else None)
        self._record.flush(self._now)
