"""The rule in a form that grows only as fast as the plan itself: all errors are pooled.

An error is a debt of water at its node. A link that responds passes some of the debt to its other end, and a source
cancels it. Since a limit feels only the sum of the responses' sizes, it does not matter whose debt is passed on. So one
flow of debt through the network stands for all the errors, once they are `lag` steps old; before that they follow the
balancing links to a tank, and wait there. Afterwards each error gets its response by mixing: what leaves a node is
made up like what is there.

This gives up only the responses that offset each other within one limit, and those that run ahead of the debt.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from controller.models.robust_pumping.counterpart import Responses
from controller.models.robust_pumping.formulation import Formulation
from controller.site.trace import Floats, Ints


def pooled(lp: Formulation, prompt: Collection[str], lag: int) -> Responses:
    """`prompt` names the flows that follow from a balance, and so respond without the lag."""
    steps, width, balances = lp.steps, lp.width, lp.balances.matrix(lp.width)
    flows, volumes, tank_rows = _joined(lp.flow.values()), _joined(lp.volume.values()), _rows(lp, lp.volume)
    is_prompt = np.array([name in prompt for name in lp.flow], dtype=bool)
    at_once = flows[is_prompt.repeat(steps)]

    def by_tank(offsets: Collection[int]) -> csr_array:
        within = sum((sparse.eye_array(steps, k=-age) for age in offsets if age < steps), csr_array((steps, steps)))
        return csr_array(sparse.kron(sparse.eye_array(len(lp.volume)), within))

    arrivals, plan = sparse.eye_array(lp.balances.count, format="csc")[:, tank_rows], sparse.eye_array(width).tocsc()
    fresh, ripe = balances[:, at_once], balances[:, flows]
    # Columns: fresh debt up and down the prompt flows, and where it arrives; ripe debt up and down all flows, and held.
    equalities = sparse.block_array(
        [
            [fresh, -fresh, arrivals, None, None, None],
            [None, None, -arrivals @ by_tank([lag]), ripe, -ripe, -balances[:, volumes]],
        ]
    )
    waiting = plan[:, volumes] @ by_tank(range(lag))
    sizes = sparse.hstack(
        [plan[:, at_once], plan[:, at_once], waiting, plan[:, flows], plan[:, flows], plan[:, volumes]]
    )
    cuts = np.cumsum([len(at_once), len(at_once), len(volumes), len(flows), len(flows)])
    error_rows = _rows(lp, lp.spread)
    ends = balances[np.arange(0, lp.balances.count, steps)][:, flows[::steps]].toarray()
    tanks, origins = tank_rows[::steps] // steps, error_rows[::steps] // steps

    def of_flows(values: Floats, widths: Floats) -> Floats:
        parts = (part.reshape(-1, steps).T for part in np.split(values.clip(0), cuts))
        fresh_up, fresh_down, arrived, up, down, held = parts
        moved_at_once, arriving = _mixing(ends[:, is_prompt], fresh_up - fresh_down, tanks, arrived)
        moved, staying = _mixing(ends, up - down, tanks, held)
        responses = np.zeros((steps, len(lp.flow), len(origins), steps))
        own = widths.reshape(-1, steps).T[:, None, :]
        step = np.arange(steps)
        responses[step[:, None], is_prompt.nonzero()[0], :, step[:, None]] = moved_at_once[:, :, origins] * own
        matured, debts = arriving[:, :, origins] * own, np.zeros((len(tanks), len(origins), steps))
        for now in range(lag, steps):
            debts[:, :, now - lag] = matured[now - lag]
            flat = debts.reshape(len(tanks), len(widths))
            responses[now] += (moved[now][:, tanks] @ flat).reshape(responses.shape[1:])
            debts = (staying[now][:, tanks] @ flat).reshape(debts.shape)
        by_column = np.zeros((len(widths), width))
        by_column[:, flows] = responses.transpose(2, 3, 1, 0).reshape(len(widths), len(flows))
        return by_column

    swings = abs(lp.limited.matrix(width)) @ sizes
    return Responses(csr_array(equalities), error_rows, csr_array(swings), of_flows)


def _mixing(ends: Floats, passed: Floats, tanks: Ints, kept: Floats) -> tuple[Floats, Floats]:
    """For each step, how one unit of debt at each node moves each flow, and how much of it each tank is left with.

    `ends` is 1 where a flow enters a node and -1 where it leaves one. `passed` and `kept` are by step.
    """
    across = ends * passed[:, None, :]
    leaving, coming = across.clip(0), (across < 0).astype(float)
    total = leaving.sum(axis=2)
    # The trace of debt that every tank keeps, and that every node loses, makes a circle of idle responses harmless.
    total[:, tanks] += kept + 1e-12
    total = total * (1 + 1e-12) + 1e-30
    shares = (leaving / total[:, :, None]).transpose(0, 2, 1)
    through = np.linalg.inv(np.eye(len(ends)) - coming @ shares)
    stays = (kept + 1e-12) / total[:, tanks]
    return np.sign(passed)[:, :, None] * (shares @ through), stays[:, :, None] * through[:, tanks]


def _joined(columns: Collection[Ints]) -> Ints:
    return np.array(list(columns), dtype=np.int64).ravel()


def _rows(lp: Formulation, nodes: Collection[str]) -> Ints:
    return _joined([lp.balance_of[node] for node in nodes])
