"""The operator's desk: the mode, the plans on offer, and the orders that choose among them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from typing import Any

from controller.errors import JournalError
from controller.loop.interventions import Booking, Override
from controller.loop.record import Record
from controller.loop.standing_orders import StandingOrders
from controller.loop.steering import Proposal
from controller.loop.tier import Tier
from controller.observe.state import State
from controller.plans import Plan, Situation
from controller.ports import Clock, Event, Journal, Order
from controller.site.live import MODES, Mode
from controller.site.site import Site

_OF_ALARMS = ("acknowledge", "shelve", "unshelve")
_LASTING = ("mode", "override", "release", "outage", "cancel_outage")


class Desk:
    """The site file's mode is the most that an order can give. Plans have one run of numbers, whichever the model."""

    def __init__(
        self,
        site: Site,
        clock: Clock,
        journal: Journal,
        facts: Mapping[str, Any],
        record: Record,
        tiers: Mapping[str, Tier],
    ) -> None:
        self._site, self._journal, self._record, self._tiers = site, journal, record, tiers
        self._clock = clock
        self._plans: int = facts.get("plans", 0)
        self._orders: int = facts.get("orders", 0)
        self._offered = {name: deque[Proposal](maxlen=1000) for name in tiers}
        self.ordered: Mode = min(site.control.mode, facts.get("mode", site.control.mode), key=MODES.index)
        self.mode = self.ordered
        """The one that was `ordered`, or advise in place of auto while it `doubts` what the other daemon has done."""
        self.doubts = self.vouched = False
        self.changes = 0
        """How often the orders that last have changed, other than by the passing of time."""
        self.standing = StandingOrders(site, facts, record, list(tiers.values()))
        record.remember(mode=self.mode)
        self._end_overrides_in_shadow()

    def offer(self, plan: Plan, situation: Situation) -> Proposal:
        """In advise it waits for approval, if it would write anything; otherwise it is followed at once."""
        self._plans += 1
        self._record.remember(plans=self._plans)
        tier, offered = self._tiers[plan.model], self._offered[plan.model]
        tier.latest = proposal = Proposal(self._plans, plan, situation, outages=tier.planned_outages)
        while offered and (self.mode != "advise" or self._expiry(offered[0]) < plan.edges[0]):
            offered.popleft()
        if not tier.orders_changed:
            offered.append(proposal)
        if not self._asks(tier):
            tier.steering.follow(proposal)
        return proposal

    def offers(self, now: float) -> list[dict[str, Any]]:
        """Each model's latest plan, while it waits for approval."""
        return [
            {"number": it.number, "model": name, "expires": self._expiry(it)}
            for name, tier in self._tiers.items()
            if self._asks(tier) and (it := tier.latest) and self._on_offer(str(it.number), now)
            if not tier.steering.followed or tier.steering.followed.number != it.number
        ]

    def withdraw(self, cause: str) -> None:
        for name, tier in self._tiers.items():
            self._offered[name].clear()
            tier.latest = None
            tier.steering.follow(None, cause)

    def doubt(self, doubts: bool) -> None:
        self.doubts = doubts
        self._enter_mode()

    def copy(
        self, now: float, mode: Mode, overrides: Mapping[str, Override], outages: Mapping[int, Booking], who: str
    ) -> None:
        """The orders that the other daemon of a pair has taken."""
        self.standing.copy(overrides, outages)
        self.ordered = min(mode, self._site.control.mode, key=MODES.index)
        self._enter_mode()
        self._record.remember(mode=self.ordered)
        standing = f"{self.ordered}, with {len(overrides)} overrides and {len(outages)} outages"
        self._record.add(Event(now, "order", {**Order(0, "copy", standing, who)._asdict(), "refusal": ""}))

    def take_orders(
        self,
        now: float,
        state: State | None,
        failed: Container[str] = (),
        elsewhere: str = "",
        *,
        stands_by: bool = False,
    ) -> None:
        """`failed` are the setpoints that did not take. `elsewhere` says why the other daemon must take the orders."""
        try:
            orders = self._journal.orders(self._orders)
        except JournalError:
            orders = []  # the next flush raises the alarm
        for order in orders:
            confirms = (order.verb, order.argument) == ("mode", self.ordered)
            own = order.verb in _OF_ALARMS or (confirms if stands_by else self._lowers(order))
            refusal = ("" if own else elsewhere) or self._take(order, now, state, failed)
            self._orders = order.number
            self.changes += not refusal and order.verb in _LASTING and not stands_by
            self._record.remember(orders=order.number, mode=self.ordered)
            self._record.add(Event(now, "order", {**order._asdict(), "refusal": refusal}))
        self.changes += self.standing.review(now, None if stands_by else state)
        for name in (name for name, tier in self._tiers.items() if tier.orders_changed):
            self._offered[name].clear()  # they were made for another plant than this

    def _take(self, order: Order, now: float, state: State | None, failed: Container[str]) -> str:
        """Returns why it is refused, if it is."""
        alarms, standing, subject = self._record.panel, self.standing, order.argument
        verbs: dict[str, Callable[[], str]] = {
            "mode": lambda: self._set_mode(subject),
            "approve": lambda: self._approve(order, state),
            "reject": lambda: self._reject(subject, now),
            "override": lambda: self._override(order, state, failed),
            "release": lambda: standing.release(subject),
            "outage": lambda: standing.book(order, now),
            "cancel_outage": lambda: standing.cancel(subject),
            "acknowledge": lambda: alarms.acknowledge(subject, order.who or "somebody"),
            "shelve": lambda: alarms.shelve(now, subject, order.terms["until"]),
            "unshelve": lambda: alarms.unshelve(subject),
        }
        try:
            if self._is_late(order):
                return "it expired before it could be taken. Give it again"
            return verbs[order.verb]()
        except (KeyError, TypeError):  # an order that raised would block every tick, and each order behind it
            return "this release knows no such order"

    def _is_late(self, order: Order) -> bool:
        """By the clock, as the loop's time may stand still. It is never too late to lower the mode."""
        return not self._lowers(order) and self._clock.now() > order.terms.get("expires", math.inf)

    def _lowers(self, order: Order) -> bool:
        return order.verb == "mode" and order.argument in MODES[: MODES.index(self.ordered)]

    def _end_overrides_in_shadow(self) -> None:
        for quantity in list(self.standing.overrides) if self.mode == "shadow" else ():
            self.standing.release(quantity)

    def _asks(self, tier: Tier) -> bool:
        return self.mode == "advise" and tier.commands

    def _set_mode(self, asked: str) -> str:
        mode = {str(it): it for it in MODES}[asked]
        if MODES.index(mode) > MODES.index(self._site.control.mode):
            return f'the site file allows no more than "{self._site.control.mode}". Change control.mode first'
        self.ordered, self.vouched = mode, self.doubts and mode == "auto"
        self._enter_mode()
        return ""

    def _enter_mode(self) -> None:
        mode = "advise" if self.doubts and self.ordered == "auto" else self.ordered
        if mode != self.mode:
            self.mode = mode
            self._end_overrides_in_shadow()
            for name, tier in self._tiers.items():
                stands = any(it is tier.latest for it in self._offered[name])  # or else it was rejected, or outdated
                tier.limits_changed |= bool(tier.latest) and not stands
                tier.steering.follow(tier.latest if stands and not self._asks(tier) else None)

    def _approve(self, order: Order, state: State | None) -> str:
        if self.mode != "advise":
            return f"plans are approved in advise mode, and this is {self.mode}"
        if state is None:
            return "the plant cannot be read. Approve a plan when it can"
        if (proposal := self._on_offer(order.argument, state.time)) is None:
            return f"plan {order.argument} is not a current plan. Look at the latest, and approve that"
        if choice := order.terms.get("alternative", 0):
            if not 0 < choice <= len(proposal.plan.alternatives):
                return f"plan {order.argument} has no alternative {choice}"
            proposal = replace(proposal, plan=proposal.plan.alternatives[choice - 1], alternative=choice)
        tier = self._tiers[proposal.plan.model]
        if danger := tier.steering.danger(proposal, tier.sees(state), tier.planner.values(state.time)):
            return f"plan {order.argument} is no longer safe: {danger}"
        tier.steering.follow(proposal)
        return ""

    def _reject(self, number: str, now: float) -> str:
        """Rejecting the plan that is followed hands its pumps back."""
        if self.mode != "advise":
            return f"plans are rejected in advise mode, and this is {self.mode}"
        asking = (tier for tier in self._tiers.values() if self._asks(tier))
        following = [it for it in asking if it.steering.followed and str(it.steering.followed.number) == number]
        for tier in following:
            tier.steering.follow(None)
        on_offer = self._on_offer(number, now)
        for offered in self._offered.values():  # even if it has expired, or a change to auto would follow it
            for proposal in [it for it in offered if str(it.number) == number]:
                offered.remove(proposal)
        return "" if on_offer or following else f"plan {number} is neither on offer nor followed"

    def _override(self, order: Order, state: State | None, failed: Container[str]) -> str:
        if self.mode == "shadow":
            return "nothing is written in shadow mode"
        if state is None:
            return "the plant cannot be read. Give it again when it can"
        return self.standing.override(order, state, failed)

    def _on_offer(self, number: str, now: float) -> Proposal | None:
        offered = (it for own in self._offered.values() for it in own)
        return next((it for it in offered if str(it.number) == number and now <= self._expiry(it)), None)

    def _expiry(self, proposal: Proposal) -> float:
        settings = self._site.models[proposal.plan.model]
        return float(proposal.plan.edges[0] + max(settings.step.usual, settings.period.usual))
