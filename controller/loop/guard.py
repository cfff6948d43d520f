"""The one guard that every setpoint passes on its way to the plant."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from controller.loop.shared_limits import SharedLimits
from controller.nodes import NodeType
from controller.observe.state import State, present_flow, present_flows
from controller.plans import Ramp
from controller.site.parts import Link
from controller.site.site import Site

SLACK = 0.01
"""The share by which rounding and the noise of meters may take pumps over a limit that they share."""
UNMOVED = 0.1
"""Of its `max_change`. A pump that is found this near its last setpoint may never have left it."""


class RefusedError(Exception):
    """No value may be written in place of the one that was wanted."""


@dataclass(frozen=True)
class Allowed:
    value: float
    """In our units."""
    written: float
    """In the node's unit, and exactly as its type holds it."""
    held_by: str = ""
    """The limit that keeps it from the wanted value."""
    brief: bool = False
    """Whether that limit soon lets go by itself, and so needs no alarm."""


class Gate(Protocol):
    """A guard, as the actuator uses it. `Guard` is that of flows."""

    def screen(
        self,
        wanted: Mapping[str, float],
        state: State,
        in_force: Collection[str],
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        """What may be written while the other pumps run as they do, and why each of the rest is refused."""

    def note(self, quantity: str, value: float, now: float, /) -> None:
        """The value that holds from now on."""

    def remembered(self) -> dict[str, Any]:
        """The facts that must outlive the process."""

    def recall(self, facts: Mapping[str, Any]) -> None:
        """Goes back to what was `remembered`."""


class Guard:
    """`changes` is what `self.changes` held when the last process ended."""

    def __init__(self, site: Site, changes: Mapping[str, Sequence[Sequence[float]]]) -> None:
        self._site, self._shared = site, SharedLimits(site)
        self.changes = {name: [(time, flow) for time, flow in entries] for name, entries in changes.items()}
        """For each setpoint with a `max_change`, its recent values and since when each held."""
        self._found: dict[str, float] = {}
        """The metered flow of each that was not in force at the last reading."""

    def remembered(self) -> dict[str, Any]:
        return {"changes": dict(self.changes)}

    def recall(self, facts: Mapping[str, Any]) -> None:
        self.changes = facts["changes"]

    def see(self, state: State, in_force: Collection[str]) -> None:
        """Counts the changes that are not this guard's: by a late write, or by the other daemon of a pair.

        A standby sees only the setpoint with which the other takes over, and so must keep the flow before.
        """
        self._found = {it: state.values[it] for it in state.assets if it not in in_force and it in state.values}
        for quantity in self.changes.keys() & in_force:
            shown, noted = present_flow(self._site, replace(state, values={}), quantity), self.changes[quantity]
            if shown is not None and noted and not math.isclose(shown, noted[-1][1], rel_tol=1e-5):
                self.note(quantity, shown, state.time)

    def screen(
        self,
        wanted: Mapping[str, float],
        state: State,
        in_force: Collection[str],
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        unseen = {it for it in wanted if it not in in_force and not self._take_over(it, state)}
        wanted = {quantity: flow for quantity, flow in wanted.items() if quantity not in unseen}
        rest = [name for name in self._site.pumps if f"{name}.flow" not in wanted]
        others = {f"{name}.flow": flow for name, flow in present_flows(self._site, state, rest).items()}
        allowed, refused = self.allow_together(wanted, others, state.time, values, type_of)
        return allowed, refused | dict.fromkeys(unseen, "its flow is not known, so its max_change cannot be kept")

    def _take_over(self, quantity: str, state: State) -> bool:
        """Starts a ramp from the present flow. Returns False if that is needed, and not known."""
        link, now = self._site.links.get(quantity.rpartition(".")[0]), state.time
        if link is None or not (rate := link.max_change):
            return True
        # Under the PLC's own control, the setpoint's node holds whatever was last written.
        if quantity in state.faults or (flow := present_flow(self._site, state, quantity)) is None:
            return False
        if (changes := self.changes.get(quantity)) and abs(flow - changes[-1][1]) <= UNMOVED * rate.amount:
            # The gap may be no more than a leap of the clock, which must not free the ramp.
            self.changes[quantity] = [(time + now - changes[-1][0], it) for time, it in changes]
        self.note(quantity, flow, now)
        return True

    def allow_together(
        self,
        wanted: Mapping[str, float],
        others: Mapping[str, float],
        now: float,
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        """What may be written while the `others` run as they do, and why each of the rest is refused."""
        allowed, refused = {}, {}

        def judge(quantity: str, limits: Mapping[str, float]) -> None:
            try:
                node = type_of(self._site.setpoints[quantity].node)
                allowed[quantity] = self.allow(quantity, wanted[quantity], now, limits, node)
            except RefusedError as error:
                refused[quantity] = f"the guard refused it: {error}"

        for quantity in wanted:
            judge(quantity, values)
        flows = {quantity: allowed[quantity].value for quantity in sorted(allowed, key=self._ease_of_turning_down)}
        if limits := self._shared.exceeded({**others, **flows}, values, SLACK):
            for quantity, most in self._shared.share(flows, others, values).items():
                if most < flows[quantity] * (1 - 1e-9):
                    judge(quantity, {**values, f"{quantity.rpartition('.')[0]}.max_flow": most})
                    allowed[quantity] = replace(allowed[quantity], held_by=" and ".join(limits), brief=False)
        return {quantity: it for quantity, it in allowed.items() if quantity not in refused}, refused

    def allow(
        self, quantity: str, wanted: float, now: float, values: Mapping[str, float], node: NodeType | None
    ) -> Allowed:
        """The nearest value that may be written. `values` are the site's series at present."""
        if quantity not in self._site.setpoints:
            raise RefusedError("it is not one of the site's setpoints")
        if node is None:
            raise RefusedError("its node does not exist, or holds no number")
        name = quantity.rpartition(".")[0]
        link, most = self._site.links[name], values[f"{name}.max_flow"]
        if not math.isfinite(wanted) or math.isnan(most):
            raise RefusedError(f"the value is {wanted} and its limit {most}")
        low, high = self._reach(quantity, link, now)
        # A physical limit, such as an outage, overrules the rate of change.
        low, high = min(max(low, 0.0), most), min(max(high, 0.0), most)
        value = min(max(wanted, low), high)
        if value < link.min_running_flow * (1 - 1e-9):
            runs = most >= link.min_running_flow and (low > 0 or value >= link.min_running_flow / 2)
            value = link.min_running_flow * runs
        # Rounding to the node's type must not cross a limit that the value itself keeps.
        floors = (low, link.min_running_flow, values[f"{name}.min_flow"])
        low = max(floor for floor in (0.0, *floors) if floor <= value * (1 + 1e-9))
        size = self._site.unit_size(quantity, self._site.setpoints[quantity].unit)
        written = node.nearest(*(float(it / size) for it in (value, low, max(high, value))))
        if written is None or (node.name == "Boolean" and value):
            raise RefusedError(f"a node of type {node.name} cannot hold {value / size:g} within its limits")
        held_by = ""
        if abs(value - wanted) > 1e-6 * max(abs(wanted), self._site.smallest_tank / 3600):
            held_by = "max_flow" if wanted > most else "max_change" if link.max_change else "its least flow"
        return Allowed(written * size, written, held_by, brief=held_by == "max_change")

    def note(self, quantity: str, flow: float, now: float) -> None:
        """The flow that holds from now on: one that was written, or the one at which control is taken."""
        if rate := self._site.links[quantity.rpartition(".")[0]].max_change:
            if (found := self._found.pop(quantity, None)) is not None:
                self.note(quantity, found, now)
            recent = self._recent(quantity, now, rate.per.usual)
            self.changes[quantity] = recent if recent and recent[-1][1] == flow else [*recent, (now, flow)]

    def ramp(self, quantity: str, now: float) -> Ramp | None:
        rate = self._site.links[quantity.rpartition(".")[0]].max_change
        if not rate or not self.changes.get(quantity):
            return None
        self.changes[quantity] = self._recent(quantity, now, rate.per.usual)
        flows = [flow for _, flow in self.changes[quantity]]
        return Ramp(flows[-1], min(max(flows) - rate.amount, flows[-1]), max(min(flows) + rate.amount, flows[-1]))

    def _ease_of_turning_down(self, quantity: str) -> tuple[bool, bool]:
        link = self._site.links[quantity.rpartition(".")[0]]
        return not link.min_running_flow, not link.max_change

    def _reach(self, quantity: str, link: Link, now: float) -> tuple[float, float]:
        """Starting at the least running flow and stopping from it are no change of rate: a pump has no other way."""
        ramp, least = self.ramp(quantity, now), link.min_running_flow
        if ramp is None:
            return 0.0, math.inf
        return 0.0 if ramp.flow <= least * (1 + 1e-6) else max(ramp.low, least), max(ramp.high, least)

    def _recent(self, quantity: str, now: float, seconds: float) -> list[tuple[float, float]]:
        """The values that were in force at some time in the last `seconds`. Any from a clock that was ahead are now."""
        changes = self.changes.get(quantity, [])
        over = sum(time <= now - seconds + 1e-3 for time, _ in changes)
        return [(min(time, now), flow) for time, flow in changes[max(over - 1, 0) :]]
