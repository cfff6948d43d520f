"""Closing the gap between the pooled rule and the full one, and proving it closed. This is column generation.

Price each limit at its dual value. By Lagrangian duality, the full rule saves no more than what the debts are worth in
the pool, less the cheapest way to clear each at those prices. Where that is too much, the cheaper ways join the pool as
moves, and the program is solved again.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.formulation import Formulation, Rank
from controller.models.robust_pumping.offsets import least_to_clear
from controller.models.robust_pumping.paths import Paths
from controller.models.robust_pumping.pooled import Moves, Pool, without_dust
from controller.models.robust_pumping.program import Columns
from controller.models.robust_pumping.spells import Spells
from controller.site.trace import Floats

GAP = 1e-3
"""With no `memory` set, a plan is optimal if the full rule is proven to save no more than this share of its cost."""
ROUNDS = 30


class Market:
    """What the search for moves needs of one matrix."""

    def __init__(self, lp: Formulation, pool: Pool, counterpart: Counterpart) -> None:
        self.pool, self.counterpart, self.paths = pool, counterpart, Paths(lp, pool)
        self._spells = None if lp.is_plain else Spells(lp, pool)
        self.tangled = not lp.is_plain and len(lp.flow) > 1.5 * len(lp.balance_of)
        """Spells move the optimum of a mesh a long way, and that of a tree little."""
        self.robust = robust = csr_array(without_dust(counterpart.nominal * lp.bounded()[2][:, None]))
        self.tolls = csr_array(abs(robust).T)
        """From the bounds' prices, that of moving each column of the plan."""
        self.sums = np.diff(robust.indptr) > 1
        """Which bounds are on several columns, whose responses may offset each other."""
        (changes,) = (self.sums & (lp.ranks == Rank.RAMP)).nonzero()
        later = robust.indices[robust.indptr[changes + 1] - 1]
        self._ramps = csr_array((np.ones(len(changes)), (later, changes)), shape=self.tolls.shape)

    def offers(self, prices: Floats, worth: Floats, debts: Floats) -> tuple[Moves, Floats]:
        """Moves that cost less than the debt that they take is worth, and the shortest path from each balance."""
        tolls = self.tolls @ prices
        lengths = self.paths.search(tolls)
        moves = self.paths.moves(((debts > 0) & (lengths < worth - 1e-9)).nonzero()[0])
        return moves + self._spells.moves(tolls, self._ramps @ prices, worth) if self._spells else moves, lengths

    def columns(self, moves: Moves) -> csc_array:
        """As columns of the counterpart."""
        nothing = csc_array((self.pool.balances.shape[0], len(moves.takes)))
        parts = [nothing, self.pool.balances @ moves.effects, abs(self.robust @ moves.effects)]
        return without_dust(csc_array(sparse.vstack(parts)))


class Pricing:
    """The search for one plan. `provable` is false where no proof is wanted, and a round has to earn its time."""

    def __init__(self, lp: Formulation, market: Market, *, provable: bool) -> None:
        self._lp, self._market, self._provable = lp, market, provable
        self._cost, loads = lp.vector(lp.objectives[-1]), market.counterpart.loads @ lp.widths
        self._pool = slice(lp.balances.count, market.counterpart.equalities)
        self._debts, self._forced = loads[self._pool], -loads[self._pool.stop :] * market.sums
        self._best: tuple[float, float, Floats] | None = None
        self._last, self._rounds = np.inf, 0
        self._added: Moves | None = None
        self.proven = False

    def __call__(self, solution: Floats, value: float, duals: Floats) -> Columns | None:
        market = self._market
        worth, prices = duals[self._pool], np.abs(duals[self._pool.stop :][: len(market.sums)])
        cost = float(self._cost @ solution[: self._lp.width]) - self._lp.paid_already
        allowed = GAP / (1 + GAP) * abs(cost) + 1e-9
        gain, self._last = self._last - value, value
        self._rounds += 1
        # Responses may offset each other in a limit on a sum, so the quick bound charges nothing there.
        rest = float(value - self._debts @ worth - self._forced @ prices)
        if value - self._bound(rest, prices * ~market.sums) <= allowed:
            self.proven = self._provable
            return None
        moves, lengths = market.offers(prices, worth, self._debts)
        if not self._lp.is_plain:
            done = gain < allowed / 2  # with spells, each round gains about a third of what the last did
        elif not self._provable:
            done = gain < allowed / 10
        else:
            on_offer = float(self._debts @ worth) - self._owed(lengths)
            done = bool(prices[market.sums].any()) and (on_offer < allowed / 2 or gain < allowed / 50)
        if done or not len(moves.takes) or self._rounds > ROUNDS:
            self.proven = self._provable and value - rest - self._with_offsets(prices) <= allowed
            return None
        self._added = self._added + moves if self._added else moves
        return Columns(market.columns(moves), np.zeros((1, len(moves.takes))), market.tangled and gain > 3 * allowed)

    def respond(self, solution: Floats) -> Floats:
        """The response of each flow in each step to each error. The added moves are the solution's last columns."""
        pool, widths = self._market.pool, self._lp.widths
        amounts = solution[self._lp.width :][: len(pool.moves.takes)]
        if not self._added:
            return pool.mix(amounts, widths)
        more = solution[len(solution) - len(self._added.takes) :]
        (used,) = (more > 0).nonzero()
        return pool.mix(np.append(amounts, more[used]), widths, self._added[used])

    def _bound(self, rest: float, prices: Floats) -> float:
        """No rule costs less than this. Prices swing from round to round, so their mean with the best is tried too."""
        trials = [(rest, prices)]
        if self._best:
            trials.append(((rest + self._best[1]) / 2, (prices + self._best[2]) / 2))
        search, tolls = self._market.paths.search, self._market.tolls
        found = [(fixed + self._owed(search(tolls @ own)), fixed, own) for fixed, own in trials]
        self._best = max([*found, self._best or found[0]], key=lambda it: it[0])
        return self._best[0]

    def _with_offsets(self, prices: Floats) -> float:
        """A sum that errors move before the lag is over stays free of charge, since a later response may undo that."""
        market = self._market
        (sums,) = (market.sums & (prices > 0) & (self._forced == 0)).nonzero()
        tolls = market.tolls @ (prices * ~market.sums)
        return least_to_clear(self._lp, self._debts, tolls, market.robust[sums], prices[sums])

    def _owed(self, lengths: Floats) -> float:
        return float(self._debts @ np.where(self._debts > 0, lengths, 0.0))
