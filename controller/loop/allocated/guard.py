"""The guard of releases, source flows, removal ratios, supply limits and phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from controller.loop.guard import Allowed, Guard, RefusedError
from controller.nodes import NodeType
from controller.observe.state import State
from controller.site.site import Site

COARSEST = 0.01
"""The share of a ration, of a source's range or of a plant's salt by which its node's type may round it."""


class AllocationGuard:
    """A release passes the guard of flows. A ration is written as it is or not at all: no nearby one is safer."""

    def __init__(self, site: Site, most_phase: int, facts: Mapping[str, Any]) -> None:
        self._site, self.flows = site, Guard(site, facts.get("changes", {}))
        self._most = {"phase": float(most_phase), "supply_share": 1.0, "supply": math.inf}

    def remembered(self) -> dict[str, Any]:
        return self.flows.remembered()

    def recall(self, facts: Mapping[str, Any]) -> None:
        self.flows.recall(facts)

    def note(self, quantity: str, value: float, now: float) -> None:
        if self._is_release(quantity):
            self.flows.note(quantity, value, now)

    def screen(
        self,
        wanted: Mapping[str, float],
        state: State,
        in_force: Collection[str],
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        releases = {quantity: flow for quantity, flow in wanted.items() if self._is_release(quantity)}
        # A river can be let by and a demand rationed, so only the links count against a limit that they share.
        yielding = {quantity: 0.0 for own in self._site.draws.values() for quantity in own}
        allowed, refused = self.flows.screen(releases, state, in_force, {**values, **yielding}, type_of)
        for quantity in (it for it in wanted if it not in releases):
            try:
                node = type_of(self._site.setpoints[quantity].node)
                if node is None:
                    raise RefusedError("its node does not exist, or holds no number")
                if quantity.rpartition(".")[0] in self._site.sources:
                    allowed[quantity] = self._of_source(quantity, wanted[quantity], values, node)
                else:
                    allowed[quantity] = self._ration(quantity, wanted[quantity], node)
            except RefusedError as error:
                refused[quantity] = f"the guard refused it: {error}"
        return allowed, refused

    def _is_release(self, quantity: str) -> bool:
        return quantity.rpartition(".")[0] in self._site.links

    def _of_source(self, quantity: str, wanted: float, values: Mapping[str, float], node: NodeType) -> Allowed:
        """The nearest flow or removal ratio within the source's limits."""
        site, (name, _, word) = self._site, quantity.rpartition(".")
        plant = site.sources[name].desalination if word == "removal_ratio" else None
        limits = ("min_removal", "max_removal") if plant else ("min_flow", "max_flow")
        low, high = (getattr(plant, limit) if plant else values[f"{name}.{limit}"] for limit in limits)
        if not math.isfinite(wanted) or not math.isfinite(low) or math.isnan(high):
            raise RefusedError(f"the value is {wanted} and its limits {low} and {high}")
        value, size = min(max(wanted, low), high), site.unit_size(quantity, site.setpoints[quantity].unit)
        # Between 99.75% and 99.95% the salt that is left changes fivefold, and so it is the measure.
        scale = 1 - value if plant else max(value, min(high, sum(values[f"{it}.flow"] for it in site.demands)))
        written = node.nearest(value / size, min(low, high) / size, high / size)
        if written is None or node.name == "Boolean" or abs(written * size - value) > COARSEST * scale:
            raise _too_coarse(node, value / size)
        return Allowed(written * size, written, limits[wanted > value] if abs(wanted - value) > 1e-4 * scale else "")

    def _ration(self, quantity: str, value: float, node: NodeType) -> Allowed:
        word = quantity.rpartition(".")[2]
        most, size = self._most[word], self._site.unit_size(quantity, self._site.setpoints[quantity].unit)
        if not (math.isfinite(value) and 0 <= value <= most) or (word == "phase" and value != round(value)):
            raise RefusedError(f"{value:g} is not a {word}")
        written = node.nearest(value / size, 0.0, most / size)
        if written is None or abs(written * size - value) > COARSEST * (1.0 if word == "supply_share" else value):
            raise _too_coarse(node, value / size)
        return Allowed(written * size, written)


def _too_coarse(node: NodeType, value: float) -> RefusedError:
    return RefusedError(f"a node of type {node.name} cannot hold {value:g}. Give it a finer unit or type")
