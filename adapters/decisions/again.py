"""A journalled plan, solved again: as it was, or with something changed."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from adapters.journal import SqliteJournal
from controller.errors import JournalError
from controller.loop.explaining import reasoned_report
from controller.loop.packing import FORMAT, unpacked
from controller.loop.planner import DirectSolver
from controller.plans import Pace, Situation
from controller.ports import Event
from controller.site.layout import Opener
from controller.site.site import Site
from controller.studies.what_if import Supposition, supposing

SAME = 1e-6
"""Relative. Another machine's arithmetic may differ in the last digits."""


class Case(NamedTuple):
    """All that a solve depended on, still packed, so that it is cheap to hand to another process."""

    model: str
    site: Any
    situation: Any
    pace: Pace

    def opened(self) -> tuple[Site, Situation]:
        try:
            return unpacked(self.site, _opener), unpacked(self.situation, _opener)
        except (KeyError, TypeError, ValueError) as error:
            raise JournalError(f"the plan's inputs cannot be read ({error!r}). Use the release that made it") from None


def case_of(journal: SqliteJournal, plan: Mapping[str, Any], made: float) -> Case:
    """`made` is when the plan began, to the second."""
    number = plan["number"]
    minutes = journal.first_with("situation", "number", number, made - 1, made + 1)
    if minutes is None or "failure" in minutes.data:
        cause = minutes.data["failure"] if minutes else "the release that made it did not keep them"
        raise JournalError(f"plan {number} cannot be solved again, as its inputs are not in the journal: {cause}")
    data = minutes.data
    site = journal.first_with("site", "digest", data["site"], -math.inf, math.inf)
    if data["format"] != FORMAT or site is None:
        raise JournalError(f"the site of plan {number} is missing, or in another format. Use the release that made it")
    return Case(data["model"], site.data["site"], data["situation"], tuple(map(tuple, data["pace"])))


def situation_in(minutes: Event) -> Situation | None:
    readable = minutes.data["format"] == FORMAT and "situation" in minutes.data
    return unpacked(minutes.data["situation"], _opener) if readable else None


def solved_again(case: Case) -> dict[str, Any]:
    site, situation = case.opened()
    plan = DirectSolver(site, case.model, time.perf_counter, case.pace).solve(situation)
    return reasoned_report(site.seen_by(case.model), plan, situation)


def solved_supposing(case: Case, supposition: Supposition) -> dict[str, Any]:
    site, situation = case.opened()
    view = site.seen_by(case.model)
    situation = supposing(view, situation, supposition)
    return reasoned_report(view, DirectSolver(site, case.model, time.perf_counter).solve(situation), situation)


def agree(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """In each figure that is a number."""
    figures = {name: it for name, it in one["figures"].items() if isinstance(it, int | float)}
    return all(
        math.isclose(it, other["figures"].get(name, math.nan), rel_tol=SAME, abs_tol=SAME)
        for name, it in figures.items()
    )


def _opener(text: str) -> Opener:
    from adapters.epanet.solver import Epanet

    return partial(Epanet, text)
