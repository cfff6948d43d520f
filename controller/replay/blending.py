"""How a works' staff keep each district's water within its salinities, with the flows that no setpoint governs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping

from controller.models.salinity.forward import Outcome
from controller.replay.routing import Routing
from controller.site.site import Site

_SALT = 1e3
"""What a unit of flow at twice its limit costs them: more than any price or storage."""
_TRIES, _CLOSE = 25, 1e-6
_SEEP = 1e-7
"""Of the works' flow. With this in every link, a dry main shows what it would carry."""


class Blending:
    """They try a routing, sample the water, and adjust: the distributive recursion of refinery planning.

    It finds a good blend near the last one, and not always the best. Nobody's supply is cut for the sake of salt.
    """

    outcome: Outcome
    """Of the flows that `solve` last gave."""

    def __init__(
        self,
        site: Site,
        values: Mapping[str, float],
        outcome_of: Callable[[Mapping[str, float]], Outcome],
        last: Mapping[str, float],
        pumped: Mapping[str, float],
    ) -> None:
        """`last` are the last flows, and `pumped` the salinity of what each aquifer gives."""
        self._pumped = pumped
        self._site, self._values, self._outcome_of, self._last = site, values, outcome_of, last
        self._limits = [
            (name, side, limit)
            for name in site.demands
            for side, limit in ((1, values[f"{name}.max_salinity"]), (-1, values[f"{name}.min_salinity"]))
            if (limit < math.inf if side > 0 else limit > 0)
        ]

    def solve(self, routing: Routing) -> dict[str, float]:
        best = routing.solve()
        self.outcome = self._outcome_of(best)
        close, least = _CLOSE * routing.unit, self._beyond(best, self.outcome)
        if least <= close:
            return best
        around, reach, merit = self._last or best, math.inf, -math.inf
        for _ in range(_TRIES):
            trial = routing.settled()
            self._add_salt(trial, around, reach)
            try:
                flows = trial.solve()
            except ArithmeticError:  # what has been tried so far stands
                break
            expected, outcome = flows.pop("beyond", 0.0), self._outcome_of(flows)
            beyond = self._beyond(flows, outcome)
            worth = trial.worth + _SALT * (expected - beyond)
            if worth > merit and beyond < least:
                best, self.outcome, merit = flows, outcome, worth
            else:
                moved = (abs(flows[f"{name}.flow"] - around[f"{name}.flow"]) for name in self._site.links)
                reach = max(moved, default=0.0) / 2
            if abs(beyond - expected) <= close or reach <= close:
                break
            around = flows
        return best

    def _beyond(self, flows: Mapping[str, float], outcome: Outcome) -> float:
        """Each supply, by the share of its limit by which it is beyond it."""
        salinities = outcome.waters.salinities
        return sum(
            flows[f"{name}.supply"] * max(side * (salinities[name] - limit), 0.0) / max(limit, 1.0)
            for name, side, limit in self._limits
        )

    def _add_salt(self, routing: Routing, around: Mapping[str, float], reach: float) -> None:
        """Each node's water is taken to be as salty as it was. What salt is over goes on as the water did."""
        site, values, drawn_at = self._site, self._values, self._site.network.drawn_at
        wet = {quantity: flow + _SEEP * routing.unit for quantity, flow in around.items()}
        salinities = {**self._outcome_of(wet).waters.salinities, **self._pumped}
        scale = max(*(limit for _, _, limit in self._limits), 1.0)
        mixing = [node for node in site.network.into if node not in site.sources and node not in site.reservoirs]
        passed: dict[str, dict[str | None, float]] = {node: {} for node in mixing}
        leaving: dict[str, float] = defaultdict(float)
        for quantity, origin, to in self._streams(routing.full):
            leaving[origin] += wet[quantity]
            if to in passed:
                routing.total(quantity, {f"{to} salt": (salinities[origin] - salinities[to]) / scale})
                if origin in passed:
                    passed[origin][f"{to} salt"] = passed[origin].get(f"{to} salt", 0.0) + wet[quantity]
        for name, side, limit in self._limits:
            row, size = f"{name} limit {side}", side / max(limit, 1.0)
            routing.rows[row] = -math.inf, 0.0
            routing.total(f"{name}.supply", {row: size * (salinities[name] - limit)})
            routing.add("beyond", 0.0, math.inf, -_SALT, {row: -1})
            if drawn_at[name] in passed:
                passed[drawn_at[name]][row] = size * scale * wet[f"{name}.supply"]
        for node, rows in passed.items():
            over = values.get(f"{node}.inflow_salinity", 0.0) - salinities[node]
            routing.rows[f"{node} salt"] = (-values.get(f"{node}.inflow", 0.0) * over / scale,) * 2
            shares = {row: weight / leaving[node] for row, weight in rows.items()}
            routing.add("", -math.inf, math.inf, 0.0, {**shares, f"{node} salt": -1})
        for name in site.links if reach < math.inf else ():
            routing.rows[f"{name} reach"] = around[f"{name}.flow"] - reach, around[f"{name}.flow"] + reach
            routing.total(f"{name}.flow", {f"{name} reach": 1})

    def _streams(self, full: Collection[str]) -> Iterator[tuple[str, str, str | None]]:
        site = self._site
        yield from ((f"{name}.flow", it.origin, it.to) for name, it in site.links.items())
        yield from ((f"{name}.spill", name, it.spill_to) for name, it in site.reservoirs.items() if name in full)
        yield from ((f"{name}.supply", node, None) for name, node in site.network.drawn_at.items())
