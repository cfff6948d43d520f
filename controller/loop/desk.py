"""The operator's desk: the mode, the plans on offer, and the orders that choose among them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from controller.errors import JournalError
from controller.loop.record import Record
from controller.loop.steering import Proposal, Steering
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.ports import Event, Journal, Order
from controller.site.live import MODES, Mode
from controller.site.site import Site

Values = Callable[[float], Mapping[str, float]]


class Desk:
    """The site file's mode is the most that an order can give."""

    def __init__(
        self, site: Site, journal: Journal, facts: Mapping[str, Any], record: Record, steering: Steering
    ) -> None:
        self._site, self._journal, self._record, self._steering = site, journal, record, steering
        self._plans: int = facts.get("plans", 0)
        self._orders: int = facts.get("orders", 0)
        self._offered: deque[Proposal] = deque(maxlen=1000)
        self.mode: Mode = min(site.control.mode, facts.get("mode", site.control.mode), key=MODES.index)
        record.remember(mode=self.mode)

    @property
    def latest(self) -> Proposal | None:
        return self._offered[-1] if self._offered else None

    def offer(self, plan: Plan, situation: Situation) -> Proposal:
        """In advise it waits for approval; otherwise it is followed at once."""
        self._plans += 1
        self._record.remember(plans=self._plans)
        proposal = Proposal(self._plans, plan, situation)
        while self._offered and (self.mode != "advise" or not self._is_current(self._offered[0], plan.edges[0])):
            self._offered.popleft()
        self._offered.append(proposal)
        if self.mode != "advise":
            self._steering.follow(proposal)
        return proposal

    def withdraw(self, cause: str) -> None:
        self._offered.clear()
        self._steering.follow(None, cause)

    def take_orders(self, now: float, state: State | None, values: Values) -> None:
        try:
            orders = self._journal.orders(self._orders)
        except JournalError:
            return  # the next flush raises the alarm
        for order in orders:
            refusal = self._approve(order, state, values) if order.verb == "approve" else self._set_mode(order)
            self._orders = order.number
            self._record.remember(orders=order.number, mode=self.mode)
            self._record.add(Event(now, "order", {**order._asdict(), "refusal": refusal}))

    def _set_mode(self, order: Order) -> str:
        mode = next((mode for mode in MODES if order.verb == "mode" and mode == order.argument), None)
        if mode is None:
            return "this release knows no such order"
        if MODES.index(mode) > MODES.index(self._site.control.mode):
            return f'the site file allows no more than "{self._site.control.mode}". Change control.mode, and restart'
        if mode != self.mode:
            self.mode = mode
            self._steering.follow(None if mode == "advise" else self.latest)
        return ""

    def _approve(self, order: Order, state: State | None, values: Values) -> str:
        proposal = next((it for it in self._offered if str(it.number) == order.argument), None)
        if self.mode != "advise":
            return f"plans are approved in advise mode, and this is {self.mode}"
        if state is None:
            return "the plant cannot be read. Approve a plan when it can"
        if proposal is None or not self._is_current(proposal, state.time):
            return f"plan {order.argument} is not a current plan. Look at the latest, and approve that"
        if danger := self._steering.danger(proposal, state, values(state.time)):
            return f"plan {order.argument} is no longer safe: {danger}"
        self._steering.follow(proposal)
        return ""

    def _is_current(self, proposal: Proposal, now: float) -> bool:
        settings = self._site.models[proposal.plan.model]
        return bool(now - proposal.plan.edges[0] <= max(settings.step.usual, settings.period.usual))
