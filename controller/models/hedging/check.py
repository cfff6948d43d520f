"""Triggers and plans, tried on a water balance that shares no code with the methods or the rule."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import NamedTuple

from controller.errors import SolveError
from controller.models.hedging.months import Drought, Months

TOLERANCE = 2e-6
"""As a share of a month's demand, or of capacity."""


class _Month(NamedTuple):
    calendar: int
    demand: float
    inflow: float
    expected_inflow: float
    evaporation_full: float
    evaporation_empty: float
    side: float
    expected_side: float
    release: float
    dead: float

    def after_evaporation(self, volume: float, capacity: float) -> float:
        above_empty = (self.evaporation_full - self.evaporation_empty) * volume / capacity
        return volume - self.evaporation_empty - min(above_empty, volume)

    def share(self, volume: float, capacity: float, trigger: float) -> float:
        """Eq. (7), with the side supplies used first, and the river served first."""
        spare = self.expected_side - self.release
        in_sight = self.after_evaporation(volume, capacity) + self.expected_inflow - self.dead - max(-spare, 0)
        return min((max(spare, 0) + max(in_sight, 0) / trigger) / self.demand, 1) if self.demand else 1.0

    def balance(self, volume: float, capacity: float, share: float) -> tuple[float, float]:
        """The supply, and the closing volume."""
        water = max(self.after_evaporation(volume, capacity) + self.inflow, 0)
        at_hand = max(water - self.dead, 0) + self.side
        released = min(self.release, at_hand)
        supply = min(share * self.demand, at_hand - released)
        return supply, min(water - max(released + supply - self.side, 0), capacity)


def check_triggers(capacity: float, droughts: Sequence[Drought], triggers: Sequence[float], shortage: float) -> None:
    """Raises `SolveError` unless the continuous rule has this largest shortage, and ends each drought high enough."""
    _require(len(triggers) == 12 and all(1 <= it < math.inf for it in triggers), "a trigger is not 1 or more")
    largest = 0.0
    for drought in droughts:
        volume = drought.initial_volume
        for month in _each(drought.months):
            supply, volume = month.balance(volume, capacity, month.share(volume, capacity, triggers[month.calendar]))
            largest = max(largest, 1 - supply / month.demand if month.demand else 0.0)
        _require(volume >= drought.final_volume - TOLERANCE * capacity, "a design drought ends under its final volume")
    _require(abs(largest - shortage) <= TOLERANCE, f"the largest shortage is {largest:.6f}, and not {shortage:.6f}")


def check_course(
    capacity: float,
    months: Months,
    volume: float,
    triggers: Sequence[float],
    phases: Sequence[float],
    elapsed: float,
    course: Sequence[tuple[float, float, float]],
) -> None:
    """Raises `SolveError` unless each month's share, supply and closing volume follow from the month before."""
    for month, (share, supply, closing) in zip(_each(months), course, strict=True):
        due = month.share(volume, capacity, 1 + (triggers[month.calendar] - 1) / (1 - elapsed))
        if phases:
            # A phase may be held on, but is never milder than the one nearest to the continuous rule.
            nearest = min(phases, key=lambda it: abs(it - due - TOLERANCE)) if due < 1 - TOLERANCE else 1.0
            _require(share in (1.0, *phases) and share <= nearest, "a phase is milder than its trigger allows")
        else:
            _require(abs(share - due) <= TOLERANCE, "a share of demand does not follow from its trigger")
        delivered, volume = month.balance(volume, capacity, share)
        _require(abs(supply - delivered) + abs(closing - volume) <= TOLERANCE * capacity, "the water does not balance")
        volume, elapsed = closing, 0.0


def _each(months: Months) -> Iterator[_Month]:
    columns = {field.name: getattr(months, field.name).tolist() for field in fields(months)}
    return map(_Month._make, zip(*(columns[name] for name in _Month._fields), strict=True))


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise SolveError(f"the plan failed its check: {fault}")
