"""What the rest of the horizon will cost from a given state, by the relaxation.

Its value is convex in the state, so each solve gives a plane under it, and a few planes price thousands of states.
"""

from __future__ import annotations

from collections.abc import Mapping

import highspy
import numpy as np

from controller.highs import Status, new_highs, solve
from controller.models.pump_combinations.relaxation import Terms, relaxation
from controller.models.pump_combinations.runs import Runner
from controller.models.pump_combinations.sketch import Sketch
from controller.site.trace import Floats, Ints


class Guide:
    """A *point* is the levels, the bills' peaks, and 1 for each setting that the starts which are left still allow."""

    def __init__(self, runner: Runner, sketch: Sketch, terms: Terms) -> None:
        self._sizes = _, settings, tanks = sketch.rise.shape
        self._bill_prices, self._slot, self._most = runner.bill_prices, 0, _available(runner, sketch)
        self._planes = np.zeros((0, tanks + len(runner.bills) + settings + 1))
        program, self._slot_of_row = relaxation(runner, sketch, self._most, terms)
        self._highs = new_highs(presolve="off", simplex_iteration_limit=20_000)
        self._highs.passModel(program)  # one that is refused gives no planes, and the search goes on unguided

    def pin(self, settings: Mapping[int, Floats]) -> None:
        """In each of these slots, only the settings that are marked with 1 may be used."""
        for slot, own in settings.items():
            self._most[slot] *= own

    def move_to(self, slot: int) -> None:
        """From now on, points stand at the start of this slot."""
        rows = ((self._slot_of_row >= self._slot) & (self._slot_of_row < slot)).nonzero()[0].astype(np.int32)
        free = np.full(len(rows), np.inf)
        self._highs.changeRowsBounds(len(rows), rows, -free, free)  # type: ignore[attr-defined]
        self._slot, self._planes = slot, self._planes[:0]

    def refine(self, points: Floats, so_far: Floats, wanted: int, solves: int) -> Floats:
        """Solves at points that seem among the `wanted` best, and returns all their totals."""
        ahead, unsolved = (
            (points @ self._planes[:, :-1].T + self._planes[:, -1]).max(axis=1, initial=-np.inf),
            np.ones(len(points), dtype=bool),
        )
        totals = so_far + ahead if len(self._planes) else so_far
        for attempt in range(solves):
            # The very best is always tried; in turn, so is one from further down.
            rank = min(int(wanted * (attempt * 0.618 % 1) * (attempt % 2)), int(unsolved.sum()) - 1)
            if rank < 0:
                break
            chosen = np.argpartition(np.where(unsolved, totals, np.inf), rank)[rank]
            unsolved[chosen] = False
            if (plane := self._plane_at(points[chosen])) is not None:
                self._planes = np.vstack([self._planes, plane])
                ahead = np.maximum(ahead, points @ plane[:-1] + plane[-1])
                totals = so_far + ahead
        return totals

    def _plane_at(self, point: Floats) -> Floats | None:
        (slots, settings, tanks), slot, bills = self._sizes, self._slot, len(self._bill_prices)
        levels, peaks, allowed = np.split(point, [tanks, tanks + bills])
        shares: Ints = np.arange(slot * settings, slots * settings)
        own = slots * settings + np.append(slot * tanks + np.arange(tanks), (slots + 1) * tanks + np.arange(bills))
        columns = np.append(shares, own).astype(np.int32)
        low = np.concatenate([np.zeros(len(shares)), levels, peaks])
        high = np.concatenate([(self._most[slot:] * allowed).ravel(), levels, np.full(bills, np.inf)])
        refused = self._highs.changeColsBounds(len(columns), columns, low, high) == highspy.HighsStatus.kError
        if refused or solve(self._highs) != Status.kOptimal:
            return None
        duals = np.array(self._highs.getSolution().col_dual)
        by_setting = (duals[shares].reshape(-1, settings).clip(None, 0) * self._most[slot:]).sum(axis=0)
        slope = np.concatenate([duals[own[:tanks]], duals[own[tanks:]] - self._bill_prices, by_setting])
        value = self._highs.getInfo().objective_function_value - peaks @ self._bill_prices
        return np.append(slope, value - slope @ point)


def _available(runner: Runner, sketch: Sketch) -> Floats:
    """By slot and setting: 0 where it needs a pump that has an outage, and else 1."""
    day, most = runner.day, np.ones(sketch.idle.shape)
    for index, family in enumerate(runner.choices.families):
        out = day.values([day.pumps[family.members[0]]], "max_on")[:, 0] == 0
        most[out[:, None] & (sketch.needs[:, index] > 0) & (len(family.options) > 1)] = 0
    return most
