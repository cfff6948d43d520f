"""The least that it can cost to clear the debts, where responses may offset each other in a limit on a sum.

No shortest path gives that, so it takes a small linear program for each debt. Where they are many, those of one step
are cleared together, which can cost no more than clearing each alone.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from controller.blocks import assembled
from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.program import Bounds, Program
from controller.site.trace import Floats

FEW = 150


def least_to_clear(lp: Formulation, debts: Floats, tolls: Floats, sums: csr_array, prices: Floats) -> float:
    """`tolls` are for moving each column of the plan, and `prices` for moving each of the `sums` of them."""
    columns, count = np.append(lp.flows, lp.volumes), len(prices)
    half = assembled([lp.balances.matrix(lp.width)[:, columns], None], [sums[:, columns], -sparse.eye_array(count)])
    program, costs = Program(csc_array(assembled([half, -half]))), np.tile(np.append(tolls[columns], prices), 2)
    steps = np.tile(np.append(np.arange(len(columns)) % lp.steps, np.full(count, lp.steps)), 2)
    (owing,), total = debts.nonzero(), 0.0
    groups = owing if len(owing) <= FEW else owing % lp.steps
    for group in np.unique(groups):
        owed, own, step = np.zeros(len(debts) + count), owing[groups == group], group % lp.steps
        owed[own] = debts[own]
        solution = program.minimise(Bounds(0 * costs, np.where(steps >= step, np.inf, 0.0), owed, owed), [costs])
        total += 0.0 if solution is None else float(costs @ solution)
    return total
