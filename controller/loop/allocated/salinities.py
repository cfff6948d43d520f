"""The salinity of each aquifer and reservoir: as it was last read, and moved on since as the plans foresaw."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from controller.loop.record import Record
from controller.models.salinity.forward import Waters
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.site.calendar import DAY
from controller.site.site import Site

SALINITY_KEEPS = 31 * DAY
"""For how long a reading needs no remark. Many wells are sampled once a month."""


class Salinities:
    """It is journalled, so that a restart does not go back to the site file's initial values."""

    def __init__(self, site: Site, model: str, record: Record, facts: Mapping[str, Any]) -> None:
        self._site, self._record = site, record
        self._facts = f"salinities of {model}", f"course of salinities of {model}"
        known, course = (facts.get(name, {}) for name in self._facts)
        self._known: dict[str, tuple[float, float, float | None]] = {it: known[it] for it in site.stores if it in known}
        """By store: a time, its salinity then, and when it was last read."""
        self._course: dict[str, tuple[list[float], list[float]]] = dict(course)
        """By store: the last plan's edges, and its salinity at each."""
        self._given: tuple[float, Mapping[str, float]] | None = None

    def see(self, state: State) -> None:
        for name in self._site.stores:
            if (salinity := state.values.get(f"{name}.salinity")) is not None:
                self._known[name] = state.time, salinity, state.time
        self._record.remember(**{self._facts[0]: dict(self._known)})

    def follow(self, plan: Plan | None) -> None:
        """Takes up the course of the plan that was made from the last `given`, if this is it."""
        if plan is None or self._given is None or plan.edges[0] != self._given[0]:
            return
        (start, salinities), self._given = self._given, None
        for name, salinity in salinities.items():
            self._course[name] = plan.edges.tolist(), [salinity, *plan.series[f"{name}.salinity"].tolist()]
            if name not in self._known or self._known[name][0] < start:
                self._known[name] = start, salinity, self._read_at(name)
        self._record.remember(**dict(zip(self._facts, (dict(self._known), dict(self._course)), strict=True)))

    def given(self, situation: Situation) -> Situation:
        """With the salinities at its start, and a note on each that rests on no recent reading."""
        outlook, now = situation.outlook, float(situation.outlook.grid.edges[0])
        carried = {name: self._at(name, now) for name in self._known}
        salinities = Waters.at_start(self._site, outlook.at(now), {}, carried).salinities
        self._given = now, salinities
        outlook = replace(outlook, notes=(*outlook.notes, *self._notes(now)))
        return replace(situation, outlook=outlook, salinities=salinities)

    def _at(self, store: str, now: float) -> float:
        time, salinity, _ = self._known[store]
        then, since = np.interp([time, now], *self._course.get(store, ([0.0], [0.0])))
        return max(salinity + float(since - then), 0.0)

    def _read_at(self, store: str) -> float | None:
        return self._known[store][2] if store in self._known else None

    def _notes(self, now: float) -> Iterator[str]:
        for name in self._site.stores:
            if (read_at := self._read_at(name)) is None:
                yield f"the salinity of {name} has never been read, so it is carried forward from the site file's"
            elif now - read_at > SALINITY_KEEPS:
                yield f"the salinity of {name} is carried forward from a reading of {self._site.calendar.show(read_at)}"
