"""What the rest of the horizon will cost from a given state, by a linear program on the sketch.

In it pumps may run for any share of a slot. Its value is convex in the state, so each solve gives a plane under it,
and a few planes price thousands of states at once.
"""

from __future__ import annotations

from collections.abc import Mapping

import highspy
import numpy as np
from scipy import sparse

from controller.blocks import assembled
from controller.highs import Status, new_highs, solve
from controller.models.pump_combinations.runs import Runner
from controller.models.pump_combinations.sketch import Sketch
from controller.site.calendar import HOUR
from controller.site.trace import Floats, Ints


class Guide:
    """A *point* is the levels, the bills' peaks, and 1 for each setting that the starts which are left still allow.

    `harm_price` and `risk_price` are in money. Each limit is eased by `doubt`, a share of its tank's depth, since
    the sketch is not exact.
    """

    def __init__(
        self, runner: Runner, sketch: Sketch, harm_price: float, risk_price: float, doubt: float, final: Floats
    ) -> None:
        day = runner.day
        slots, settings, tanks = sketch.rise.shape
        hours, eye = day.seconds / HOUR, sparse.eye_array(slots * tanks, format="csr")
        self._sizes = slots, settings, tanks
        loads = sketch.power @ day.billed_to
        bills = len(runner.bills)
        billed = loads[:, :, runner.bill_tariffs] * runner.billed.reshape(bills, slots).T[:, None]

        def by_slot(blocks: Floats) -> sparse.csr_array:
            return sparse.csr_array(sparse.block_diag(list(blocks)))

        # Columns: shares of each setting; levels at each edge; peaks; then what is spilt, lacking, and outside a band.
        padding = sparse.csr_array((slots * tanks, tanks))
        after, carried = sparse.hstack([padding, eye]), sparse.hstack([by_slot(sketch.carry), padding])
        one_each = sparse.kron(sparse.eye_array(slots), np.eye(sketch.group_of.max() + 1)[sketch.group_of].T)
        to_peak = sparse.kron(np.ones((slots, 1)), sparse.eye_array(bills))
        gauges = sketch.excess.shape[2]
        gauged = [
            by_slot(sketch.excess.transpose(0, 2, 1)),
            sparse.hstack([by_slot(sketch.excess_by_level), sparse.csr_array((slots * gauges, tanks))]),
        ]
        blocks: list[list[object]] = [
            [-by_slot(sketch.rise.transpose(0, 2, 1)), after - carried, None, eye, -eye, None, None, None, None],
            [None, after, None, None, None, eye, -eye, None, None],
            [None, after, None, None, None, None, None, eye, None],
            [one_each, None, None, None, None, None, None, None, None],
            [by_slot(billed.transpose(0, 2, 1)), None, -to_peak, None, None, None, None, None, None],
            [*gauged, None, None, None, None, None, None, -sparse.eye_array(slots * gauges)],
        ]
        matrix = sparse.csc_array(assembled(*blocks))
        ease = doubt * runner.depth
        at_depth = (hours[:, None] / runner.depth).ravel()
        least = np.vstack([np.full((slots - 1, tanks), -np.inf), final]).ravel()
        overloaded = ((loads - runner.max_power[:, None]) > 0).any(axis=2)
        shares = np.einsum("tsp,tp,t->ts", sketch.power, day.prices, hours) + harm_price * (sketch.idle + overloaded)
        per_depth = np.tile(1 / runner.depth, slots)
        cost = np.concatenate(
            [
                shares.ravel(),
                np.append(sketch.cost_by_level, np.zeros(tanks)),
                runner.bill_prices,
                harm_price * np.tile(1 - day.may_fill * (day.top[0] >= day.brim), slots) * per_depth,
                harm_price * per_depth,
                risk_price * at_depth,
                risk_price * at_depth,
                min(harm_price * runner.final_weight * 10, harm_price) * per_depth,
                risk_price * hours.repeat(gauges),
            ]
        )
        self._most = np.ones((slots, settings))
        for index, family in enumerate(runner.choices.families):
            out = day.values([day.pumps[family.members[0]]], "max_on")[:, 0] == 0
            self._most[out[:, None] & (sketch.needs[:, index] > 0) & (len(family.options) > 1)] = 0
        rest = len(cost) - slots * settings - (slots + 1) * tanks
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = cost
        lp.col_lower_ = np.concatenate(
            [np.zeros(slots * settings), day.floor, (day.bottom - ease).ravel(), np.zeros(rest)]
        )
        lp.col_upper_ = np.concatenate(
            [self._most.ravel(), day.brim, (day.top + ease * (1 - day.may_fill)).ravel(), np.full(rest, np.inf)]
        )
        nothing, ones = np.zeros(slots * tanks), np.ones(one_each.shape[0])
        lp.row_lower_ = np.concatenate(
            [nothing, (runner.safe_bottom - ease).ravel(), least, ones, np.full(slots * (bills + gauges), -np.inf)]
        )
        lp.row_upper_ = np.concatenate(
            [
                nothing,
                (runner.safe_top + ease).ravel(),
                nothing + np.inf,
                ones,
                np.zeros(slots * bills),
                np.full(slots * gauges, doubt),
            ]
        )
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        self._highs = new_highs(presolve="off", simplex_iteration_limit=20_000)
        self._highs.passModel(lp)  # one that is refused gives no planes, and the search goes on unguided
        self._bill_prices, self._slot = runner.bill_prices, 0
        self._planes = np.zeros((0, tanks + bills + settings + 1))
        by_row = [tanks, tanks, tanks, len(ones) // slots, bills, gauges]
        self._slot_of_row = np.concatenate([np.arange(slots).repeat(count) for count in by_row])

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
