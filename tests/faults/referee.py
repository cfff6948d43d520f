"""The rules of the loop, judged from the traffic, the journal and the plant, with none of the product's checks."""

import math
from collections import defaultdict

from tests.faults.knowledge import Knowledge
from tests.faults.movements import Movements
from tests.faults.sites import BEAT, ESTIMATE_FOR, ORDERS, ROUNDING, node
from tests.faults.succession import Succession
from tests.pair import FOLLOWED, seconds_node
from tests.rig import HEARTBEAT


class Referee:
    """It is told of all that passes a daemon's ports, and judges each write as it is sent."""

    def __init__(self, verdicts, plant):
        self._plant, self._layout, self._pumps = plant, plant.layout, plant.layout.pumps
        self._require, self._judged = verdicts.require, verdicts.judged
        self._known, self._leader = defaultdict(Knowledge), None
        self._nodes = {node(it.name, word): (it, word) for it in self._pumps.values() for word in it.words}
        self._nodes |= {seconds_node(address): it for address, it in self._nodes.items()}
        self._movements, self._succession = Movements(verdicts, plant, self._known), Succession(verdicts, plant)

    def started(self, daemon):
        known = self._known[daemon]
        for _ in known.owed:
            self._require("journal", False, "", {"a hand-back on a full disk, and then a kill": True})
        known.approved, known.taken, known.owed = False, set(), []

    def saved(self, daemon, events):
        """What a full disk kept out of the journal must be in the first thing that goes in."""
        known = self._known[daemon]
        writes = (it.data["values"] | it.data["failed"] for it in events if it.kind == "write")
        missing = set(known.owed) - {name.partition(".")[0] for write in writes for name in write}
        self._require("journal", not missing, f"nothing tells that {missing} was handed back")
        known.owed = []
        self._succession.saved(daemon, events)

    def ordered(self, daemon, verb, argument):
        self._judged["orders"] += 1
        unsure = daemon.peer and not (daemon.loop and daemon.loop.status.standby.get("sure"))
        if unsure and (verb == "approve" or argument == "auto"):
            self._known[daemon].vouched_at = self._plant.time

    def told(self, daemon, orders):
        known = self._known[daemon]
        known.latest_clock = max(known.latest_clock, daemon.now())
        self._succession.told(daemon, orders)
        for order in orders:
            if order.verb == "mode" and not daemon.peer and order.argument != known.mode:
                known.mode, known.approved = order.argument, False
            known.approved |= order.verb == "approve"
            if order.verb == "outage" and not daemon.peer:
                known.outages.append((order.argument, order.terms["from"], order.terms["to"]))

    def read(self, daemon, readings):
        known, now = self._known[daemon], self._plant.time
        if FOLLOWED in readings:
            known.followed = None if readings[FOLLOWED].fault else readings[FOLLOWED].value
            known.taken |= {*self._pumps} if known.followed == daemon.number else set()
        if any(node(tank, "gauge") in readings for tank in self._layout.gauges):
            known.readings = readings
            known.looks.append((now, daemon.clock_error))
            known.good_at |= {it: now for it, read in readings.items() if not read.fault and math.isfinite(read.value)}
            for name in (it for it in self._pumps if node(it, "meter") not in daemon.spoilt):
                known.saw[name].append(now)

    def sent(self, daemon, values):
        self._judged["writes"] += len(values)
        known = self._known[daemon]
        if daemon.peer:  # its orders may be copies, and `Succession` judges whether it has those that it should
            orders = daemon.loop.pairing.letter.orders
            known.mode, known.outages = orders.mode, [it[:3] for it in orders.outages.values()]
        for address, value in values.items():
            if address == daemon.own(ORDERS):
                self._require("shadow", known.mode != "shadow" or not value, "its orders node was set")
                continue
            if address == daemon.own(HEARTBEAT):
                self._judge_beat(daemon)
                continue
            pump, word = self._nodes.get(address, (None, "remote"))
            writable = word != "remote" and address == daemon.own(node(pump.name, word))
            self._require("limits", writable, f"{address} is not its to write")
            self._require("one daemon", known.followed in (0, daemon.number), f"the standby wrote {address}")
            self._judge_right_to_write(daemon, pump, word, value)
            self._judge_record(daemon, pump, word, value)
            if word == "node":
                self._judge_value(daemon, pump, value)
                known.taken.add(pump.name)

    def arrived(self, daemon, values):
        self._succession.arrived(daemon, values)
        if daemon.own(HEARTBEAT) in values:
            self._known[daemon].beat_at = self._plant.time

    def landed(self, daemon, values):
        for address in values if self._plant.followed in (0, daemon.number) else ():
            names = [self._nodes[address][0].name] if address in self._nodes else self._pumps
            self._movements.landed |= dict.fromkeys(names, self._plant.time)

    def scanned(self, leader):
        if self._plant.followed or not self._leader:  # at the end of its watchdog the PLC no longer names it
            self._leader = leader
        if leader.peer:
            self._succession.scanned(self._leader, self._known[self._leader].beat_at == self._plant.time - BEAT)
        self._movements.scanned(self._leader, just_took_over=self._succession.just_changed)

    def _judge_right_to_write(self, daemon, pump, word, value):
        known, remote = self._known[daemon], node(pump.name, "remote")
        hands_back = word == "enable" and not value
        if known.mode == "shadow":
            self._require("shadow", hands_back and pump.name in known.taken, f"{pump.name}'s {word} was written")
        self._require("approval", known.mode != "advise" or known.approved or hands_back, f"{pump.name} was written")
        looked = known.looks[-1][0]
        unless = {
            "a hand-back while the remote switch could not be read": hands_back and known.good_at[remote] < looked,
            "it went to local between the reading and the write": known.readings[remote].value == 1
            and self._plant.time - looked <= self._layout.watchdog,
        }
        self._require("local", not self._plant.is_local(pump.name), f"{pump.name}'s {word} was written", unless)

    def _judge_record(self, daemon, pump, word, value):
        name, value = (pump.quantity, value * pump.unit) if word == "node" else (f"{pump.name}.enable", value)
        intents = daemon.journal.latest("intent")
        if not intents or not abs(intents[0].data.get(name, math.nan) - value) <= ROUNDING:
            self._require("journal", word == "enable" and not value and daemon.disk_full, f"{name} has no intent")
            self._known[daemon].owed.append(pump.name)

    def _judge_value(self, daemon, pump, written):
        known, value = self._known[daemon], written * pump.unit
        in_range = value == 0 or pump.least - ROUNDING <= value <= pump.most + ROUNDING
        self._require("limits", in_range and (pump.kind == "Float" or written % 1 == 0), f"{pump.name} got {value}")
        out = any(
            it == pump.name and start <= daemon.now() and known.latest_clock < end for it, start, end in known.outages
        )
        self._require("outage", not (out and value), f"{pump.name} got {value:g}")

    def _judge_beat(self, daemon):
        known, now, image = self._known[daemon], self._plant.time, self._plant.plc.image
        self._judged["beats"] += 1
        self._require("heartbeat", known.mode == "auto" or (known.mode == "advise" and known.approved), known.mode)
        looked, error = known.looks[-1]
        known.age_at_beat, watchdog = now - looked, self._layout.watchdog
        unless = {"the clock stepped back during a suspension": daemon.now() - (looked + error) <= watchdog}
        self._require("heartbeat", now - looked <= watchdog, "its readings are old", unless)
        for name, pump in self._pumps.items() if known.followed in (0, daemon.number) else ():
            if self._plant.is_local(name) or not image.get(daemon.own(node(name, "enable")), 1) or now > looked:
                continue
            blind = max(looked - known.good_at[node(tank, "gauge")] for tank in pump.tanks)
            self._require("heartbeat", blind <= ESTIMATE_FOR, f"{name} follows, with no level for {blind:g} s")
            intent = daemon.journal.latest("intent", 60)
            meant = next((it.data[pump.quantity] for it in intent if pump.quantity in it.data), None)
            held = image[daemon.own(node(name, "node"))] * pump.unit
            meant = None if known.followed else meant  # after a takeover it may be the other daemon's
            self._require("heartbeat", meant is None or abs(held - meant) <= ROUNDING, f"{name} follows an old {held}")
