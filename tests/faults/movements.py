"""The rules for what the pumps and tanks really did, whoever wrote what."""

import math
from itertools import pairwise

from tests.faults.sites import BEAT, HOUR, ROUNDING

DAY = 24 * HOUR
EMPTY = 1.0
"""In m3."""


class Movements:
    """`known` is each daemon's `Knowledge`."""

    def __init__(self, verdicts, plant, known):
        self._verdicts, self._plant, self._layout, self._known = verdicts, plant, plant.layout, known
        self._judged, self._leader = dict.fromkeys(plant.spells, 1), None
        self._emptied, self._emptied_alone = set(), set()
        self.landed = {}
        """When a late write last reached each pump."""

    def scanned(self, leader, *, just_took_over):
        self._leader, began = leader, self._plant.time - BEAT
        judge = self._judge_switch if self._layout.switched else self._judge_change
        for name, spells in self._plant.spells.items():
            for index in range(self._judged[name], len(spells)):
                if spells[index].followed:
                    judge(self._layout.pumps[name], spells[: index + 1])
            self._judged[name] = len(spells)
            self._verdicts.judged["pump-beats"] += 1
            self._verdicts.judged["pump-beats under a daemon"] += spells[-1].followed
            self._judge_flapping(name, [it for it in spells[-40:] if it.time >= began - HOUR])
        decided = self._known[leader].beat_at == began and not just_took_over and began not in self.landed.values()
        if decided and self._plant.follows_all:
            self._judge_shared_limits()
        self._judge_tanks()

    def _excuses(self, pump, seconds):
        """For a limit that looks back so far."""
        now, known, watchdog = self._plant.time - BEAT, self._known[self._leader], self._layout.watchdog
        age, vouched = known.age_at_beat * (known.beat_at == now), known.vouched_at >= now - seconds
        return {
            "a write that had timed out was applied late": self.landed.get(pump.name) == now,
            "the clock stepped back during a suspension": age > watchdog,
            "the plant moved between a reading and its write": age > 0,
            "an operator vouched for a daemon that had been away": vouched and known.was_away(now - seconds, watchdog),
            "the clock stepped forward by less than the watchdog": known.clock_slipped(now - seconds, watchdog),
        }

    def _near_outage(self, pump):
        """A pump loses each step that an outage touches."""
        known = self._known[self._leader]
        clocks = (self._leader.now() - BEAT, known.latest_clock)
        return any(
            it == pump.name and start - HOUR <= clock <= end + HOUR
            for it, start, end in known.outages
            for clock in clocks
        )

    def _judge_change(self, pump, spells):
        """Over any hour under a daemon, and from the flow at which it took over."""
        spell, before = spells[-1], spells[-2]
        if abs(spell.asked - (before.asked if before.followed else before.ran)) <= ROUNDING:
            return
        if not spell.asked and not before.ran:  # it is locked off, and is now told what it does already
            return
        flows, end = [], spell.time
        for earlier in reversed(spells[:-1]):
            if end <= spell.time - HOUR:
                break
            flows.append(earlier.asked if earlier.followed else earlier.ran)
            end = earlier.time if earlier.followed and self.landed.get(pump.name) != earlier.time else -math.inf
        rising = spell.asked > flows[0]
        change = spell.asked - min(flows) if rising else max(flows) - spell.asked
        if change > pump.max_change + ROUNDING and (rising or not (self._near_outage(pump) or self._crowded(pump))):
            message = f"{pump.name} went to {spell.asked:.0f}, by {change:.0f} within the hour"
            self._verdicts.require("max_change", False, message, self._excuses(pump, HOUR))

    def _crowded(self, pump):
        """Whether a limit that pumps share left it no room, which overrules its rate of change."""
        flows = {name: max(it.asked for it in spells[-2:]) for name, spells in self._plant.spells.items()}
        loads = (
            (sum(it * flows[name] for name, it in weights.items()), most, weights)
            for weights, most in self._layout.shared
        )
        return any(load > most and pump.name in weights for load, most, weights in loads)

    def _judge_switch(self, pump, spells):
        spell, on = spells[-1], bool(spells[-1].ran)
        if on == bool(spells[-2].ran) or on != bool(spell.asked) or (on and spells[-2].asked and spells[-2].followed):
            return  # it was not switched, or by nothing but its lock
        self._verdicts.judged["switches"] += 1
        switches = [it for before, it in pairwise(spells[:-1]) if bool(it.ran) != bool(before.ran)]
        rule, least = ("min_off", pump.min_off) if on else ("min_on", pump.min_on)
        if switches and (on or not self._near_outage(pump)):
            lasted = spell.time - switches[-1].time
            message = f"{pump.name} was switched after {lasted:g} s"
            self._verdicts.require(rule, lasted >= least, message, self._excuses(pump, least))
        if on:
            self._judge_start(pump, [*switches, spell])

    def _judge_start(self, pump, switches):
        since = switches[-1].time - DAY
        runs = [(it.time, stop.time) for it, stop in pairwise(switches) if it.ran and it.time > since]
        if len(runs) >= pump.max_starts:
            saw = [time for known in self._known.values() for time in known.saw[pump.name]]
            rests = zip([-math.inf, *(end for _, end in runs)], (start for start, _ in runs), strict=False)
            seen = sum(
                all(any(start < time <= end for time in saw) for start, end in spans)
                for spans in zip(runs, rests, strict=True)
            )
            unless = self._excuses(pump, DAY) | {"the PLC made starts that nothing showed": seen < pump.max_starts}
            self._verdicts.require("max_starts", False, f"{pump.name} made start {len(runs) + 1}", unless)

    def _judge_shared_limits(self):
        for weights, most in self._layout.shared:
            load = sum(weight * self._plant.spells[name][-1].asked for name, weight in weights.items())
            self._verdicts.require("shared limit", load <= most * 1.01 + ROUNDING, f"{[*weights]} take {load:.0f}")

    def _judge_flapping(self, name, hour):
        starts = sum(it.followed and it.asked > 0 == before.asked for before, it in pairwise(hour))
        self._verdicts.require("flapping", starts <= 4, f"{name} was started {starts} times in an hour")

    def _judge_tanks(self):
        plant = self._plant
        self._verdicts.judged["beats with a tank under its band"] += any(
            volume < self._layout.reserves[name] * 0.95 for name, volume in plant.works.volumes.items()
        )
        self._emptied_alone |= {name for name, volume in plant.alone.works.volumes.items() if volume < EMPTY}
        for name, volume in plant.works.volumes.items():
            if volume < EMPTY and name not in self._emptied | self._emptied_alone:
                self._emptied.add(name)
                alone = plant.alone.works.volumes[name]
                self._verdicts.require(
                    "empty tank", False, f"{name} is empty, and holds {alone:.0f} m3 under the PLC alone"
                )
