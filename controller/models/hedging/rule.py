"""The triggers at work: from the water in store to a phase and a share of demand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from controller.models.hedging.store import Row
from controller.plans import IN_FULL, Memory
from controller.site.trace import Floats


class Ration(NamedTuple):
    phase: int
    share: float


class Outcome(NamedTuple):
    phase: int
    share: float
    supply: float
    """Less than the share of demand only if the store runs dry."""
    withheld: float
    """From the river, for the same reason."""
    volume: float


def in_sight(row: Row, volume: float) -> float:
    """Usable storage and expected inflow."""
    return max(row.kept * volume + row.prospect, 0.0)


@dataclass(frozen=True)
class Policy:
    """With no triggers, the standard operating policy. With no phases, the continuous rule: any ration is phase 1."""

    capacity: float
    triggers: tuple[float, ...] = ()
    phases: tuple[float, ...] = ()
    lift_margin: float = 0.0

    @property
    def bounds(self) -> list[float]:
        """The shares of the trigger volume under which each phase is declared: eq. (50)."""
        return [1.0, *((milder + harsher) / 2 for milder, harsher in pairwise(self.phases))]

    def months_needed(self, row: Row, elapsed: float) -> float:
        """The trigger, in units of what is left of the month.

        What the month has drawn so far has left the store, so it leaves the trigger too. A month that goes as expected
        then gets the same share on whichever day it is asked.
        """
        return (self.triggers[row.calendar] - elapsed) / (1 - elapsed)

    def trigger_volume(self, row: Row, elapsed: float, bound: float = 1.0) -> float:
        """What `in_sight` is compared with, for the phase that has this one of the `bounds`."""
        return self.months_needed(row, elapsed) * (bound * row.demand - row.firm)

    def ration(self, row: Row, volume: float, in_force: int, elapsed: float = 0.0) -> Ration:
        if not self.triggers or row.demand <= row.firm:
            return Ration(0, 1.0)
        offered = in_sight(row, volume) / self.months_needed(row, elapsed)
        share = (row.firm + offered) / row.demand
        if not self.phases:
            return Ration(1, share) if share < IN_FULL else Ration(0, 1.0)
        # A full store can rise no further, so no margin is asked of it.
        doubted = (
            share if volume >= self.capacity * IN_FULL else (row.firm + offered / (1 + self.lift_margin)) / row.demand
        )
        bounds = self.bounds
        called_for, held = (sum(it < bound * IN_FULL for bound in bounds) for it in (share, doubted))
        phase = max(called_for, min(in_force, held))
        return Ration(phase, self.phases[phase - 1] if phase else 1.0)

    def operate(self, rows: Sequence[Row], volume: float, phase: int = 0, elapsed: float = 0.0) -> list[Outcome]:
        """`elapsed` is the share of the first month that is over, and that its row leaves out."""
        outcomes = []
        for row in rows:
            phase, share = self.ration(row, volume, phase, elapsed)
            volume = max(row.kept * volume + row.gain, 0.0)
            wanted = max(share * row.demand + row.owed, 0.0)
            draft = min(wanted, max(volume - row.dead, 0.0))
            supply = share * row.demand - (wanted - draft)
            volume, elapsed = min(volume - draft, self.capacity), 0.0
            outcomes.append(Outcome(phase, share, max(supply, 0.0), max(-supply, 0.0), volume))
        return outcomes


def phase_in(memory: Memory) -> int:
    """One beyond the site's phases, from before they were changed, counts as the last."""
    phase = memory.get("phase")
    return max(phase, 0) if isinstance(phase, int) else 0


@dataclass(frozen=True, eq=False)
class TriggerRule:
    """A plan's `AllocationRule`."""

    model: str
    policy: Policy
    rows: Sequence[Row]
    elapsed: float
    reservoirs: tuple[str, ...]
    demands: Mapping[str, Floats]

    def setpoints(self, step: int, volumes: Mapping[str, float], memory: Memory) -> dict[str, float]:
        volume = sum(volumes[name] for name in self.reservoirs)
        phase, share = self.policy.ration(self.rows[step], volume, phase_in(memory), 0.0 if step else self.elapsed)
        supplies = {f"{name}.supply": share * float(flows[step]) for name, flows in self.demands.items()}
        return {f"{self.model}.phase": float(phase), f"{self.model}.supply_share": share, **supplies}
