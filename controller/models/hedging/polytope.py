"""The paper's polytope search: Nelder-Mead on the triggers, from many starts."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from controller.models.hedging.store import LEAST_SLOPE, Store, simulate
from controller.site.trace import Floats

MOST_RESTARTS = 3
SETTLED = 1e-5
"""A search ends when its shortages differ by less."""


def polytope(store: Store, starts: int, seconds_left: Callable[[], float] = lambda: math.inf, seed: int = 0) -> Floats:
    """Twelve slopes. If no search meets the final volumes, the least slopes, which always do."""

    def cost(triggers: Floats) -> float:
        run = simulate(store, (1 / triggers).tolist())
        # The paper charges one large number for ending low. Charging by the amount shows the search the way back.
        return 1 + run.missed / store.capacity if run.missed else run.shortage

    rng, best = np.random.default_rng(seed), np.full(12, 1 / LEAST_SLOPE)
    least = cost(best)
    for _ in range(starts):
        found, triggers = _search(cost, rng.uniform(1, _months_in_store(store) + 1, 12))
        if found < least:
            least, best = found, triggers
        if least == 0 or seconds_left() <= 0:
            break
    return np.asarray(1 / best)


def _search(cost: Callable[[Floats], float], triggers: Floats) -> tuple[float, Floats]:
    """As in the paper, a polytope that has shrunk is replaced by a fresh one, for as long as that helps."""
    least = math.inf
    for _ in range(1 + MOST_RESTARTS):
        simplex = np.vstack([triggers, triggers * (1 + 0.25 * np.eye(12))])
        result = minimize(
            cost,
            triggers,
            method="Nelder-Mead",
            bounds=[(1, 1 / LEAST_SLOPE)] * 12,
            options={"initial_simplex": simplex, "adaptive": True, "fatol": SETTLED, "xatol": math.inf},
        )
        gain, least, triggers = least - result.fun, float(result.fun), result.x
        if gain < SETTLED:
            break
    return least, triggers


def _months_in_store(store: Store) -> float:
    demand = np.concatenate([it.months.demand for it in store.droughts]).mean()
    return min(store.capacity / demand, 120.0) if demand else 1.0
