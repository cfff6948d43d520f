"""From a situation to confirmed schedules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.errors import SolveError
from controller.models.pump_combinations.check import Confirmed, confirm
from controller.models.pump_combinations.choices import Choices
from controller.models.pump_combinations.day import Day
from controller.models.pump_combinations.ranked import ranked_schedules
from controller.models.pump_combinations.runs import Runner
from controller.models.pump_combinations.search import Search
from controller.models.pump_combinations.settings import Settings
from controller.plans import Plan, Schedule, Situation
from controller.site.site import Site
from controller.site.trace import Ints

WORK = 110_000
"""EPANET solves for a plan of a small network. It is counted, and not timed, so that a plan repeats exactly."""
LARGE = 1500
"""The junctions at which a network gets half of that."""
REPLAN_SHARE = 0.02
"""What is spent on improving the last cycle's schedule."""
TIME_SHARE = 0.7
"""Of the deadline. The rest is for finishing the pass in hand, and for confirming."""


class PumpCombinations:
    def __init__(self, site: Site, name: str, timer: Callable[[], float]) -> None:
        settings, self._site = site.models[name], site
        assert isinstance(settings, Settings)
        assert site.piped is not None
        self._name, self._settings, self._piped, self._timer = name, settings, site.piped, timer

    def plan(self, situation: Situation) -> Plan:
        settings, started = self._settings, self._timer()
        hydraulics = self._piped.open()  # afresh, so that a plan depends on its situation alone
        try:
            cyclic = settings.cyclic and not situation.pumps
            day = Day(self._site, self._piped, situation, hydraulics, settings.parts_per_step, cyclic)
            choices = Choices(day)
            paths = self._find(day, choices, lambda: self._timer() - started > TIME_SHARE * settings.deadline_seconds)
            best, *others = (self._plan(day, it) for it in self._confirm_best(day, choices, paths))
            return replace(best, alternatives=tuple(others))
        finally:
            hydraulics.close()

    def _find(self, day: Day, choices: Choices, is_late: Callable[[], bool]) -> list[Ints]:
        work = WORK * self._settings.effort / (1 + len(self._piped.layout.junctions) / LARGE)
        previous, last = None, day.situation.previous
        if isinstance(last, Schedule) and list(last.pumps) == day.pumps and last.edges[-1] > day.edges[0]:
            # Beyond its end, the last schedule is taken to repeat.
            times = last.edges[0] + (day.edges[:-1] - last.edges[0]) % (last.edges[-1] - last.edges[0])
            previous, work = (
                choices.nearest(last.speeds[last.edges.searchsorted(times, "right") - 1]),
                work * REPLAN_SHARE,
            )
        if self._settings.method == "ranked":
            return ranked_schedules(Runner(day, choices), work, is_late)
        return Search(Runner(day, choices), is_late).schedules(work, self._settings.alternatives, previous)

    def _confirm_best(self, day: Day, choices: Choices, paths: list[Ints]) -> list[Confirmed]:
        """Those that keep every limit come first. An alternative is offered only if it is as sound as the best."""
        wanted, confirmed, failure = self._settings.alternatives, [], SolveError("no schedule was found")
        for path in list({path.tobytes(): path for path in paths}.values())[: wanted + 10]:
            try:
                confirmed.append(confirm(day, choices.schedule(path)))
            except SolveError as error:
                failure = error
            if sum(not it.breaches for it in confirmed) >= wanted or (len(confirmed) >= wanted and day.situation.pumps):
                break
        if not confirmed:
            raise failure
        # In the loop the order of the search stands: it weighs the margins too, which no breach shows.
        sound = [it for it in confirmed if not it.breaches and not day.situation.pumps]
        return (sound or [it for it in confirmed if len(it.breaches) <= len(confirmed[0].breaches)])[:wanted]

    def _plan(self, day: Day, confirmed: Confirmed) -> Plan:
        outlook = day.situation.outlook
        return Plan(
            self._name,
            self._settings.kind,
            "relaxed" if confirmed.breaches else "feasible",
            outlook.grid.edges,
            confirmed.series,
            {"cost": confirmed.cost},
            confirmed.breaches,
            Schedule(day.edges, tuple(day.pumps), np.asarray(confirmed.speeds)),
            notes=outlook.notes,
            warnings=confirmed.notes,
        )
