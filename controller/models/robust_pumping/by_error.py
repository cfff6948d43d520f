"""The rule in full: each error has its own copy of the balances, and so its own response in every flow and tank.

A response is the difference of two non-negative parts, whose sum bounds its size without any further row.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from controller.blocks import assembled
from controller.models.robust_pumping.counterpart import Responses
from controller.models.robust_pumping.formulation import Formulation
from controller.site.network import Network
from controller.site.trace import Floats, Ints


@dataclass(frozen=True)
class Reach:
    """What may respond to one node's errors."""

    prompt: frozenset[str]
    """Flows that follow from a balance, at once."""
    delayed: frozenset[str]
    """Flows that are set, and so respond after the lag."""
    tanks: frozenset[str]


def reach_of(node: str, network: Network, *, everything: bool) -> Reach:
    """Either the whole site, or the links that can serve the node."""
    nodes = set(network.into) if everything else network.upstream(node)
    links = set(network.links) if everything else {link for served in nodes for link in network.into[served]}
    for junction, link in network.balancing.items():
        if junction in nodes:
            links.add(link)
            nodes |= {network.links[link].origin, network.links[link].to or junction}
    prompt = links.intersection(network.balancing.values())
    return Reach(frozenset({*nodes, *prompt}), frozenset(links - prompt), frozenset(nodes))


def by_error(lp: Formulation, reaches: Mapping[str, Reach], lag: int, memory: int) -> Responses:
    balances, limited = lp.balances.matrix(lp.width), lp.limited.matrix(lp.width)
    responses = _responses(lp, reaches, lag, memory)
    errors, count = len(reaches) * lp.steps, responses.shape[1]

    def for_each_error(rows: csr_array) -> tuple[csr_array, Ints]:
        """The rows in terms of the responses, without those that nothing responds in, and which rows those are."""
        copies = csr_array(sparse.kron(sparse.eye_array(errors), rows, format="csr") @ responses)
        copies.eliminate_zeros()
        (kept,) = np.diff(copies.indptr).nonzero()
        return copies[kept], kept

    conserved, kept = for_each_error(balances)
    own_rows = np.array([lp.balance_of[node] for node in reaches], dtype=np.int64).ravel()
    error_rows = kept.searchsorted(np.arange(errors) * balances.shape[0] + own_rows)

    rows, _, robust = lp.bounded()
    is_robust = np.bincount(rows, robust, limited.shape[0]).clip(0, 1)
    moved, kept = for_each_error(csr_array(sparse.diags_array(is_robust) @ limited))
    # A quantity that sums several responses needs a variable of its own, or they could not cancel.
    several = np.diff(moved.indptr) > 1
    sums, single = moved[several.nonzero()[0]], moved[(~several).nonzero()[0]]
    extra, quantity = sums.shape[0], kept % limited.shape[0]
    weights: Floats = np.append(np.abs(single.data), np.ones(extra))
    limit: Ints = np.append(quantity[~several], quantity[several])
    response: Ints = np.append(single.indices, count + np.arange(extra))
    sizes = csr_array((weights, (limit, response)), shape=(limited.shape[0], count + extra))
    defined = assembled([conserved, None], [sums, -sparse.eye_array(extra)])
    at_errors = (np.ones(errors), (error_rows, np.arange(errors)))
    debts, forced = csr_array(at_errors, shape=(defined.shape[0], errors)), csr_array((limited.shape[0], errors))
    flows = responses[(np.arange(errors) * lp.width + lp.flows[:, None]).ravel()]
    shape = len(lp.flows), errors

    def of_flows(values: Floats, _: Floats) -> Floats:
        positive, negative = values.reshape(2, -1)[:, :count]
        return np.asarray(flows @ (positive - negative)).reshape(shape)

    return Responses(assembled([defined, -defined]), debts, assembled([sizes, sizes]), forced, of_flows)


def _responses(lp: Formulation, reaches: Mapping[str, Reach], lag: int, memory: int) -> csr_array:
    seen, step = np.triu_indices(lp.steps if reaches else 0)
    age = step - seen
    remembered = age < lag + memory
    rows, columns, count = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)], 0
    for index, reach in enumerate(reaches.values()):
        chosen = [(own, remembered, remembered) for name, own in lp.flow.items() if name in reach.prompt]
        late = remembered & (age >= lag)
        chosen += [(own, late, late) for name, own in lp.flow.items() if name in reach.delayed]
        # Once the flows have forgotten an error, what is left of it stays in the tank: its last variable serves on.
        chosen += [(own, age >= 0, remembered) for name, own in lp.volume.items() if name in reach.tanks]
        chosen += [(lp.volume[name], age >= 0, age >= 0) for name, of in lp.tallies.items() if of in reach.tanks]
        for own, responds, is_new in chosen:
            rows.append(((index * lp.steps + seen) * lp.width + own[step])[responds])
            columns.append((count + is_new.cumsum() - 1)[responds])
            count += int(is_new.sum())
    at = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.ones(len(at[0])), at), shape=(len(reaches) * lp.steps * lp.width, count))
