"""A Pyomo model, with a register of which of its bounds and rows stand for which of the site's limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, VarList

from controller.site.units import Measure

Term = Any
"""A Pyomo variable, expression or constraint. Pyomo has no type annotations."""
MOST, LEAST = 1, -1


class Rank(IntEnum):
    """The operating limits. The last gives way first."""

    HELD = 0
    POWER = 1
    RAMP = 2
    DRAWDOWN = 3
    QUOTA = 4
    MIN_FLOW = 5
    FINAL_VOLUME = 6
    STREAMFLOW = 7
    RELIABILITY = 8
    FINAL_STORAGE = 9
    NET_REVENUE = 10
    QUOTA_SHARE = 11

    @property
    def objective(self) -> str | None:
        """That of which this is the floor."""
        return self.name.lower() if Rank.STREAMFLOW <= self <= Rank.NET_REVENUE else None


@dataclass(frozen=True)
class Limit:
    part: str
    name: str
    measure: Measure
    side: int
    """`MOST` or `LEAST`."""
    scale: float
    """How far the bound moves for one more m3, m3/s, m or kW of the limit."""
    widens: bool = False
    """Whether it is a `LEAST` that falls as the limit rises."""

    @property
    def label(self) -> str:
        return f"{self.part}.{self.name}".lstrip(".")


@dataclass
class Formulation:
    model: Any = field(default_factory=ConcreteModel)
    limits: list[tuple[Limit, Mapping[int, Term]]] = field(default_factory=list)
    """With each, by step, the variable or the row that it bounds."""
    give: dict[Rank, list[tuple[int, Term]]] = field(default_factory=dict)
    """The steps and the variables by which limits may give way. All are held at zero while there is no need."""
    above_worst: dict[tuple[str, int], Term] = field(default_factory=dict)
    """By district and step, the row that keeps its share at or above that of its worst step."""

    def __post_init__(self) -> None:
        self.model.give = VarList(bounds=(0, 0))

    def family(self, name: str, description: str) -> Any:
        self.model.add_component(name, ConstraintList(doc=description))
        return self.model.component(name)

    def leeway(self, rank: Rank, step: int) -> Term:
        variable = self.model.give.add()
        self.give.setdefault(rank, []).append((step, variable))
        return variable

    def require(self, family: Any, limit: Limit, rank: Rank, rows: Mapping[int, tuple[Term, float]]) -> None:
        """An operating limit: in each of these steps, an amount and its bound."""
        added = {}
        for step, (amount, bound) in rows.items():
            give = self.leeway(rank, step)
            added[step] = family.add(amount - give <= bound if limit.side == MOST else amount + give >= bound)
        self.limits.append((limit, added))
