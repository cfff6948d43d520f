"""The loop. A *tick* reads the plant, acts and beats. A *cycle* makes a new plan, and then ticks."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from controller.errors import JournalError, PlantError, SolveError
from controller.forecast.refits import Refits
from controller.loop.actuator import Actuator
from controller.loop.commentary import Commentary
from controller.loop.desk import Desk
from controller.loop.gates import Gates
from controller.loop.handing_down import bounded, shares_in_force
from controller.loop.minutes import Minutes
from controller.loop.record import Record
from controller.loop.standby.conferring import Ask, confer
from controller.loop.standby.pairing import Pairing
from controller.loop.status import Status, status_of
from controller.loop.steering import STRAY
from controller.loop.tier import Tier
from controller.loop.timeline import timelines
from controller.loop.watch import Watch
from controller.observe.accounts import ledger_for
from controller.observe.cleaning import Foreseen
from controller.observe.ledger import Ledger
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.ports import Clock, Event, Journal, Plant, Solver
from controller.site.calendar import MINUTE
from controller.site.cascade import joined, views_of
from controller.site.live import Mode
from controller.site.site import Site
from controller.site.trace import Trace

_STEPPED_BACK = "the clock has stepped back"


def _spans(views: Mapping[str, Site]) -> object:
    """While these stay the same, a ledger need not be read from the journal again."""
    return ledger_for(views).kept, [(view.models[name].step, view.allocator) for name, view in views.items()]


class Loop:
    """One thread may tick while others cycle, one for each model: the lock is not held during a solve.

    With no `model` named it runs all the site's as a cascade, and takes a solver for each.
    A replay gives the `origin` of its steps. Live, they are counted from local midnight, or the first of the month.
    """

    def __init__(
        self,
        site: Site,
        model: str | None,
        plant: Plant,
        clock: Clock,
        journal: Journal,
        solver: Solver | Mapping[str, Solver],
        *,
        origin: float | None = None,
        listener: Callable[[Event], None] = lambda event: None,
        ledger: Ledger | None = None,
    ) -> None:
        views, facts, now = views_of(site, model), journal.facts(), clock.now()
        self._site, self._model, self._live = joined(site, views), model, origin is None
        self._solvers = solver if isinstance(solver, Mapping) else dict.fromkeys(views, solver)
        self._clock, self._journal, self.ledger = clock, journal, ledger_for(views)
        self._plant, self._origin, self._listener, self._spans = plant, origin, listener, _spans(views)
        if ledger:
            self.ledger = ledger
        else:
            self._recall(now)
        self._record = record = Record(self._site, journal, facts, listener)
        record.close_alarms(now, facts.get("status", {}).get("alarms", {}))
        refits, alone = Refits(background=self._live), len(views) == 1
        self.tiers = {
            name: Tier(views[name], name, it, self.ledger, record, facts, live=self._live, refits=refits, alone=alone)
            for name, it in timelines(views, now, origin).items()
        }
        """By model, slowest first."""
        self._tiers = tiers = list(self.tiers.values())
        self.timeline = tiers[-1].timeline
        self._watch = Watch(self._site, views, plant, self.ledger, record, facts)
        self._actuator = Actuator(self._site, plant, clock, gates := Gates(tiers), record)
        self._commentary = Commentary(tiers, gates, self._actuator, record)
        self._minutes = {name: Minutes(site, name, record, facts) for name in views}
        self._desk = Desk(self._site, clock, journal, facts, record, self.tiers)
        self.pairing: Pairing | None = None
        if pair := site.standby:  # it must first see whether the orders are its to take
            self.pairing = Pairing(
                self._site, pair, plant, facts, record, self._desk, self._actuator, gates, self.tiers
            )
        else:
            self._desk.take_orders(now, None)
        self._lock, self._stopped, self._replaced = threading.RLock(), False, False
        self._state: State | None = None
        self._shares: Mapping[str, float] = {}
        self.status = Status(now, self._desk.mode)
        self.next_change = math.inf
        """When the setpoints will change, even with no new plan."""

    @property
    def wants_plan(self) -> bool:
        """Whether the plant or a limit has changed so that the next slot should not be waited for."""
        return any(tier.wants_plan for tier in self._tiers)

    @property
    def ordered_mode(self) -> Mode:
        return self._desk.ordered

    @property
    def next_slot(self) -> float:
        return min(tier.timeline.next_slot for tier in self._tiers)

    def above(self, tier: Tier) -> list[Tier]:
        return [it for it in self._tiers if it.settings.tier < tier.settings.tier]

    def tick(self) -> None:
        with self._lock:
            if not self._stopped:
                self._act(self._observe())

    def cycle(self, model: str | None = None) -> bool:
        """Plans for this model's present slot, or each model's, unless that is done. Returns whether it was not."""
        done = [self._cycle(tier) for tier in self._named(model)]
        if any(done):
            self.tick()
        return any(done)

    def replan(self, model: str | None = None) -> None:
        """A plan between two cycles, for when `wants_plan` asks for one."""
        tiers = self._named(model)
        for tier in [it for it in tiers if it.wants_plan] or tiers:
            self._solve(tier)
            self.tick()

    def stop(self) -> None:
        """Hands back for good: to the other daemon of a pair if that is ready, and else to the PLC."""
        with self._lock:
            self._stopped = True
            self._act(self._observe())

    def replaced(self, site: Site, solvers: Mapping[str, Solver]) -> Loop:
        """A loop for a changed site, which takes over with no hand-back. If this raises, the old one goes on."""
        with self._lock:
            if not self._record.flush(self.timeline.now):
                raise JournalError("the journal cannot be written")
            ports = self._plant, self._clock, self._journal, solvers
            ledger = self.ledger if _spans(views_of(site, self._model)) == self._spans else None
            new = Loop(site, self._model, *ports, origin=self._origin, listener=self._listener, ledger=ledger)
            new._actuator.succeed(self._actuator)
            if new.pairing and self.pairing:
                new.pairing.succeed(self.pairing)
            for name in new.tiers.keys() & self.tiers.keys():
                new.tiers[name].succeed(self.tiers[name], self._actuator.in_force)
            new.status, self._stopped, self._replaced = self.status, True, True
            return new

    def confer(self, ask: Ask) -> bool:
        """Asks the other daemon of a pair for its orders, and for what was missed. Returns whether more waits."""
        pairing = None if self._stopped else self.pairing
        return pairing is not None and confer(pairing, ask, self._lock, self.timeline, self.fill)

    def use_series_of(self, site: Site, model: str | None = None) -> None:
        views = views_of(site, self._model)
        with self._lock:
            for tier in self._named(model):
                tier.planner.use_series_of(views[tier.name])
                if tier.settings.allocates:  # only its solver is given the new site
                    self._minutes[tier.name].site = site

    def past(self, quantity: str) -> Trace:
        """A copy of what the ledger holds."""
        with self._lock:
            return self.ledger.trace(quantity).copy()

    def fill(self, quantity: str, past: Trace) -> float:
        """Enters a historian's values where the ledger has none. Returns for how many seconds that was."""
        with self._lock:
            entries = [] if self._stopped else self.ledger.fill(quantity, past)
            if entries:
                self._record.extend(entries)
                self._record.flush(self.timeline.now)
            return sum(entry.end - entry.start for entry in entries)

    def plan_again(self) -> None:
        """For when much more is known than the last plans were made on."""
        with self._lock:
            for tier in self._tiers:
                tier.limits_changed = True

    def alarm(self, name: str, message: str) -> None:
        """For the faults of what runs the loop. An empty message clears the alarm."""
        with self._lock:
            self._record.alarm(self.timeline.now, name, message)
            if message or name in self.status.alarms:  # a tick that keeps failing would never show it
                self._publish()

    def _named(self, model: str | None) -> Sequence[Tier]:
        return [self.tiers[model]] if model else self._tiers

    def _cycle(self, tier: Tier) -> bool:
        with self._lock:
            self._advance()
            due = tier.timeline.is_due
            if self._stopped or not (due or (tier.limits_changed and not tier.timeline.behind)):
                return False
            tier.timeline.begin_slot()
            tier.try_again(self._actuator, new_slot=due)
        failure = self._solve(tier)
        with self._lock:
            tier.timeline.finish_slot()
            tier.cycles, tier.failed_cycles = tier.cycles + 1, tier.failed_cycles + bool(failure)
            self._record.add(Event(self.timeline.now, "cycle", {"model": tier.name, "failure": failure}))
            if tier.settings.allocates and tier is not self._tiers[-1]:
                self.tick()  # its rations must be in force before the pumping is planned on them
        return True

    def _solve(self, tier: Tier) -> str:
        """Returns why there is no new plan, if there is none."""
        plan, failure = None, ""
        try:
            with self._lock:
                situation = self._situation(tier)
            plan = self._solvers[tier.name].solve(situation)
        except SolveError as error:
            failure = f"{tier.name} gave no plan: {error}"
        except Exception as error:  # noqa: BLE001 - whatever went wrong, the pumps need an answer
            failure = f"{tier.name} gave no plan: {type(error).__name__}: {error}"
        with self._lock:
            if not self._stopped:
                tier.note_failure(failure)
                if plan and plan.edges[0] <= self.timeline.now:  # or else the clock has stepped back meanwhile
                    self._adopt(tier, plan, situation)
        return failure

    def _situation(self, tier: Tier) -> Situation:
        tier.wants_plan, tier.limits_changed, tier.last_solve = False, False, self.timeline.now
        situation = tier.situation(self._observe(for_plan=True), self._watch.last_volumes, self._actuator)
        above = self.above(tier)
        return bounded(self._site, tier, above, situation, self.ledger, self._actuator.in_force) if above else situation

    def _adopt(self, tier: Tier, plan: Plan, situation: Situation) -> None:
        number = self._desk.offer(plan, situation).number
        if self._desk.mode == "auto":
            self._actuator.failed |= tier.drive.cannot_follow(plan, situation)
        tier.enter(number, plan, situation)
        if self._live:
            self._minutes[tier.name].enter(number, plan, situation)
        self._hand_down()

    def _hand_down(self) -> None:
        for upper in self._tiers:
            if upper.hand_down(self._desk.mode):
                for tier in self._tiers:
                    tier.limits_changed |= upper in self.above(tier) and upper.settings.bounds(tier.settings)

    def _recall(self, now: float) -> None:
        for entry in self._journal.entries(now - self.ledger.kept):
            self.ledger.add(entry if entry.end <= now else entry._replace(end=now))

    def _advance(self) -> None:
        timeline, now = self.timeline, self._clock.now()
        if afresh := max(tier.timeline.advance(now) for tier in self._tiers):
            self.ledger.forget_after(timeline.now)
            for tier in self._tiers:
                tier.start_afresh()
        if timeline.leapt and self._live:  # it may have been far behind, with the record seeming to lie ahead
            with suppress(JournalError):
                self._recall(timeline.now)
        if afresh or timeline.behind:
            self._desk.withdraw(_STEPPED_BACK)
        resumes = timeline.behind and f"{_STEPPED_BACK}. Plans resume at {self._site.calendar.show(timeline.now)}"
        self._record.alarm(timeline.now, "clock", resumes or "")

    def _observe(self, *, for_plan: bool = False) -> State | None:
        self._advance()
        now, state, actuator = self.timeline.now, None, self._actuator
        actuator.expire(now)
        clock = self._clock.now() if self.timeline.behind else now
        commanded: dict[str, float] = {}
        for tier in self._tiers:
            tier.try_again(actuator, new_slot=False)
            commanded |= tier.drive.unmetered(tier.own(actuator.in_force))
        try:
            if self.pairing:
                self.pairing.look(now)
            state = self._watch.look(now, clock, commanded, self._foresee, journal=for_plan)
            if self.pairing:
                self.pairing.see(state)
            for tier in self._tiers:
                actuator.failed |= tier.drive.see(tier.sees(state), tier.own(actuator.in_force))
        except PlantError as error:
            self._record.alarm(now, "plant", str(error))
        if self.pairing:
            self.pairing.take_orders(now, state)
        else:
            self._desk.take_orders(now, state, actuator.failed)
        self._hand_down()
        return state

    def _foresee(self, now: float) -> Foreseen:
        """Each series, as the fastest model that has it sees it."""
        values = {quantity: it for tier in self._tiers for quantity, it in tier.planner.values(now).items()}
        pumping = [tier for tier in self._tiers if not tier.settings.allocates]
        spreads = {quantity: it for tier in pumping for quantity, it in tier.planner.spreads().items()}
        filling = {tank: flow for tier in pumping for tank, flow in tier.filling(now).items()}
        return Foreseen({}, values, spreads, self._shares, filling)

    def _note_rations(self, now: float) -> None:
        """One that begins, ends or slips away changes what the pumps must deliver."""
        before, self._shares = self._shares, shares_in_force(self._site, self._tiers, now, self._actuator.in_force)
        for tier in self._tiers:
            moved = (abs(self._shares.get(it, 1.0) - before.get(it, 1.0)) for it in self._site.demands)
            tier.limits_changed |= not tier.settings.allocates and max(moved, default=0.0) > STRAY

    def _act(self, state: State | None) -> None:
        if state:
            try:
                self._steer(state)
                self._record.alarm(state.time, "plant", "")
            except PlantError as error:
                self._record.alarm(state.time, "plant", str(error))
            self._note_rations(state.time)
            self._watch.expect(state, self._foresee(state.time))
            for tier in self._tiers:
                tier.wants_plan = tier.needs_new_plan(state, self._actuator)
        self._state = state
        if self._live and not self._interim():
            self._commentary.update(self.timeline.now, state, self._desk.mode)
        self._publish()

    def _steer(self, state: State) -> None:
        now, mode, actuator = state.time, self._desk.mode, self._actuator
        commands = [tier.steer(state, mode, actuator, stopped=self._stopped) for tier in self._tiers]
        away = {quantity: why for tier in self._tiers for quantity, why in tier.away.items()}
        actuator.lose(away)
        wanted = {quantity: it for command in commands for quantity, it in command.setpoints.items()}
        if (pairing := self.pairing) and (not pairing.may_write or (self._stopped and pairing.is_relieved(now))):
            actuator.stand_by(wanted if pairing.stands_by else (), state)
        elif all(command.source == "plc" for command in commands):
            actuator.hand_back(state, only_ours=mode == "shadow")
        else:
            actuator.apply(wanted, state, self._tiers[-1].planner.values(now))
        left = {it: why for command in commands for it, why in command.left.items() if state.assets[it].remote}
        causes = {it: f"{it} is left to the PLC: {why}" for it, why in (left | away | actuator.failed).items()}
        self._record.alarm_each(now, "handed_back", causes)
        self.next_change = min(*(it.until for it in commands), now + MINUTE if actuator.ramping else math.inf)

    def _interim(self) -> str:
        """Why the setpoints are as they are, while no plan of this loop's has a say in them."""
        if self.pairing and self.pairing.stands_by:
            return "The other daemon is in control."
        carries = self._desk.mode == "auto" and any(tier.carries(self.timeline.now) for tier in self._tiers)
        return "It stands until the changed site has been planned." * carries

    def _publish(self) -> None:
        if self._replaced:  # the journal is its successor's
            return
        before, actuator = self.status, self._actuator
        standby = self.pairing.report(self.timeline.now) if self.pairing else {}
        self._record.panel.age(self.timeline.now)
        reasons = dict.fromkeys(self._site.setpoints, why) if (why := self._interim()) else self._commentary.reasons
        self.status = status = status_of(
            self._site, self._tiers, self._desk, self._state, actuator, self._record, reasons, standby
        )
        control = {"mode": status.mode, "source": status.source, "assets": list(status.setpoints)}
        if [before.mode, before.source, list(before.setpoints)] != list(control.values()):
            self._record.add(Event(status.time, "control", control))
        self._record.remember(
            status=vars(status), in_force=actuator.in_force, **{"alarm panel": self._record.panel.saved()}
        )
        self._record.flush(status.time)
