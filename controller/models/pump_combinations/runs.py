"""Partial schedules, carried a slot further in EPANET, with what each has cost and what harm it has done."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from controller.models.pump_combinations.choices import Choices
from controller.models.pump_combinations.day import BRIM, FLOOR_SECONDS, TOLERANCE, Day, is_cut_off
from controller.site.calendar import DAY, HOUR
from controller.site.layout import UNBALANCED, Hydraulics, Moments
from controller.site.trace import Floats, Ints

NO_FLOW = 1e-6
_CARE = 0.97  # of each tolerance, so that the confirming run's rounding does not cross it
_BAND_TOLERANCE = 0.001
_MOST_MOMENTS = 20  # more in a slot, and tanks are opening and shutting by the second


@dataclass(frozen=True, eq=False)
class Runs:
    """A row for each."""

    states: Floats
    switching: Ints
    path: Ints
    """The combination in each slot so far."""
    cost: Floats
    harm: Floats
    """How far limits were broken, in hours at a whole tank's depth, or the like. Zero if none was."""
    risk: Floats
    """The same for the margins and targets, which are kept only where that can be done."""
    surplus: Floats
    """The part of the harm that came of too much water."""
    floor_seconds: Floats
    peaks: Floats
    """For each bill: its peak, and then the energy of the present step."""

    def __getitem__(self, rows: Ints) -> Runs:
        return Runs(*(getattr(self, it.name)[rows] for it in fields(self)))

    def __len__(self) -> int:
        return len(self.cost)


