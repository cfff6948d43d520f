"""The approach of Housh, Ostfeld and Shamir (2012), sections 3 and 4, in NumPy and SciPy.

A spanning tree eliminates one flow at each node. Levels and salinities follow by forward evaluation. Derivatives are
central differences by either of the paper's schemes: conventional, or time-chained. The seasons, and the time-chained
perturbations, are evaluated as one array. The solver is SLSQP: trust-constr, which is nearer to the paper's interior
point method, was several times slower. Volumes are in Mm3 a season, and money in millions.

It knows what the paper knows: aquifers that do not spill, plants at a constant price, junctions, demands and pipes.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag, qr
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, linprog, minimize

from controller.plans import Situation
from controller.site.salts import Pipe
from controller.site.site import Site

YEAR = 365.25 * 86400
NUDGE = 1e-6
TRACE = 1e-6
"""Of fresh water at every node, so that one without flow has a salinity."""
FLOW_SCALE, SALT_SCALE = 20.0, 100.0
"""The paper scales its variables too. For flows, 10 to 30 was the quickest of those tried, from 1 to 100."""


def discounts(edges: np.ndarray, rate: float) -> np.ndarray:
    return (1 + rate) ** -(1 + ((edges[:-1] + edges[1:]) / 2 - edges[0]) // YEAR)


class Reduced:
    """A season's decisions are its independent flows, and each plant's place between its least and most removal."""

    def __init__(self, site: Site, situation: Situation, rate: float) -> None:
        grid, links, aquifers = situation.outlook.grid, site.links.values(), site.aquifers.values()

        def series(parts, key):
            return np.array([situation.outlook.values[f"{name}.{key}"] for name in parts]).T[:, None, :]

        def volumes(parts, key):
            return series(parts, key) * grid.seconds[:, None, None] / 1e6

        self.site, self.seconds, self.steps = site, grid.seconds, grid.steps
        self.plants = [name for name in site.sources if name not in site.aquifers]
        sources, nodes = [*site.aquifers, *self.plants], [*site.junctions, *site.demands]
        self.enters = np.array([[link.to == node for link in links] for node in nodes], float)
        self.leaves = np.array([[link.origin == node for link in links] for node in nodes], float)
        self.draws = np.array([[link.origin == node for link in links] for node in sources], float)
        self.capacity, self.most_drawn = volumes(site.links, "max_flow"), volumes(sources, "max_flow")
        demands = np.concatenate([np.zeros((grid.steps, 1, len(site.junctions))), volumes(site.demands, "flow")], 2)

        incidence = self.enters - self.leaves  # eq. 19. Pivoting by capacity puts the largest pipes in the tree
        order = qr(incidence * self.capacity[0].clip(max=1e3), pivoting=True)[2]
        self.tree, self.chords = order[: len(nodes)], order[len(nodes) :]
        inverse = np.linalg.inv(incidence[:, self.tree]).round()
        self.count = len(self.chords) + len(self.plants)
        self.spread, self.base = np.zeros((self.count, len(links))), np.zeros_like(self.capacity)
        self.spread[np.arange(len(self.chords)), self.chords] = FLOW_SCALE
        self.spread[: len(self.chords), self.tree] = -(inverse @ incidence[:, self.chords]).T * FLOW_SCALE
        self.base[..., self.tree] = demands @ inverse.T

        plants = [site.sources[name].desalination for name in self.plants]
        self.removals = np.array([(it.min_removal, it.max_removal) for it in plants]).T
        self.feed, self.price = series(self.plants, "feed_salinity"), series(sources, "cost")
        self.recharge, self.levy = volumes(site.aquifers, "recharge"), series(site.aquifers, "levy")
        self.recharged_salt = self.recharge * series(site.aquifers, "recharge_salinity")
        self.limits = series([*site.aquifers, *site.demands], "max_salinity")
        self.bottom, self.top = np.array([(it.volume_at(it.min_level), it.overflow) for it in aquifers]).T / 1e6
        self.opening = np.array(
            [[it.initial / 1e6 for it in aquifers], [it.initial_salinity for it in aquifers]]
        ).ravel()
        self.discount = discounts(grid.edges, rate)

        self.piped = np.array([link.pipe is not None for link in links])
        pipes = {name: link.pipe for name, link in site.links.items() if link.pipe}
        size = {key: np.array([getattr(it, key) for it in pipes.values()]) for key in Pipe.model_fields}
        hours = series(pipes, "pumping_hours") * grid.seconds[:, None, None] / 86400
        self.lift = size["lift"]  # eq. 1
        self.friction = (
            1.526e4 * (1e6 / hours / size["roughness"]) ** 1.852 * (100 * size["diameter"]) ** -4.87 * size["length"]
        )
        self.pumping = 9.81 / 3600 / size["efficiency"] * series([site.links[it].tariff for it in pipes], "price")
        self._kept = {}

    def _removal(self, decisions):
        return self.removals[0] + decisions[..., len(self.chords) :] * (self.removals[1] - self.removals[0])

    def _stores(self, states, taken, at=slice(None)):
        """Eqs. 7 and 8."""
        held, salinity = np.split(states, 2, -1)
        left = held - taken[..., : held.shape[-1]]
        water = left + self.recharge[at]
        return np.concatenate([water, (left * salinity + self.recharged_salt[at]) / water.clip(TRACE)], -1)

    def _seasons(self, inputs):
        """From each season's decisions and opening state: its cost, its margins of salinity, and its closing state."""
        decisions, states = np.split(inputs, [self.count], -1)
        flows, count = self.base + decisions @ self.spread, len(self.top)
        taken = flows @ self.draws.T
        closing = self._stores(states, taken)
        leaving = np.concatenate([states[..., count:], self.feed * (1 - self._removal(decisions))], -1)
        arriving = self.enters * np.abs(flows)[..., None, :]
        mixing = (arriving.sum(-1) + TRACE)[..., None] * np.eye(len(self.enters)) - arriving @ self.leaves.T
        mixed = np.linalg.solve(mixing, arriving @ (leaving @ self.draws)[..., None])[..., 0]  # eq. 24
        salinities = np.concatenate([closing[..., count:], mixed[..., len(self.site.junctions) :]], -1)
        pumped = flows[..., self.piped]
        conveyance = self.pumping * pumped * (self.lift + self.friction * np.abs(pumped) ** 1.852).clip(0)
        levy = self.levy * (self.top - closing[..., :count]) / (self.top - self.bottom) * taken[..., :count]
        cost = (conveyance.sum(-1) + levy.sum(-1) + (self.price * taken).sum(-1)) * self.discount[:, None]
        return np.concatenate([cost[..., None], (self.limits - salinities) / SALT_SCALE, closing], -1)

    def _inputs(self, x):
        decisions, states = x.reshape(self.steps, 1, -1), [self.opening[None]]
        for step, taken in enumerate(((self.base + decisions @ self.spread) @ self.draws.T)[:-1]):
            states.append(self._stores(states[-1], taken, step))
        return np.concatenate([decisions, states], -1)

    def _values(self, x):
        return self._seasons(self._inputs(x))[:, 0, : -len(self.opening)]

    def _conventional(self, x):
        """Eq. A2: the whole horizon, twice for each decision."""
        nudges = NUDGE * np.eye(len(x))
        return np.stack([self._values(x + it) - self._values(x - it) for it in nudges], -1) / (2 * NUDGE)

    def _chained(self, x):
        """Appendix A: differences within each season, chained through the states."""
        inputs, states = self._inputs(x), len(self.opening)
        nudges = NUDGE * np.eye(inputs.shape[-1])
        local = ((self._seasons(inputs + nudges) - self._seasons(inputs - nudges)) / (2 * NUDGE)).transpose(0, 2, 1)
        chained = np.zeros((self.steps, local.shape[1], len(x)))
        for step in range(self.steps):
            chained[step] = local[step, :, self.count :] @ chained[step - 1, -states:] if step else 0.0
            chained[step, :, step * self.count : (step + 1) * self.count] = local[step, :, : self.count]
        return chained[:, :-states]

    def _once(self, work, x):
        """SciPy asks for the objective and the constraints separately."""
        if not np.array_equal(self._kept.get(work, [None])[0], x):
            self._kept[work] = x.copy(), work(x)
        return self._kept[work][1]

    def linear_limits(self):
        """As rows @ x <= limits: eq. 20, the sources' capacities and the aquifers' levels."""
        rows, limits = [], []
        for picked, most in (
            (np.eye(len(self.piped))[self.tree], self.capacity[..., self.tree]),
            (self.draws, self.most_drawn),
        ):
            rows.append(block_diag(*[picked @ self.spread.T] * self.steps))
            limits.append((most - self.base @ picked.T).ravel())
        wells = self.draws[: len(self.top)]
        drawn = np.kron(np.tri(self.steps), wells @ self.spread.T)
        held = self.opening[: len(self.top)] + (self.recharge - self.base @ wells.T).cumsum(0)
        rows += [-rows[0], drawn, -drawn]
        limits += [self.base[..., self.tree].ravel(), (held - self.bottom).ravel(), (self.top - held).ravel()]
        rows, limits = np.vstack(rows), np.concatenate(limits)
        binding = np.isfinite(limits) & rows.any(1)
        return rows[binding] / FLOW_SCALE, limits[binding] / FLOW_SCALE

    def solve(self, chained: bool, watch: Callable[[np.ndarray], None]) -> OptimizeResult:
        """From the point that lies deepest within the linear limits. `watch` sees each iterate, and may stop it."""
        rows, limits = self.linear_limits()
        most = np.hstack(
            [self.capacity[:, 0, self.chords] / FLOW_SCALE, np.ones((self.steps, len(self.plants)))]
        ).ravel()
        flows = np.tile(np.arange(self.count) < len(self.chords), self.steps)
        walls = np.vstack([rows, -np.eye(len(most))[flows]])
        deepest = linprog(
            -np.eye(len(most) + 1)[-1],
            np.column_stack([walls, np.ones(len(walls))]),
            np.append(limits, np.zeros(flows.sum())),
            bounds=[*((0, it) if flow else (1, 1) for it, flow in zip(most, flows, strict=True)), (0, None)],
        )
        slopes = self._chained if chained else self._conventional
        margins = NonlinearConstraint(
            lambda x: self._once(self._values, x)[:, 1:].ravel(),
            0,
            np.inf,
            lambda x: self._once(slopes, x)[:, 1:].reshape(-1, len(x)),
        )
        return minimize(
            lambda x: self._once(self._values, x)[:, 0].sum(),
            deepest.x[:-1],
            jac=lambda x: self._once(slopes, x)[:, 0].sum(0),
            method="SLSQP",
            bounds=Bounds(0, most),
            constraints=[LinearConstraint(rows, ub=limits), margins],
            callback=lambda intermediate_result: watch(intermediate_result.x),
            options={"maxiter": 100_000},
        )

    def series(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """As a plan has them."""
        decisions = x.reshape(self.steps, 1, -1)
        flows = (self.base + decisions @ self.spread)[:, 0].T * 1e6 / self.seconds
        names = [*(f"{name}.flow" for name in self.site.links), *(f"{name}.removal_ratio" for name in self.plants)]
        return dict(zip(names, [*flows, *self._removal(decisions)[:, 0].T], strict=True))
