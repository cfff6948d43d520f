"""The operator's desk: the mode, the plans on offer, and the orders that choose among them."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from typing import Any

from controller.errors import JournalError
from controller.loop.record import Record
from controller.loop.steering import Proposal
from controller.loop.tier import Tier
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.ports import Event, Journal, Order
from controller.site.live import MODES, Mode
from controller.site.site import Site


class Desk:
    """The site file's mode is the most that an order can give. Plans have one run of numbers, whichever the model."""

    def __init__(
        self, site: Site, journal: Journal, facts: Mapping[str, Any], record: Record, tiers: Mapping[str, Tier]
    ) -> None:
        self._site, self._journal, self._record, self._tiers = site, journal, record, tiers
        self._plans: int = facts.get("plans", 0)
        self._orders: int = facts.get("orders", 0)
        self._offered = {name: deque[Proposal](maxlen=1000) for name in tiers}
        self.mode: Mode = min(site.control.mode, facts.get("mode", site.control.mode), key=MODES.index)
        record.remember(mode=self.mode)

    def offer(self, plan: Plan, situation: Situation) -> Proposal:
        """In advise it waits for approval, if it would write anything; otherwise it is followed at once."""
        self._plans += 1
        self._record.remember(plans=self._plans)
        tier, offered = self._tiers[plan.model], self._offered[plan.model]
        tier.latest = proposal = Proposal(self._plans, plan, situation)
        while offered and (self.mode != "advise" or not self._is_current(offered[0], plan.edges[0])):
            offered.popleft()
        offered.append(proposal)
        if not self._asks(tier):
            tier.steering.follow(proposal)
        return proposal

    def withdraw(self, cause: str) -> None:
        for name, tier in self._tiers.items():
            self._offered[name].clear()
            tier.latest = None
            tier.steering.follow(None, cause)

    def take_orders(self, now: float, state: State | None) -> None:
        try:
            orders = self._journal.orders(self._orders)
        except JournalError:
            return  # the next flush raises the alarm
        for order in orders:
            refusal = self._approve(order, state) if order.verb == "approve" else self._set_mode(order)
            self._orders = order.number
            self._record.remember(orders=order.number, mode=self.mode)
            self._record.add(Event(now, "order", {**order._asdict(), "refusal": refusal}))

    def _asks(self, tier: Tier) -> bool:
        return self.mode == "advise" and tier.commands

    def _set_mode(self, order: Order) -> str:
        mode = next((mode for mode in MODES if order.verb == "mode" and mode == order.argument), None)
        if mode is None:
            return "this release knows no such order"
        if MODES.index(mode) > MODES.index(self._site.control.mode):
            return f'the site file allows no more than "{self._site.control.mode}". Change control.mode, and restart'
        if mode != self.mode:
            self.mode = mode
            for tier in self._tiers.values():
                tier.steering.follow(None if self._asks(tier) else tier.latest)
        return ""

    def _approve(self, order: Order, state: State | None) -> str:
        proposal = next((it for own in self._offered.values() for it in own if str(it.number) == order.argument), None)
        if self.mode != "advise":
            return f"plans are approved in advise mode, and this is {self.mode}"
        if state is None:
            return "the plant cannot be read. Approve a plan when it can"
        if proposal is None or not self._is_current(proposal, state.time):
            return f"plan {order.argument} is not a current plan. Look at the latest, and approve that"
        tier = self._tiers[proposal.plan.model]
        if danger := tier.steering.danger(proposal, tier.sees(state), tier.planner.values(state.time)):
            return f"plan {order.argument} is no longer safe: {danger}"
        tier.steering.follow(proposal)
        return ""

    def _is_current(self, proposal: Proposal, now: float) -> bool:
        settings = self._site.models[proposal.plan.model]
        return bool(now - proposal.plan.edges[0] <= max(settings.step.usual, settings.period.usual))
