"""Every model's guard as one, so that there is still one way to the plant."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from controller.loop.guard import Allowed
from controller.loop.tier import Tier
from controller.nodes import NodeType
from controller.observe.state import State


class Gates:
    def __init__(self, tiers: Sequence[Tier]) -> None:
        self._tiers = tiers
        self._owners = {quantity: tier for tier in tiers for quantity in tier.site.setpoints}
        self.verdicts: Mapping[str, Allowed] = {}
        """What the last screening allowed."""

    def screen(
        self,
        wanted: Mapping[str, float],
        state: State,
        in_force: Collection[str],
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        """Each judges its own setpoints by its own step's series, in which a limit may be another."""
        allowed: dict[str, Allowed] = {}
        refused: dict[str, str] = {}
        for tier in self._tiers:
            if own := tier.own(wanted):
                limits = values if len(self._tiers) == 1 else tier.planner.values(state.time)
                passed, stopped = tier.drive.guard.screen(own, tier.sees(state), in_force, limits, type_of)
                allowed, refused = allowed | passed, refused | stopped
        self.verdicts = allowed
        return allowed, refused

    def note(self, quantity: str, value: float, now: float) -> None:
        self._owners[quantity].drive.guard.note(quantity, value, now)

    def remembered(self) -> dict[str, Any]:
        """Several guards keep a table by setpoint under one name. Each has the say on its own setpoints."""
        facts: dict[str, Any] = {}
        for tier in self._tiers:
            for name, fact in tier.drive.guard.remembered().items():
                facts[name] = facts[name] | tier.own(fact) if name in facts else fact
        return facts

    def recall(self, facts: Mapping[str, Any]) -> None:
        for tier in self._tiers:
            tier.drive.guard.recall({name: dict(it) if isinstance(it, dict) else it for name, it in facts.items()})
