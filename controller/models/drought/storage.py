"""What a linear programme cannot say of a reservoir: it spills only when full, and releases nothing when too low.

The programme is given the widest bounds that these rules allow. Where its plan still breaks one, a `Gate` settles which
side of the rule that step is on, by tightening bounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.models.drought.solver import Solver
from controller.models.drought.system import System
from controller.site.trace import Floats, Ints

TRICKLE = 1e-7


class Gate(Enum):
    OPEN = "it ends with its dead storage at least"
    SHUT = "it releases nothing"
    DRY = "it releases nothing, and evaporation empties it"
    SPILLING = "it ends full"
    HOLDING = "it spills nothing"


class Spot(NamedTuple):
    step: int
    reservoir: str
    works: Literal["outlet", "spillway"]


Gates = Mapping[Spot, Gate]


@dataclass(frozen=True, eq=False)
class Reach:
    """What a reservoir may hold at the end of each step, whatever the plan."""

    dead: Floats
    lowest: Floats
    ceiling: Floats
    shut: NDArray[np.bool_]
    """Where it lies under its dead storage even if it never releases anything."""
    most_spill: Floats
    most_spared: Floats

    @staticmethod
    def of(system: System, name: str) -> Reach:
        capacity, (fixed, share) = system.capacity(name), system.evaporation(name)
        dead, inflow = system.volume(name, "min_volume").clip(0, capacity), system.flow(name, "inflow")
        gains = inflow * system.lengths - fixed
        drained, untouched = np.zeros((2, len(dead)))
        low = high = system.initial(name)
        for step, (gain, kept) in enumerate(zip(gains.tolist(), (1 - share).tolist(), strict=True)):
            drained[step] = min(low * kept, max(low, capacity) * kept) + gain
            untouched[step] = high * kept + gain
            low, high = min(max(drained[step], 0.0), dead[step]), min(max(untouched[step], 0.0), capacity)
        fed = bool(system.site.network.into[name] or system.spilling_into(name) or share.max() > 1)
        shut = (untouched < dead) & (not fed)
        most_spill = np.where(untouched > capacity, inflow, 0.0)
        most_spill[0] += max(system.initial(name) - capacity, 0.0) / system.lengths[0]
        return Reach(
            dead,
            drained.clip(0, dead),
            np.where(shut, untouched.clip(0), capacity),
            shut,
            np.full(len(dead), np.inf) if fed else most_spill,
            (-drained).clip(0),
        )


@dataclass(frozen=True, eq=False)
class Store:
    """One reservoir, and the places of its variables in each step."""

    name: str
    system: System
    reach: Reach
    volume: Ints
    spill: Ints
    spared: Ints
    outlets: Ints
    """By outlet and step: the flows of its links, and the shares of the demands that draw on it."""
    sizes: Floats
    """The flow in one unit of each of those."""
    spills_freely: bool
    """Whether the programme gains nothing by spilling early, so that its spill needs no gate."""

    @property
    def doubtful(self) -> list[int]:
        """The steps in which it may be too low to release anything."""
        return [
            int(step) for step in ((self.reach.lowest < self.reach.dead) | (self.reach.most_spared > 0)).nonzero()[0]
        ]

    def shut_where_too_low(self, solver: Solver) -> None:
        solver.high[self.outlets[:, self.reach.shut][self.sizes[:, self.reach.shut] > 0]] = 0.0

    def set(self, solver: Solver, step: int, gate: Gate) -> None:
        volume = self.volume[step]
        if gate in (Gate.SHUT, Gate.DRY):
            solver.high[[*self.outlets[self.sizes[:, step] > 0, step], self.spill[step]]] = 0.0
        if gate in (Gate.OPEN, Gate.SHUT):
            solver.high[self.spared[step]] = 0.0
        if gate is Gate.OPEN:
            solver.low[volume] = max(solver.low[volume], self.reach.dead[step])
        elif gate is Gate.DRY:
            solver.high[volume] = 0.0
        elif gate is Gate.SPILLING:
            solver.low[volume] = self.system.capacity(self.name)
        elif gate is Gate.HOLDING:
            solver.high[self.spill[step]] = 0.0

    def faults(self, values: Floats, *, final: bool) -> list[Spot]:
        """Early spill that gains nothing is a fault only in a `final` plan."""
        volume, releasing, spared = values[self.volume], self._releasing(values), values[self.spared] > TRICKLE
        too_low = releasing & (volume < self.reach.dead - TRICKLE)
        outlet = too_low | (spared & (releasing | (volume > TRICKLE)))
        spillway = (values[self.spill] > TRICKLE) & (volume < self.system.capacity(self.name) - TRICKLE)
        spillway &= final or not self.spills_freely
        return [
            *(Spot(step, self.name, "outlet") for step in outlet.nonzero()[0].tolist()),
            *(Spot(step, self.name, "spillway") for step in spillway.nonzero()[0].tolist()),
        ]

    def gates_of(self, values: Floats, works: str) -> Iterator[tuple[Spot, Gate]]:
        """Gates for all steps, as close as can be to a plan. If the plan is a true one, it fits them."""
        if works == "spillway":
            for step, full in enumerate(self._overflows(values)):
                yield Spot(step, self.name, "spillway"), Gate.SPILLING if full else Gate.HOLDING
            return
        volume, releasing = values[self.volume], self._releasing(values)
        for step in self.doubtful:
            if not releasing[step] and volume[step] <= TRICKLE and self.reach.most_spared[step]:
                gate = Gate.DRY
            elif not releasing[step] and 0 < self.reach.dead[step] > volume[step] - TRICKLE:
                gate = Gate.SHUT
            else:
                gate = Gate.DRY if self.reach.ceiling[step] == 0 else Gate.SHUT if self.reach.shut[step] else Gate.OPEN
            yield Spot(step, self.name, "outlet"), gate

    def _releasing(self, values: Floats) -> NDArray[np.bool_]:
        return np.asarray((values[self.outlets] * self.sizes).sum(axis=0) + values[self.spill] > TRICKLE)

    def _overflows(self, values: Floats) -> Iterator[bool]:
        """Where it would spill with the same releases, if it kept what the plan spills too early."""
        room = self.system.capacity(self.name) - values[self.volume]
        kept = 0.0
        for step, lost in enumerate(self.system.evaporation(self.name)[1]):
            kept = kept * (1 - lost) + values[self.spill[step]] * self.system.lengths[step]
            yield bool(kept > room[step] + TRICKLE)
            kept = min(kept, room[step])


def bypass(system: System, reservoir: str) -> str | None:
    """A link that carries any flow to where the spill goes, for nothing. Spilling early is then just a release."""
    site = system.site
    for name in site.network.out_of[reservoir]:
        link = site.links[name]
        free = np.isinf(system.link_limit(name)).all() and not system.unit_costs[name].any()
        if free and link.to == site.reservoirs[reservoir].spill_to and not (link.max_change or link.tariff):
            return name
    return None