class Runner:
    def __init__(self, day: Day, choices: Choices) -> None:
        self.day, self.choices, self.work = day, choices, 0.0
        """`work` counts EPANET's solves."""
        self.wary = False
        """Whether EPANET has been seen to stumble on a switch, so that each trial must go through its switch too."""
        self._speeds = day.for_all_pumps(choices.speeds)
        self.depth = day.brim - day.floor
        self.safe_bottom, self.safe_top = day.bottom, day.top
        self.gauge_margins = np.zeros((day.slots, len(day.piped.limits)))
        limits, pumps = day.piped.limits, [day.piped.pumps[name] for name in day.pumps]
        self.signs = np.array([-1.0 if limit.name.startswith("min") else 1.0 for limit in limits])
        is_pressure = np.array([limit.gauge.kind == "pressure" for limit in limits])
        self.bounds = self.signs * [limit.bound for limit in limits] + _CARE * TOLERANCE * is_pressure
        self.gauge_sizes = np.where(is_pressure, 10.0, np.maximum(np.abs(self.bounds), 1e-3))
        self._least_flows = np.array([max(pump.min_running_flow, NO_FLOW) for pump in pumps])
        self._most_flows = np.array([np.inf if pump.max_flow is None else pump.max_flow for pump in pumps])
        self._ours = np.array([name not in day.situation.held for name in day.pumps])
        self.max_power = day.values(day.tariffs, "max_power")
        self.bills = [bill for bill in day.situation.bills if bill.tariff in day.tariffs]
        self.billed = np.array([(day.edges[1:] > it.start) & (day.edges[:-1] < it.end) for it in self.bills])
        self.bill_tariffs = np.array([day.tariffs.index(bill.tariff) for bill in self.bills], dtype=np.int64)
        self.bill_prices = np.array([bill.price for bill in self.bills])
        self._allowed_on_floor = FLOOR_SECONDS * max((day.edges[-1] - day.edges[0]) / DAY, 1.0)

    def keep_margins(self, levels: Floats, gauges: Floats) -> None:
        """By slot. Levels also keep within the targets of the model above, where there are any."""
        day = self.day
        self.gauge_margins = gauges
        self.safe_bottom, self.safe_top = (
            day.bottom + levels,
            day.top - levels * (1 - day.may_fill * (day.top >= day.brim)),
        )
        for index, name in enumerate(day.tanks):
            if name in day.situation.targets:
                edges, *volumes = day.situation.targets[name]
                low, high = (
                    [day.site.tanks[name].level_at(it) for it in np.interp(day.edges[1:], edges, side)]
                    for side in volumes
                )
                bottom, top = self.safe_bottom[:, index].copy(), self.safe_top[:, index].copy()
                self.safe_bottom[:, index], self.safe_top[:, index] = (
                    np.clip(low, bottom, top),
                    np.clip(high, bottom, top),
                )
        self.safe_top = np.maximum(self.safe_top, self.safe_bottom)

    def beginning(self, count: int = 1) -> Runs:
        day, zero = self.day, np.zeros(1)
        switching, path = np.zeros((1, len(self.choices.families)), dtype=np.int64), np.zeros((1, 0), dtype=np.int64)
        peaks = np.array([[[bill.reached for bill in self.bills], [0.0] * len(self.bills)]])
        first = Runs(day.start[None], switching, path, zero, zero, zero, zero, np.zeros((1, len(day.tanks))), peaks)
        return first[np.zeros(count, dtype=np.int64)]

    def advance(self, runs: Runs, combinations: Ints, switching: Ints, carry_on: Hydraulics | None = None) -> Runs:
        """With `carry_on`, the one run goes on in that solver from where it stands, uninterrupted."""
        day, slot, tanks = self.day, runs.path.shape[1], len(self.day.tanks)
        period, speeds = day.periods[slot], self._speeds[combinations]
        if carry_on:
            moments = carry_on.run(None if slot else runs.states, speeds, period)
        else:
            hasty = period._replace(most_moments=_MOST_MOMENTS + int(period.seconds // 300))
            earlier = self._speeds[runs.path[:, -1]] if self.wary and slot else None
            moments = day.hydraulics.run(runs.states, speeds, hasty, earlier)
            self.work += len(speeds) / 2 * self.wary
        self.work += len(moments.seconds)
        first, hours, levels = moments.first, moments.seconds / HOUR, moments.levels
        power = moments.power[:, day.columns]
        energy = np.add.reduceat(power * hours[:, None], first)
        peaks = self._peaks(runs.peaks, energy, slot)
        cost = runs.cost + energy @ day.prices[slot] + (peaks - runs.peaks)[:, 0] @ self.bill_prices

        before = np.roll(levels, 1, axis=0)
        before[first] = runs.states[:, :tanks]
        on_floor = day.is_empty(before, levels, moments.warnings)
        floor_seconds = runs.floor_seconds + np.add.reduceat(on_floor * moments.seconds[:, None], first)
        stranded = (floor_seconds - self._allowed_on_floor).clip(0) - (
            runs.floor_seconds - self._allowed_on_floor
        ).clip(0)
        full = (levels > day.brim - 1.1 * BRIM) * (1 - day.may_fill) * np.where(before > day.brim - BRIM, 1, 0.01)
        over = full.sum(axis=1) + self._beyond(levels - day.top[slot] - _BAND_TOLERANCE * _CARE)
        under = self._beyond(day.bottom[slot] - levels - _BAND_TOLERANCE * _CARE)
        excess = moments.gauges * self.signs - self.bounds
        broken = over + under + self._gauged(excess) + self._strain(moments, power, slot)
        harm = runs.harm + np.add.reduceat(broken * hours, first)
        unserved = stranded.sum(axis=1) + np.add.reduceat(
            is_cut_off(on_floor, moments.warnings) * moments.seconds, first
        )
        # EPANET does not say how much goes unmet, but it is more for each pump that rests.
        harm += 5 * unserved / HOUR * (1 + (speeds == 0).mean(axis=1))

        ends = moments.states[:, :tanks]
        risk = runs.risk + np.add.reduceat(self._gauged(excess + self.gauge_margins[slot]) * hours, first)
        risk += self.outside(ends, self.safe_bottom[slot], self.safe_top[slot]) * day.seconds[slot] / HOUR
        if slot == day.slots - 1:
            harm += self.final_weight * self._beyond(day.final - ends - _CARE * TOLERANCE)
        path, surplus = np.column_stack([runs.path, combinations]), runs.surplus + np.add.reduceat(over * hours, first)
        return Runs(moments.states, switching, path, cost, harm, risk, surplus, floor_seconds, peaks)

    @property
    def final_weight(self) -> float:
        """In the loop the horizon's end keeps moving away, so it gives way long before the coming hours do."""
        return 0.01 if self.day.situation.pumps else 0.5

    def outside(self, levels: Floats, bottom: Floats, top: Floats) -> Floats:
        return self._beyond(np.maximum(bottom - levels, levels - top))

    def _beyond(self, metres: Floats) -> Floats:
        return np.asarray(metres.clip(0) @ (1 / self.depth))

    def _gauged(self, excess: Floats) -> Floats:
        return np.asarray((excess / self.gauge_sizes).max(axis=1, initial=0.0))

    def _strain(self, moments: Moments, power: Floats, slot: int) -> Floats:
        """On the pumps and their supply: running against a shut main, flows beyond their limits, and too much power."""
        day = self.day
        flows, running = moments.flows[:, day.columns], moments.running[:, day.columns] * self._ours
        strained = (running * ((flows < self._least_flows) | (flows > self._most_flows))).sum(axis=1)
        cap = self.max_power[slot]
        overload = ((power @ day.billed_to - cap).clip(0) / np.maximum(cap, 1.0)).sum(axis=1)
        return np.asarray(0.2 * strained + 20 * overload + (moments.warnings == UNBALANCED))

    def _peaks(self, peaks: Floats, energy: Floats, slot: int) -> Floats:
        """A demand charge is on the mean power of a step, which may have several slots."""
        day = self.day
        if not self.bills:
            return peaks
        step = day.step_of[slot]
        so_far = peaks[:, 1] * (slot > 0 and day.step_of[slot - 1] == step)
        used = so_far + (energy @ day.billed_to)[:, self.bill_tariffs] * self.billed[:, slot]
        return np.stack([np.maximum(peaks[:, 0], used * HOUR / day.situation.outlook.grid.seconds[step]), used], axis=1)
