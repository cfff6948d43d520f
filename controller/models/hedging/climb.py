"""Whether any rule keeps within a trial shortage: the climb to the least slopes that do. docs/hedging.md has the proof.

Every set of slopes that the climb passes lies at or under those of every rule that meets the trial. So it has at least
as much in store as any of them, and a limit that it breaks is broken by them all.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from controller.errors import SolveError
from controller.models.hedging.store import Run, Store, simulate
from controller.site.trace import Floats

MOST_STEPS = 100_000
FIRST_REACH = 0.3
"""How far the first leap may reach. Like the next constant, it bears on speed alone."""
GROWTH = 2.0
"""How much further than the last leap the next may reach."""


class Rule(NamedTuple):
    slopes: Floats
    run: Run


class Needs(NamedTuple):
    """For each calendar month, the month of the design that asks most of its slope."""

    slopes: list[float]
    """The least that would meet the trial there, were storage to stay as it is."""
    places: list[tuple[int, int, float] | None]
    """The drought, the month in it, and the rise in that slope for each m3 less at the month's start."""


class Climber:
    """Climbs towards one trial shortage, from any start. It remembers the slopes from which it has failed."""

    def __init__(self, store: Store, trial: float, enough: float) -> None:
        self._store, self._trial, self._enough = store, trial, enough
        self._hopeless = np.empty((0, 12))

    def climb(self, start: Rule) -> Rule | None:
        """A rule at or above `start` whose shortage is at most `enough`; or None, if none there can meet the trial."""
        passed = []
        for rule in islice(steps(self._store, start, self._trial), MOST_STEPS):
            if rule.run.shortage <= self._enough and not rule.run.missed:
                return rule
            passed.append(rule.slopes)
            if len(self._hopeless) and (rule.slopes >= self._hopeless).all(axis=1).any():
                break
        if len(passed) == MOST_STEPS:
            raise SolveError(f"the search for triggers did not settle at a shortage of {self._trial:.7f}")
        self._hopeless = np.vstack([self._hopeless, passed])
        return None


def steps(store: Store, start: Rule, trial: float) -> Iterator[Rule]:
    """Ever higher rules, none above any at or over `start` that meets the trial. They end if one breaks a limit."""
    slopes, run = start
    reach = None
    while True:
        yield Rule(slopes, run)
        if run.missed or run.dry > trial:
            return
        needs = _needs(store, run, trial)
        if max(needs.slopes) > 1:
            return
        rise = np.maximum(needs.slopes - slopes, 0)
        if reach is None:
            # Where the climb is slowest, a leap can be about the square root of a plain step.
            reach = FIRST_REACH * slopes * (rise / (slopes + rise)).max() ** 0.5
        reach = np.minimum(np.maximum(reach, GROWTH * rise), 1 - slopes)
        leap = _leap(rise, _feedback(store, slopes, run, needs, reach), reach)
        slopes, reach = np.minimum(slopes + leap, 1), GROWTH * leap
        run = simulate(store, slopes.tolist())


def _needs(store: Store, run: Run, trial: float) -> Needs:
    slopes = [0.0] * 12
    places: list[tuple[int, int, float] | None] = [None] * 12
    share = 1 - trial
    for drought, (rows, volumes) in enumerate(zip(store.rows, run.volumes, strict=True)):
        for month, (calendar, demand, kept, _, prospect, firm, _, _) in enumerate(rows):
            need = share * demand - firm
            signal = kept * volumes[month] + prospect
            if need > 0.0 and need > slopes[calendar] * signal:
                if signal <= 0.0:
                    return Needs([np.inf], places)
                slopes[calendar] = need / signal
                places[calendar] = drought, month, kept * need / signal**2
    return Needs(slopes, places)


def _feedback(store: Store, slopes: Floats, run: Run, needs: Needs, reach: Floats) -> Floats:
    """At least how much each needed slope (row) rises with each slope (column), for any rises within `reach`."""
    feedback = [[0.0] * 12 for _ in range(12)]
    losses: dict[int, list[tuple[int, float, float]]] = {}
    for row, place, needed, slope in zip(feedback, needs.places, needs.slopes, slopes.tolist(), strict=True):
        # A slope that is above its need does not have to follow that need up.
        if place is None or needed < slope * (1 - 1e-14):
            continue
        drought, month, weight = place
        if drought not in losses:
            losses[drought] = _losses(store, drought, run.volumes[drought], slopes.tolist(), reach.tolist())
        for calendar, carried, drawn in reversed(losses[drought][:month]):
            row[calendar] += weight * drawn
            weight *= carried
            if not weight:
                break
    return np.array(feedback)


def _losses(
    store: Store, drought: int, volumes: list[float], slopes: list[float], reach: list[float]
) -> list[tuple[int, float, float]]:
    """For each month, at least how much lower it ends: per m3 lower that it began, and per unit rise of its slope."""
    capacity = store.capacity
    losses = []
    most_lost = 0.0
    for month, (calendar, demand, kept, gain, prospect, firm, owed, dead) in enumerate(store.rows[drought]):
        opening, closing = kept * volumes[month], volumes[month + 1]
        if closing >= capacity:
            losses.append((calendar, 0.0, 0.0))
            most_lost = 0.0
            continue
        signal = opening + prospect
        slope, rise = slopes[calendar], reach[calendar]
        offer = firm + slope * signal
        carried, drawn = kept, 0.0
        drawing = signal > 0.0 and offer + owed > 0.0 and opening + gain > dead
        if drawing and offer < demand:
            # A lower store offers less, which makes good part of the loss; and no slope draws more than the demand.
            carried = kept * (1.0 - slope - rise)
            drawn = signal if signal * rise <= demand - offer else (demand - offer) / rise
        elif drawing and (withheld := demand - offer + slope * kept * most_lost) > 0.0:
            # Rationing may begin within reach: the chord lies under that bend.
            carried -= withheld / most_lost
        most_lost = carried * most_lost + drawn * rise
        room = closing - dead if opening + gain > dead else closing
        if most_lost > room:
            # The store may touch its floor within reach, and lose no more: another bend, and another chord.
            chord = room / most_lost if room > 0.0 else 0.0
            carried, drawn, most_lost = carried * chord, drawn * chord, most_lost * chord
        losses.append((calendar, carried, drawn))
    return losses


def _leap(rise: Floats, feedback: Floats, reach: Floats) -> Floats:
    """Where 1, 2, 4, ... plain steps would lead if `feedback` were all there is, cut short to stay within `reach`."""
    per_reach = 1 / np.maximum(reach, 1e-18)
    leap = rise
    for _ in range(40):
        more = feedback @ leap
        leap = leap + more
        used = max((leap * per_reach).tolist())
        if used > 1:
            return np.asarray(np.maximum(leap / used, rise))
        if max((more * per_reach).tolist()) <= 1e-3 * used:
            break
        feedback = feedback @ feedback
    return leap
