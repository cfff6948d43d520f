"""A linear program at the forecast, with enough named about it to make it robust and to let its limits give way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from controller.site.trace import Floats, Ints

Term = tuple[Ints, Floats | float]
"""Columns and their weights: one for each row, or a list for each row."""


class Rank(IntEnum):
    """The order in which limits are kept. The last gives way first."""

    PHYSICAL = 0
    """Never gives way."""
    CAPACITY = 1
    """Physical, but a demand at the edge of its band may ask for more."""
    POWER = 2
    RAMP = 3
    SUPPLY = 4
    HELD = 5
    RESERVE = 6
    QUOTA = 7
    MIN_FLOW = 8
    BAND = 9
    QUOTA_SHARE = 10
    FINAL = 11


class Side(NamedTuple):
    """A bound on each of a run of rows. `sign` is 1 for an upper bound and -1 for a lower one."""

    rows: Ints
    sign: float
    bound: Floats
    rank: Rank
    robust: bool


class Rows:
    def __init__(self) -> None:
        self.count = 0
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def add(self, count: int, terms: Sequence[Term]) -> Ints:
        rows = np.arange(self.count, self.count + count)
        self.count += count
        for columns, weights in terms:
            # A term with fewer entries than rows belongs to the last ones, as the volume before each step does.
            at = rows[count - len(columns) :] if columns.ndim == 1 else rows.repeat(columns.shape[1])
            self._entries.append((at, columns.ravel(), (np.zeros(columns.shape) + weights).ravel()))
        return rows

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        nothing = np.zeros(0, dtype=np.int64)
        rows, columns, weights = zip((nothing, nothing, np.zeros(0)), *self._entries, strict=True)
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(weights)

    def matrix(self, columns: int) -> csr_array:
        at, column, weights = self.entries
        matrix = csr_array((weights, (at, column)), shape=(self.count, columns))
        matrix.eliminate_zeros()
        return matrix


@dataclass
class Formulation:
    """Flows are volumes per step, so that the balances do not change with a step's length."""

    steps: int
    width: int = 0
    low: list[Floats] = field(default_factory=list)
    high: list[Floats] = field(default_factory=list)
    flow: dict[str, Ints] = field(default_factory=dict)
    """By link. A source has an entry too if demands draw on it directly, or no link does."""
    volume: dict[str, Ints] = field(default_factory=dict)
    """By tank, and by tally."""
    tallies: dict[str, str] = field(default_factory=dict)
    """The source of each. A tally is like a tank that starts empty and gives what its source gives."""
    shortfall: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)
    """By node: its columns, which are held at zero unless limits give way, and the most that each could be."""
    spill: dict[str, Ints] = field(default_factory=dict)
    balances: Rows = field(default_factory=Rows)
    balance_of: dict[str, Ints] = field(default_factory=dict)
    targets: list[Floats] = field(default_factory=list)
    spread: dict[str, Floats] = field(default_factory=dict)
    """By node, how far its draw in each step may lie from the forecast."""
    limited: Rows = field(default_factory=Rows)
    sides: list[Side] = field(default_factory=list)
    objectives: list[list[Term]] = field(default_factory=list)
    """Minimised one after another."""
    paid_already: float = 0.0
    """The part of the last objective that pays for peaks which have been reached before."""

    def columns(self, count: int, low: float = 0.0, high: float = np.inf) -> Ints:
        zeros = np.zeros(count)
        self.low.append(zeros + low)
        self.high.append(zeros + high)
        self.width += count
        return np.arange(self.width - count, self.width)

    def balance(self, node: str, terms: Sequence[Term], draw: Floats, spread: Floats) -> None:
        """In each step the terms add up to the node's draw, whatever that turns out to be."""
        self.balance_of[node] = self.balances.add(self.steps, terms)
        self.targets.append(draw)
        if np.count_nonzero(spread):
            self.spread[node] = spread

    def quantity(self, terms: Sequence[Term], count: int | None = None) -> Ints:
        """A sum for each step, or `count` of them, that limits may then be put on."""
        return self.limited.add(self.steps if count is None else count, terms)

    def at_most(self, rows: Ints, bound: Floats | float, rank: Rank, *, robust: bool = True) -> None:
        self._bound(rows, 1.0, bound, rank, robust)

    def at_least(self, rows: Ints, bound: Floats | float, rank: Rank, *, robust: bool = True) -> None:
        self._bound(rows, -1.0, bound, rank, robust)

    def _bound(self, rows: Ints, sign: float, bound: Floats | float, rank: Rank, robust: bool) -> None:
        bounds = np.zeros(len(rows)) + bound
        if np.count_nonzero(np.isfinite(bounds)):
            self.sides.append(Side(rows, sign, bounds, rank, robust))

    @cached_property
    def flows(self) -> Ints:
        """Their columns, by flow and step."""
        return _joined(self.flow.values())

    @cached_property
    def volumes(self) -> Ints:
        return _joined(self.volume.values())

    @cached_property
    def given_up(self) -> Ints:
        """The columns of all shortfalls and spills."""
        return _joined([*(own for own, _ in self.shortfall.values()), *self.spill.values()])

    @cached_property
    def ranks(self) -> Ints:
        """Of each bound."""
        return np.repeat([side.rank for side in self.sides], [len(side.rows) for side in self.sides])

    @cached_property
    def widths(self) -> Floats:
        """Of the errors, by node and step."""
        return np.concatenate([[], *self.spread.values()])

    @property
    def is_plain(self) -> bool:
        """Whether no robust limit is on a difference, where responses that offset each other matter most."""
        return not any(side.rank == Rank.RAMP for side in self.sides)

    def bounded(self) -> tuple[Ints, Floats, Floats]:
        """For each bound: its quantity, its sign, and 1 if it must hold across the band."""
        counts = [len(side.rows) for side in self.sides]
        signs, robust = np.array([(side.sign, side.robust) for side in self.sides], dtype=float).repeat(counts, 0).T
        return np.concatenate([side.rows for side in self.sides]), signs, robust

    def vector(self, terms: Sequence[Term]) -> Floats:
        weights = np.zeros(self.width)
        for columns, weight in terms:
            weights[columns] += weight
        return weights


@dataclass(frozen=True, eq=False)
class Limits:
    """The bounds of the plan's columns, and an upper bound for each row of the formulation's sides."""

    low: Floats
    high: Floats
    bounds: Floats

    @staticmethod
    def of(lp: Formulation) -> Limits:
        bounds = np.concatenate([side.sign * side.bound for side in lp.sides])
        return Limits(np.concatenate(lp.low), np.concatenate(lp.high), bounds)


def _joined(columns: Iterable[Ints]) -> Ints:
    return np.array(list(columns), dtype=np.int64).ravel()
