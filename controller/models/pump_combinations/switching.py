"""Which ways of switching keep to the pumps' starts, run times, rest times and outages.

Identical pumps form a family, of which the hydraulics need know only how many run. A family's state is the set of
the ways in which its pumps could have shared the work so far, so that no choice among them is made too early.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from controller.models.pump_combinations.day import Day
from controller.site.calendar import DAY
from controller.site.trace import Floats, Ints

BARRED = -1
LARGEST_FAMILY = 4
_MOST_WAYS = 200


class _Pump(NamedTuple):
    on: bool
    free_from: float
    """When it may next be switched; 0 if it may be now."""
    starts: tuple[int, ...]
    """For each start in the last 24 hours, the slot from which it no longer counts."""
    began_on: bool = False
    first_run: float = 0.0
    """In a cyclic day: how long it stayed as it began, where that was under its least time."""


Way = tuple[_Pump, ...]


class Family:
    def __init__(self, day: Day, members: list[int]) -> None:
        self._day, self.members = day, members
        name = day.pumps[members[0]]
        station, held = day.piped.station_of[name], day.situation.held.get(name)
        self._ruled = held is None
        self._most = station.max_starts if self._ruled else None
        self._least = [it.usual if it and self._ruled else 0.0 for it in (station.min_off, station.min_on)]
        speeds = (0.0, *day.piped.speeds_of(name)) if held is None else (held,)
        self.options = np.array(list(combinations_with_replacement(speeds, len(members))))[:, ::-1]
        """Rows of speeds, fastest first."""
        self._out = (day.values([name], "max_on")[:, 0] == 0) & self._ruled
        self._first = tuple(self._from_past(day.pumps[member]) for member in members)
        self._states: list[tuple[Way, ...]] = [(self._first,)]
        self._ids: dict[tuple[Way, ...], int] = {}
        self._moves: dict[tuple[int, int, bool], list[int]] = {}
        self._ways_after, self._switched = cache(self._sorted_after), cache(self._switch)
        self._facts = [self._describe(self._states[0])]

    def moves(self, states: Ints, slot: int, *, forced: bool = False) -> Ints:
        """By state and option, the next state or `BARRED`. If `forced`, a pump may stop before its run time is up."""
        distinct, which = np.unique(states, return_inverse=True)
        for state in distinct.tolist():
            if (state, slot, forced) not in self._moves:
                counts = np.count_nonzero(self.options, axis=1).tolist()
                by_count = {count: self._intern(self._states[state], slot, count, forced) for count in set(counts)}
                self._moves[state, slot, forced] = [by_count[count] for count in counts]
        return np.array([self._moves[state, slot, forced] for state in distinct.tolist()])[which]

    def facts(self, states: Ints) -> Floats:
        """For each state: how much of its allowance of starts is spent, how many pumps could still run, and how
        many are bound by a run time, a rest time or the way that the day began."""
        return np.array(self._facts)[states]

    def assign(self, options: list[int]) -> Floats:
        """Each member's speed in each slot, with the starts shared as evenly as can be."""
        paths: dict[Way, tuple[list[int], Way, list[list[bool]]]] = {
            self._first: ([0] * len(self.members), self._first, [])
        }
        for slot, option in enumerate(options):
            count, found = int(np.count_nonzero(self.options[option])), {}
            for forced in (False, True):
                for starts, way, path in sorted(paths.values(), key=lambda it: max(it[0]), reverse=True):
                    for after in self._after(way, slot, count, forced):
                        more = [n + (new.on and not old.on) for n, old, new in zip(starts, way, after, strict=True)]
                        found[tuple(sorted(after))] = more, after, [*path, [pump.on for pump in after]]
                if found:
                    break
            paths = found
        running = np.array(min(paths.values(), key=lambda it: max(it[0]))[2])
        speeds = np.zeros(running.shape)
        speeds[running] = self.options[options][self.options[options] > 0]
        return speeds

    def _from_past(self, name: str) -> _Pump:
        past, edges = self._day.situation.pumps.get(name), self._day.edges
        if past is None:
            return _Pump(False, 0.0, ())
        on, counted = past.speed > 0, past.starts if self._most is not None else ()
        return _Pump(on, past.since + self._least[on], tuple(self._expiry(it) for it in counted if it + DAY > edges[0]))

    def _expiry(self, start: float) -> int:
        return int(self._day.edges[:-1].searchsorted(start + DAY - 1e-3))

    def _intern(self, ways: tuple[Way, ...], slot: int, count: int, forced: bool) -> int:
        after = sorted(set().union(*(self._ways_after(way, slot, count, forced) for way in ways)))
        if not after:
            return BARRED
        key = tuple(after[:_MOST_WAYS])
        if key not in self._ids:
            self._ids[key] = len(self._states)
            self._states.append(key)
            self._facts.append(self._describe(key))
        return self._ids[key]

    def _describe(self, ways: tuple[Way, ...]) -> tuple[float, float, float]:
        most, slots = self._most, self._day.slots
        bound = min(sum((it.free_from > 0) + it.began_on for it in way) for way in ways)
        if most is None:
            return 0.0, len(self.members), bound
        spent = min(sum(len(it.starts) + (it.began_on and not it.on) for it in way) for way in ways)
        able = max(sum(it.on or it.starts.count(slots) < most for it in way) for way in ways)
        return spent / max(most * len(self.members), 1), able, bound

    def _sorted_after(self, way: Way, slot: int, count: int, forced: bool) -> set[Way]:
        return {tuple(sorted(after)) for after in self._after(way, slot, count, forced)}

    def _after(self, way: Way, slot: int, count: int, forced: bool) -> Iterator[Way]:
        """No pump is stopped only for its twin to start."""
        if count and self._out[slot]:
            return
        changes = abs(count - sum(pump.on for pump in way))
        for running in sorted(set(permutations([True] * count + [False] * (len(way) - count)))):
            if sum(on != pump.on for on, pump in zip(running, way, strict=True)) == changes:
                after = [self._switched(pump, on, slot, forced) for pump, on in zip(way, running, strict=True)]
                if all(after):
                    yield tuple(filter(None, after))

    def _switch(self, pump: _Pump, on: bool, slot: int, forced: bool) -> _Pump | None:
        day = self._day
        now, end = day.edges[slot : slot + 2].tolist()
        free_from, began_on, first_run = pump.free_from, pump.began_on, pump.first_run
        starts = tuple(it for it in pump.starts if it > slot)
        if day.cyclic and slot == 0:
            began_on, first_run = on, np.inf if self._least[on] else 0.0
        elif on != pump.on:
            if free_from > now + 1e-3 and (on or not (forced or self._out[slot])):
                return None
            if first_run == np.inf:
                first_run = (now - day.edges[0]) * (now - day.edges[0] < self._least[began_on])
            free_from = now + self._least[on]
            starts += (self._expiry(now),) * (on and self._most is not None)
        if (
            self._most is not None
            and on != pump.on
            and (on or day.cyclic)
            and len(starts) + (began_on and not on) > self._most
        ):
            return None
        if day.cyclic and slot == day.slots - 1 and not forced:
            head = first_run or np.inf
            if (free_from > end + head) if on == began_on else (free_from > end + 1e-3 or head < np.inf):
                return None
        return _Pump(on, free_from * (free_from > end + 1e-3), starts, began_on, first_run)
