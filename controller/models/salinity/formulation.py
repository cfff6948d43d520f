"""The Pyomo model, with what the search must know of it besides: which rows may give way, and what is not linear."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Any as Anything
from pyomo.core import ConcreteModel, ConstraintList, Var, is_constant

Term = Any
"""A Pyomo variable, expression or row, or a number. Pyomo has no types."""


class Rank(IntEnum):
    """The last of these is the first to give way."""

    HELD = 0
    QUOTA = 1
    POWER = 2
    SUPPLY = 3
    DEMAND_SALINITY = 4
    STORE_SALINITY = 5
    MIN_FLOW = 6
    RAMP = 7
    FINAL_VOLUME = 8
    QUOTA_SHARE = 9


class Limit(NamedTuple):
    row: Term
    rank: Rank
    weight: float
    """Of its excess, among those of its rank."""


class Curve(NamedTuple):
    """`height` is max(0, `slope` x + `factor` |x| ^ `power`), which is convex. Nothing may gain by its being higher."""

    height: Term
    of: Term
    slope: float
    factor: float
    power: float
    low: float
    high: float
    per: Term = None
    """If given, x is `of` over this flow, and the height is for all of this flow. That is convex too."""


@dataclass(eq=False)
class Formulation:
    strict: bool
    """Whether only the plans that keep every limit are sought."""
    steps: int
    model: Any = field(default_factory=ConcreteModel)
    limits: list[Limit] = field(default_factory=list)
    mixing: list[tuple[Term, Term]] = field(default_factory=list)
    """Each salinity, and the balance that settles it once the flows are known."""
    implied: list[Term] = field(default_factory=list)
    """Rows that follow from the others, and tighten the relaxation."""
    curves: list[Curve] = field(default_factory=list)
    either: list[tuple[Term, Term]] = field(default_factory=list)
    """Pairs of which one at least is zero."""
    overflows: list[list[tuple[int, float]]] = field(default_factory=list)
    """For each store, in the order of time: the pairs of its spill and its room, and the length of their step."""

    def __post_init__(self) -> None:
        self.model.nothing = Var(bounds=(0.0, 0.0), doc="Makes a row of a limit that no decision can change")

    def declare(self, name: str, doc: str) -> None:
        self.model.add_component(name, Var(Anything, dense=False, doc=doc))

    def variable(self, family: Term, part: str, step: int, low: float = 0.0, high: float = np.inf) -> Term:
        variable = family[part, step]
        variable.bounds = (float(low), float(high))
        return variable

    def family(self, name: str, doc: str) -> Term:
        self.model.add_component(name, rows := ConstraintList(doc=doc))
        return rows

    def require(self, family: Term, excess: Term, rank: Rank, step: int, weight: float = 1.0) -> None:
        """An operating limit: `excess` is at most zero. Other things equal, it gives way as late as it can."""
        row = family.add((None, excess + self.model.nothing if is_constant(excess) else excess, 0.0))
        self.limits.append(Limit(row, rank, weight * (1.1 - 0.1 * step / self.steps)))
