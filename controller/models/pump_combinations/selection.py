"""Which runs stay in the beam."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from controller.site.trace import Floats, Ints

_COARSE = 12
_LOOKED_AT = 30


def most_promising(totals: Floats, places: Floats, moves: Ints, spent: Floats, bound: Floats, wanted: int) -> Ints:
    """The rows to keep, the best first.

    The totals rest on an estimate, so three lists take turns: the best of all, the best for each number of starts that
    are `spent`, and the best far apart. `places` are in cells, within which runs under the same move are alike.
    """
    order = totals.argsort()[: _LOOKED_AT * wanted]
    places, moves, strata = (
        places[order],
        moves[order],
        np.unique(spent[order].sum(axis=1).round(6), return_inverse=True)[1],
    )
    used = np.hstack([spent[order], bound[order]])
    near, far = _unbeaten(places, moves, used), _unbeaten(places / _COARSE, moves, used)
    rank_in_stratum = np.zeros(len(order))
    for stratum in range(strata.max() + 1):
        own = near & (strata == stratum)
        rank_in_stratum[own] = np.arange(1, own.sum() + 1) * (strata.max() + 1)
    turn = np.minimum(
        np.where(near, np.minimum(near.cumsum() * 3, rank_in_stratum), np.inf),
        np.where(far, far.cumsum() * 1.5, np.inf),
    )
    chosen = turn.argsort()[:wanted]
    return order[np.sort(chosen[np.isfinite(turn[chosen])])]


def _unbeaten(places: Floats, moves: Ints, used: Floats) -> NDArray[np.bool_]:
    """Of rows in order of merit: the first in each cell, and those that have used less than it of some allowance."""
    cells = _hashed(np.column_stack([np.floor(places), moves]))
    _, best, cell_of = np.unique(cells, return_index=True, return_inverse=True)
    kept = np.zeros(len(cells), dtype=bool)
    kept[np.unique(cells + 3 * _hashed(used * 1024), return_index=True)[1]] = True
    kept &= (used < used[best[cell_of]]).any(axis=1)
    kept[best] = True
    return kept


def _hashed(rows: Floats) -> Ints:
    return np.asarray(rows.astype(np.int64) @ np.random.default_rng(rows.shape[1]).integers(1, 2**62, rows.shape[1]))
