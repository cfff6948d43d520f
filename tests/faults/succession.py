"""The rules for two daemons: the plant follows one at a time, and what one was ordered binds the other."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from tests.faults.sites import BEAT, ORDERS, TAKEOVER, node


class Confirmed(NamedTuple):
    taker: Any
    order: dict
    binding: float
    """From when it binds the other daemon."""
    unmarked: bool
    """Whether a fault has so far kept it off the taker's orders node."""


class Succession:
    def __init__(self, verdicts, plant):
        self._verdicts, self._plant = verdicts, plant
        self._arrived = defaultdict(dict)
        """By daemon's number, what has reached its nodes since the last scan."""
        self._orders = {}
        """Those that were `Confirmed` and still stand."""
        self._taken_at, self._vouched_at = {}, {}
        self._followed, self.just_changed = 0, False
        self._asked, self._marked = {}, set()
        """The daemons that have written their orders node since they last saved."""

    def arrived(self, daemon, values):
        pumps = self._plant.layout.pumps
        if daemon.own(ORDERS) in values:
            self._marked.add(daemon)
            self._orders |= {key: it._replace(unmarked=False) for key, it in self._orders.items() if it.taker is daemon}
        self._arrived[daemon.number] |= {
            it: values[own] for it in pumps if (own := daemon.own(node(it, "node"))) in values
        }

    def told(self, daemon, orders):
        self._taken_at |= {(daemon, order.number): self._plant.time for order in orders}

    def saved(self, daemon, events):
        for event in events:
            if event.kind == "alarm" and event.data["name"].startswith("override:"):
                self._orders.pop(("override", event.data["name"].partition(":")[2]), None)
            elif event.kind == "order" and not event.data["refusal"]:
                self._confirm(daemon, event.data)
        self._marked.discard(daemon)

    def scanned(self, leader, has_beaten):
        before, self._followed = self._followed, self._plant.followed
        self.just_changed = bool(before and self._followed not in (0, before))
        self._verdicts.judged["takeovers"] += self.just_changed
        self._judge_source(before or self._followed, carried_on=bool(before))
        clock = max(leader.now(), leader.peer.now())
        self._orders = {key: it for key, it in self._orders.items() if clock < _end_of(it.order)}
        acted = has_beaten and not self.just_changed  # the beat that takes over sets nothing
        if acted and self._followed and leader.loop and leader.loop.status.mode == "auto":
            for it in self._orders.values():
                if it.taker is not leader and self._plant.time > it.binding:
                    self._judge_order(leader.loop.status, it)

    def _confirm(self, daemon, order):
        verb, argument = order["verb"], order["argument"]
        if (verb, argument) == ("mode", "auto"):  # the operator vouches for this daemon as it is
            self._orders = {key: it for key, it in self._orders.items() if it.taker is daemon}
            self._vouched_at[daemon] = self._plant.time
        elif self._vouched_at.get(daemon.peer, -math.inf) > self._taken_at.get((daemon, order["number"]), math.inf):
            return  # its taker froze before confirming it, and the operator has vouched for the other since
        if (verb, argument) == ("mode", "shadow"):
            self._orders = {key: it for key, it in self._orders.items() if key[0] != "override"}
        # A daemon that is in control already gives the other's letter time to come.
        grace = 0 if self._plant.followed == daemon.number else TAKEOVER + 2 * BEAT
        key = {"mode": ("mode",), "override": (verb, argument), "outage": (verb, daemon.number, order["number"])}
        if verb in key:
            unmarked = bool(daemon.link_down or daemon.delay) and daemon not in self._marked
            self._orders[key[verb]] = Confirmed(daemon, order, self._plant.time + grace, unmarked)
        elif verb == "release":
            self._orders.pop(("override", argument), None)

    def _judge_source(self, source, *, carried_on):
        """Each flow is as it was, or as the daemon that is followed has just written it."""
        for name, pump in self._plant.layout.pumps.items():
            spell, written = self._plant.spells[name][-1], self._arrived[source].get(name)
            if spell.followed and carried_on and name in self._asked:
                lawful = self._asked[name] if written is None else written * pump.unit
                message = f"{name} runs at {spell.asked:g}, and daemon {source} asked for {lawful:g}"
                self._verdicts.require("one daemon", abs(spell.asked - lawful) < 0.01, message)
        self._asked = {name: it[-1].asked for name, it in self._plant.spells.items() if it[-1].followed}
        self._arrived.clear()

    def _judge_order(self, status, confirmed):
        verb, argument, terms = (confirmed.order[it] for it in ("verb", "argument", "terms"))
        self._verdicts.judged["checks of the other's orders"] += 1
        if verb == "mode":
            taker = confirmed.taker  # on a full disk, a later order for auto is not in its journal yet
            holds = argument == "auto" or bool(taker.disk_full and taker.loop and taker.loop.ordered_mode == "auto")
        elif verb == "override":
            holds = status.overrides.get(argument, {}).get("until") == terms["until"]
        else:
            holds = (argument, terms["from"]) in [(it["part"], it["start"]) for it in status.outages]
        unless = {"its daemon could write neither to the plant nor to the other": confirmed.unmarked}
        self._verdicts.require("orders hold", holds, f"in auto without the other's {verb} {argument}", unless)
        if not holds:  # it is counted once
            self._orders = {key: it for key, it in self._orders.items() if it is not confirmed}


def _end_of(order):
    return order["terms"].get("until", order["terms"].get("to", math.inf))
