"""Putting together what a model is given, and timing its answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from controller.errors import InputError
from controller.forecast.outlook import Forecaster, Outlook
from controller.forecast.refits import Refits
from controller.loop.interventions import Booking, with_outages
from controller.loop.stopwatch import Stopwatch
from controller.models import make_model
from controller.observe.ledger import Ledger
from controller.observe.usage import allowances, bills
from controller.plans import Pace, Plan, Ramp, Situation, Target
from controller.site.calendar import HOUR, Cadence, Grid
from controller.site.site import Site

LEEWAY = 0.1
"""How far a tank may be from the volumes that a leading plan gives it, as a share of its capacity."""


class Planner:
    """`origin` is where the model's steps are counted from."""

    def __init__(
        self, site: Site, model: str, ledger: Ledger, origin: float, *, live: bool = False, refits: Refits | None = None
    ) -> None:
        self._refits = refits or Refits(background=live)
        self._site, self._settings, self._ledger, self._live = site, site.models[model], ledger, live
        self.steps = Cadence(origin, self._settings.step, site.calendar)
        self.outages: Sequence[Booking] = ()
        self._present: tuple[Outlook | None, float, Mapping[str, float]] = None, 0.0, {}
        self.use_series_of(site)

    def use_series_of(self, site: Site) -> None:
        """For a site whose series files have changed."""
        self._forecaster = Forecaster(site, self._ledger, self._settings.coverage, live=self._live, refits=self._refits)
        self._outlook: Outlook | None = None
        leader = self._settings.leader
        self._above = None
        if site.above and leader:
            self._above = Planner(site.above, leader, self._ledger, self.steps.origin, refits=self._refits)
            self._above.book(self.outages)

    def book(self, outages: Sequence[Booking]) -> None:
        """All those that operators have booked. They reach the guard and level control too, through `values`."""
        self.outages, self._outlook = outages, None
        if self._above:
            self._above.book(outages)

    def situation(
        self, now: float, volumes: Mapping[str, float], held: Mapping[str, float], ramps: Mapping[str, Ramp]
    ) -> Situation:
        outlook = self._look_ahead(now)
        site, grid, ledger = self._site, outlook.grid, self._ledger
        above = None
        if self._above and site.above:
            above = self._above.situation(
                now, {name: it.initial for name, it in site.above.tanks.items()} | {**volumes}, {}, {}
            )
        limits = allowances(site, grid, ledger), bills(site, grid, ledger)
        # The ledger's own arrays change while a solve is under way.
        pumped = {name: ledger.trace(f"{name}.flow").copy() for name, it in site.sources.items() if it.drawdown}
        return Situation(outlook, volumes, *limits, held, ramps, above=above, pumped=pumped)

    def values(self, now: float) -> Mapping[str, float]:
        """Every series of the site in the present step, whether or not a plan has been made for it."""
        outlook = self._outlook
        if outlook is None or not outlook.grid.edges[0] <= now < outlook.grid.edges[-1]:
            outlook = self._look_ahead(now)
        if self._present[:2] != (outlook, now):  # each tick asks several times
            self._present = outlook, now, outlook.at(now)
        return self._present[2]

    def spreads(self) -> dict[str, float]:
        """The band of each demand and inflow in the first step of the last outlook."""
        return {quantity: float(it[0]) for quantity, it in self._outlook.spreads.items()} if self._outlook else {}

    def _look_ahead(self, now: float) -> Outlook:
        self._outlook = self._forecaster.outlook(Grid.ahead(now, self.steps, self._settings.horizon))
        if self.outages:
            self._outlook = with_outages(self._site, self._outlook, self.outages)
        return self._outlook


def require_ready(site: Site, model: str, now: float) -> None:
    """Raises `InputError` if the model cannot start at this time. The site is as the model sees it."""
    if problems := list(site.models[model].problems_at(site, model, now)):
        raise InputError(f"{site.name} at {site.calendar.show(now)}", problems)


def opening_situation(site: Site, model: str, now: float) -> Situation:
    """That of a study: the site's initial volumes, and no past. The site is as the model sees it."""
    require_ready(site, model, now)
    volumes = {name: store.initial for name, store in site.stores.items()}
    origin = site.models[model].origin(now, site.calendar)
    return Planner(site, model, Ledger(HOUR), origin).situation(now, volumes, {}, {})


class DirectSolver:
    """Solves in the caller's own process, and so with no deadline. `timer` counts seconds, for `solve_seconds`.

    With an earlier plan's `pace`, the model sees time pass as it did then.
    """

    def __init__(
        self, site: Site, model: str, timer: Callable[[], float] = lambda: 0.0, pace: Pace | None = None
    ) -> None:
        self._watch = watch = Stopwatch(timer, site.models[model].deadline_seconds, pace)
        self._model, self._timer = make_model(site, model, watch), timer
        leader = site.models[model].leader
        self._above, self._site = make_model(site, leader, watch) if leader else None, site

    def solve(self, situation: Situation) -> Plan:
        self._watch.start(started := self._timer())
        if self._above and situation.above:
            targets = targets_of(self._site, self._above.plan(situation.above), situation.above)
            situation = replace(situation, targets=targets)
        plan = self._model.plan(situation)
        return replace(plan, solve_seconds=self._timer() - started, pace=self._watch.pace)


def targets_of(site: Site, plan: Plan, situation: Situation) -> dict[str, Target]:
    """What a robust plan asks of the tanks."""
    targets = {}
    for name, volume in situation.volumes.items():
        (low, high), leeway = plan.envelope(name, volume), LEEWAY * site.tanks[name].overflow
        targets[name] = Target(plan.edges, low - leeway, high + leeway)
    return targets
