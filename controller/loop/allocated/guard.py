"""The guard of releases, supply limits and phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from controller.loop.guard import Allowed, Guard, RefusedError
from controller.nodes import NodeType
from controller.observe.state import State
from controller.site.site import Site

COARSEST = 0.01
"""The share of a ration by which its node's type may round it."""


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
        if quantity.endswith(".flow"):
            self.flows.note(quantity, value, now)

    def screen(
        self,
        wanted: Mapping[str, float],
        state: State,
        in_force: Collection[str],
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        releases = {quantity: flow for quantity, flow in wanted.items() if quantity.endswith(".flow")}
        # A river can be let by and a demand rationed, so only the links count against a limit that they share.
        yielding = {quantity: 0.0 for own in self._site.draws.values() for quantity in own}
        allowed, refused = self.flows.screen(releases, state, in_force, {**values, **yielding}, type_of)
        for quantity in (it for it in wanted if it not in releases):
            try:
                allowed[quantity] = self._ration(
                    quantity, wanted[quantity], type_of(self._site.setpoints[quantity].node)
                )
            except RefusedError as error:
                refused[quantity] = f"the guard refused it: {error}"
        return allowed, refused

    def _ration(self, quantity: str, value: float, node: NodeType | None) -> Allowed:
        word = quantity.rpartition(".")[2]
        most, size = self._most[word], self._site.unit_size(quantity, self._site.setpoints[quantity].unit)
        if node is None:
            raise RefusedError("its node does not exist, or holds no number")
        if not (math.isfinite(value) and 0 <= value <= most) or (word == "phase" and value != round(value)):
            raise RefusedError(f"{value:g} is not a {word}")
        written = node.nearest(value / size, 0.0, most / size)
        if written is None or abs(written * size - value) > COARSEST * (1.0 if word == "supply_share" else value):
            raise RefusedError(f"a node of type {node.name} cannot hold {value / size:g}. Give it a finer unit or type")
        return Allowed(written * size, written)
