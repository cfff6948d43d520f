"""The simulated works behind their PLC, and beside them the same works with the PLC alone."""

from dataclasses import replace
from typing import NamedTuple

from controller.replay.arbiter import arbitrated
from controller.replay.plant import plc_for
from controller.replay.truth import Truth
from controller.site.calendar import Cadence
from tests.faults.sites import HOUR, node
from tests.pair import FOLLOWED


class Spell(NamedTuple):
    """How a pump ran from `time` until its next spell: in m3/h, or 1 for on."""

    time: float
    asked: float
    ran: float
    """Less than was asked, if it is locked off or short of water."""
    followed: bool
    """Whether it was a daemon that asked."""


class LockedTruth(Truth):
    """The site's series, with no flow through the pumps that are `locked` off."""

    locked = frozenset()

    def at(self, time):
        values = super().at(time)
        shut = {f"{pump}.{limit}": 0.0 for pump in self.locked for limit in ("max_flow", "max_on")}
        return {**values, **shut} if shut else values


class Plant:
    def __init__(self, site, layout, start, seed):
        self.layout, seen = layout, site.seen_by("pumping")
        self.truth = LockedTruth(seen, Cadence(start, site.models["pumping"].step, site.calendar), seed)
        self.plc, self.alone = plc_for(seen, self.truth, start), plc_for(seen, self.truth, start)
        self.works = self.plc.works
        for pump in layout.pumps.values():
            setpoint = node(pump.name, "node")
            self.plc.nodes[setpoint] = replace(self.plc.nodes[setpoint], type=pump.kind)
        self.plc = arbitrated(site, self.plc)
        self.spells = {name: [Spell(start, 0.0, 0.0, False)] for name in layout.pumps}
        self._run, self.works.run = self.works.run, self._run_and_note

    @property
    def time(self):
        return self.works.time

    @property
    def followed(self):
        """The daemon that the PLC says it follows, from 1, or 0 for neither. With one daemon it does not say."""
        return round(self.plc.image.get(FOLLOWED, 0))

    @property
    def follows_all(self):
        return self.plc.following == self.spells.keys()

    def scan(self, seconds):
        for plc in (self.plc, self.alone):
            plc.scan(plc.works.time + seconds)

    def is_local(self, pump):
        return not self.plc.image[node(pump, "remote")]

    def put_in_local(self, pump, rate):
        for plc in (self.plc, self.alone):
            plc.image[node(pump, "remote")] = 0.0
            if self.layout.switched:
                plc.works.speeds[pump] = rate
            else:
                plc.works.flows[pump] = rate / HOUR

    def put_in_remote(self, pump):
        for plc in (self.plc, self.alone):
            plc.image[node(pump, "remote")] = 1.0

    def _run_and_note(self, asked, until):
        start, (scale, word) = self.time, (1, "speeds") if self.layout.switched else (HOUR, "flows")
        self._run(asked, until)
        for name, spells in self.spells.items():
            ran = getattr(self.works, word)[name]
            spells.append(Spell(start, asked[name] * scale, ran * scale, name in self.plc.following))
