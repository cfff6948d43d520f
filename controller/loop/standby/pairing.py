"""A daemon's part in a pair. The PLC decides whom it follows; this only finds out, and keeps ready."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from controller.errors import PlantError
from controller.loop.actuator import Actuator
from controller.loop.desk import Desk
from controller.loop.gates import Gates
from controller.loop.record import Record
from controller.loop.standby.knowledge import Knowledge
from controller.loop.standby.letters import Letter, Orders, merged, with_unseen
from controller.loop.tier import Tier
from controller.loop.timeline import CLOCK_SLIP
from controller.observe.state import State
from controller.ports import Plant
from controller.site.calendar import HOUR
from controller.site.live import MODES
from controller.site.site import Site
from controller.site.standby import Pair


class Pairing:
    def __init__(
        self,
        site: Site,
        pair: Pair,
        plant: Plant,
        facts: Mapping[str, Any],
        record: Record,
        desk: Desk,
        actuator: Actuator,
        gates: Gates,
        tiers: Mapping[str, Tier],
    ) -> None:
        self._site, self._pair, self._plant, self._record = site, pair, plant, record
        self._desk, self._actuator, self._gates, self._tiers = desk, actuator, gates, tiers
        # A journal that was salvaged or restored may lack anything, so all is fetched from the peer again.
        self._knows = Knowledge.restored({} if facts.get("doubt") else facts.get("standby", {}))
        self._changes = desk.changes
        if "standby" not in facts and "read_at" in facts:  # it has run alone
            self._knows.looked_at = facts["read_at"]
            self._knows.count_order(pair.own.number, facts["read_at"])
        self._other = f"the {pair.peer.name} daemon"
        self.followed: int | None = None
        """As the PLC last showed it. None if that is not known."""
        self.peer_mark: float | None = None
        self.letter: Letter | None = None
        """Any thread may take it."""
        self._own_mark: float | None = None
        self._marked = self._twin = self._stood_by = self._has_led = self._told_unsure = False
        self._peer_beat = -math.inf
        self._next_page: float | None = None
        self._troubles: dict[str, str] = {}
        self._since: dict[str, float] = {}
        desk.doubt(True)

    @property
    def stands_by(self) -> bool:
        return self.followed == self._pair.peer.number

    @property
    def may_write(self) -> bool:
        return self.followed in (0, self._pair.own.number)

    @property
    def wants_history_from(self) -> float | None:
        """An entry that covers the start of the gap began up to an hour before."""
        gap = self._knows.gap
        return gap and (self._next_page or gap[0] - HOUR)

    def succeed(self, other: Pairing) -> None:
        """Goes on from that of a loop which this one's replaces."""
        self.followed, self.peer_mark, self.letter = other.followed, other.peer_mark, other.letter
        self._marked, self._twin, self._stood_by = other._marked, other._twin, other._stood_by
        self._peer_beat, self._troubles, self._since = other._peer_beat, dict(other._troubles), dict(other._since)
        self._knows = replace(other._knows)  # a copy, as a letter may still reach the other
        self._desk.doubt(other._desk.doubts)

    def peer_is_ready(self, now: float) -> bool:
        return self._lately(self._peer_beat, now)

    def is_relieved(self, now: float) -> bool:
        """Whether the setpoints can be left as they are, for the peer to go on from."""
        return self.followed == self._pair.own.number and self.peer_is_ready(now)

    def is_usable(self, now: float, letter: Letter) -> bool:
        """Whether its history is of this plant, and by this clock."""
        ours = (letter.site, letter.unit) == (self._site.name, self._pair.peer.number)
        return ours and abs(letter.time - now) <= CLOCK_SLIP + self._pair.takeover

    def look(self, now: float) -> None:
        """Before the rest of the plant is read: by then the PLC has copied the setpoints that it follows."""
        pair, self._has_led, self.followed = self._pair, self.followed == self._pair.own.number, None
        nodes = [pair.table.followed, pair.peer.heartbeat, pair.peer.table.orders, pair.own.table.orders]
        readings = self._plant.read(nodes)
        self._actuator.heartbeat.require_prompt()  # or a count from after a suspension would hide its gap
        followed, count, self.peer_mark, self._own_mark = (
            None if it.fault or not math.isfinite(it.value) else it.value for it in map(readings.__getitem__, nodes)
        )
        self.followed = int(followed) if followed is not None and followed in (0, 1, 2) else None
        shown = readings[nodes[0]].fault or f"it reads {readings[nodes[0]].value:g}"
        unknown = f"{nodes[0]} does not say whom the PLC follows: {shown}. Nothing is written"
        self._troubles["followed"] = unknown if self.followed is None else ""
        if (followed, count) != (None, None) and self._knows.look(now, count, self._site.control.watchdog.usual):
            self._peer_beat = now

    def see(self, state: State) -> None:
        if self.stands_by:
            self._actuator.mirror(state, afresh=not self._stood_by)
            for tier in self._tiers.values() if self._desk.mode == "advise" else ():
                if tier.commands:  # what was approved here may have been rejected there since
                    tier.steering.follow(None)
        elif self.followed != self._pair.own.number:
            self._actuator.in_force = {}
        self._stood_by = self.stands_by

    def take_orders(self, now: float, state: State | None) -> None:
        desk, knows = self._desk, self._knows
        self._weigh_doubt(now)
        if self.stands_by:
            elsewhere = f"{self._other} is in control. Give it there, at {self._pair.peer.table.address}"
        else:
            elsewhere = f"the plant cannot be reached, so {self._other} might miss it. Give it there" * (state is None)
        desk.take_orders(now, state, self._actuator.failed, elsewhere, stands_by=self.stands_by)
        if desk.changes != self._changes:
            self._changes = desk.changes
            knows.count_order(self._pair.own.number, now, self._own_mark)
        if desk.vouched and self._told_unsure:  # an order that was given before the doubt arose does not answer it
            knows.vouch(self.peer_mark)
            self._weigh_doubt(now)
        desk.vouched = False
        self.write_letter(now)
        if state:
            self._show_mark()

    def write_letter(self, now: float) -> None:
        knows = self._knows
        self.letter = Letter.model_construct(
            site=self._site.name,
            unit=self._pair.own.number,
            time=now,
            mark=self._mark,
            orders=self._orders(),
            whole_until=knows.gap[0] if knows.gap else knows.looked_at,
            guard=self._gates.remembered(),
            memories={name: tier.memory for name, tier in self._tiers.items()},
        )
        self._record.remember(standby=asdict(knows))

    def hear(self, now: float, letter: Letter, mark_before: float | None, asked_from: float | None) -> None:
        """`mark_before` was on the peer's node before the letter was asked for, so the letter covers it."""
        own, knows = self._pair.own, self._knows
        self._twin = letter.unit == own.number
        if self._twin or letter.site != self._site.name:
            cause = f"it is the {own.name} too. Set standby.unit" if self._twin else f'its site is "{letter.site}"'
            self.miss(f"another daemon answers in its place: {cause}")
            return
        both = (self._orders(), letter.orders)
        # A site file or a salvage sets the mode with no order. Then that of the daemon in control counts.
        allowed = min(letter.orders.mode, self._site.control.mode, key=MODES.index)
        differs = self.stands_by and letter.orders.version == knows.version and allowed != self._desk.ordered
        if differs or not both[0].includes(letter.orders):
            orders = letter.orders if differs else merged(*(both if own.number == 1 else both[::-1]))
            self._desk.copy(now, orders.mode, orders.overrides, orders.outages, self._other)
            knows.version = orders.version
        knows.known_marks = [letter.mark, *([] if mark_before is None else [mark_before])]
        apart = not self.is_usable(now, letter)
        self._troubles["peer"] = f"the time of {self._other} is not this one's" * apart
        if knows.gap and asked_from == self.wants_history_from and not apart:
            self._catch_up(letter, *knows.gap)
        if self.stands_by and not apart and (ramps := letter.guard.get("changes")):
            guard = self._gates.remembered()
            self._gates.recall(guard | {"changes": with_unseen(guard.get("changes", {}), ramps)})
        self.write_letter(now)

    def miss(self, cause: str) -> None:
        self._troubles["peer"] = f"{self._other} cannot be asked for its orders: {cause}"

    def report(self, now: float) -> dict[str, Any]:
        """Raises the alarms, each once its cause has outlasted a takeover. Returns what the status shows."""
        self.write_letter(now)
        pair, leads, ready = self._pair, self.followed == self._pair.own.number, self.peer_is_ready(now)
        deaf = self.followed == 0 and self._lately(self._actuator.heartbeat.last_beat, now)
        troubles = self._troubles | {
            "ignored": "the heartbeat moves, and the PLC follows neither daemon" * deaf,
            "alone": f"{self._other} is not ready to take over" * (leads and self._desk.mode == "auto" and not ready),
        }
        self._since = {it: min(self._since.get(it, now), now) for it, cause in troubles.items() if cause}
        lasting = {it: troubles[it] for it, since in self._since.items() if now - since > pair.takeover}
        self._record.alarm_each(now, "standby", lasting)
        self._told_unsure = self._desk.doubts and self._knows.looked_at == now
        followed = pair.seats[self.followed - 1].name if self.followed else None
        shown = {"unit": pair.own.name, "followed": followed, "peer": pair.peer.table.address}
        return shown | {"peer_ready": ready, "sure": not self._desk.doubts}

    def _weigh_doubt(self, now: float) -> None:
        """A daemon that was in control already gives the other's letter time to come."""
        doubt = f"it is the {self._pair.own.name} too" if self._twin else self._knows.doubt(self.peer_mark)
        cause = f"this daemon is held to advise, as it cannot be sure of {self._other}: {doubt}"
        self._troubles["unsure"] = cause if doubt and self._desk.ordered == "auto" else ""
        leads = self._has_led and self.followed == self._pair.own.number
        patient = leads and not self._desk.doubts and not self._knows.gap
        waits = self.peer_mark is None or now - self._since.get("unsure", now) <= self._pair.takeover
        self._desk.doubt(bool(doubt) and not (patient and waits))

    def _catch_up(self, letter: Letter, start: float, end: float) -> None:
        self._next_page = letter.more_from
        if letter.more_from is None and letter.time >= end:
            has_acted = self._actuator.heartbeat.last_beat >= end or self.followed == self._pair.own.number
            if letter.whole_until > start and not has_acted:
                self._gates.recall(self._gates.remembered() | dict(letter.guard))
                self._record.remember(**self._gates.remembered())
                for name in self._tiers.keys() & letter.memories.keys():
                    self._tiers[name].memory = letter.memories[name]
            self._knows.gap = None

    def _show_mark(self) -> None:
        """In shadow the node is only cleared, and never by a process that could not have set it."""
        node, mark, refusal = self._pair.own.table.orders, self._mark, ""
        if self._own_mark != mark and (self._marked or self._site.control.mode != "shadow"):
            refusal = "it does not keep what is written"
            with suppress(PlantError):
                refusal = self._plant.write({node: float(mark)}).get(node, refusal)
        self._marked = bool(mark or refusal)
        self._troubles["orders"] = refusal and f"{node} does not show this daemon's orders: {refusal}"

    @property
    def _mark(self) -> int:
        return 0 if self._desk.mode == "shadow" else self._knows.mark

    def _orders(self) -> Orders:
        desk, standing = self._desk, self._desk.standing
        return Orders.model_construct(
            version=self._knows.version,
            mode=desk.ordered,
            overrides=dict(standing.overrides),
            outages=dict(standing.outages),
        )

    def _lately(self, time: float, now: float) -> bool:
        return 0 <= now - time <= self._pair.takeover
