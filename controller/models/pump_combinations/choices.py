"""The combinations of pumps that may run, and which pumps are alike or hinder each other."""

from __future__ import annotations

from itertools import combinations, product

import numpy as np

from controller.errors import SolveError
from controller.models.pump_combinations.day import Day
from controller.models.pump_combinations.switching import BARRED, LARGEST_FAMILY, Family
from controller.site.trace import Floats, Ints

MOST_COMBINATIONS = 50_000
_LARGEST_GROUP = 32
_INTERFERENCE = 0.15


def away_from_limits(day: Day, states: Floats) -> Floats:
    """Where no tank is shut off, so that every pump shows its effect."""
    tanks, room = len(day.tanks), 0.03 * (day.brim - day.floor)
    return np.concatenate([states[..., :tanks].clip(day.floor + room, day.brim - room), states[..., tanks:]], axis=-1)


class Choices:
    """A *combination* is an option of each family. A *group* is stations whose effects do not simply add up."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self.families = [Family(day, members) for members in self._alike()]
        self.stations = [
            [index for index, it in enumerate(self.families) if day.pumps[it.members[0]] in station.pumps]
            for station in day.piped.stations.values()
        ]
        self.station_options = [self._allowed(families) for families in self.stations]
        """For each station, rows of its families' options."""
        if np.prod([float(len(it)) for it in self.station_options]) > MOST_COMBINATIONS:
            raise SolveError(f"the pumps have over {MOST_COMBINATIONS:,} combinations. List the usual ones by station")
        self.by_station = np.array(list(product(*(range(len(it)) for it in self.station_options))))
        """By combination, its option at each station."""
        self.options = np.zeros((len(self.by_station), len(self.families)), dtype=np.int64)
        for index, families in enumerate(self.stations):
            self.options[:, families] = self.station_options[index][self.by_station[:, index]]
        self.speeds = np.zeros((len(self.options), len(day.pumps)))
        for index, family in enumerate(self.families):
            self.speeds[:, family.members] = family.options[self.options[:, index]]

    def combination(self, by_station: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(by_station.T), [len(it) for it in self.station_options]))

    def moves(self, states: Ints, slot: int) -> tuple[Ints, Ints, Ints]:
        """Every move that the switching rules allow: from which row of `states`, by which combination, to what."""
        for forced in (False, True):
            tables = [it.moves(states[:, index], slot, forced=forced) for index, it in enumerate(self.families)]
            allowed = np.ones((len(states), len(self.options)), dtype=bool)
            for index, table in enumerate(tables):
                allowed &= (table != BARRED)[:, self.options[:, index]]
            if allowed.any():
                break
        rows, chosen = allowed.nonzero()
        return rows, chosen, np.column_stack([it[rows, self.options[chosen, n]] for n, it in enumerate(tables)])

    def standing(self, states: Ints, needs: Floats) -> tuple[Floats, Floats, Floats]:
        """By state and family: the share of its starts that is spent, and how many of its pumps are bound.

        And by state, 1 for each row of `needs` that the pumps which could still run can meet.
        """
        spent, able, bound = np.array([it.facts(states[:, n]) for n, it in enumerate(self.families)]).transpose(2, 1, 0)
        allowed = np.ones((len(states), len(needs)))
        for index in range(len(self.families)):
            allowed *= needs[:, index] <= able[:, [index]]
        return spent, bound, allowed

    def schedule(self, combinations: Ints) -> Floats:
        """Each pump's speed in each slot."""
        speeds = np.zeros((len(combinations), len(self._day.pumps)))
        for index, family in enumerate(self.families):
            speeds[:, family.members] = family.assign(self.options[combinations, index].tolist())
        return speeds

    def nearest(self, speeds: Floats) -> Ints:
        """The combination most like each row of speeds."""
        rows = speeds.copy()
        for family in self.families:
            rows[:, family.members] = -np.sort(-speeds[:, family.members], axis=1)
        return np.array([np.abs(self.speeds - row).sum(axis=1).argmin() for row in rows])

    def groups(self) -> list[list[int]]:
        count, sizes = len(self.stations), [len(it) for it in self.station_options]
        pairs = list(combinations(range(count), 2))
        running = [(), *((station,) for station in range(count)), *pairs]
        by_station = np.array([[(sizes[it] - 1) * (it in on) for it in range(count)] for on in running])
        effects = self.effects(self.speeds[self.combination(by_station)])[:, : len(self._day.tanks)]
        effects, groups = effects[1:] - effects[0], [[station] for station in range(count)]
        for (one, other), both in zip(pairs, effects[count:], strict=True):
            weaker = min(np.abs(effects[one]).sum(), np.abs(effects[other]).sum())
            first, second = (next(group for group in groups if station in group) for station in (one, other))
            hinder = np.abs(both - effects[one] - effects[other]).sum() > _INTERFERENCE * weaker
            if hinder and first is not second and np.prod([sizes[it] for it in first + second]) <= _LARGEST_GROUP:
                first += second
                groups.remove(second)
        return groups

    def effects(self, speeds: Floats) -> Floats:
        """For each row of speeds, at the start: the flow into each tank, and then the power."""
        day = self._day
        state = away_from_limits(day, day.start)
        states, period = np.tile(state, (len(speeds), 1)), day.periods[0]._replace(seconds=1.0)
        moments = day.hydraulics.run(states, day.for_all_pumps(speeds), period)
        areas = np.array([tank.level_volume[-1][1] for tank in day.piped.layout.tanks.values()]) / (
            day.brim - day.floor
        )
        return np.column_stack([(moments.levels - state[: len(day.tanks)]) * areas, moments.power.sum(axis=1)])

    def _alike(self) -> list[list[int]]:
        day = self._day
        effects = self.effects(np.eye(len(day.pumps)))
        scale = np.append(np.full(len(day.tanks), np.abs(effects[:, :-1]).max(initial=0)), effects[:, -1].max())

        def are_alike(one: int, other: int) -> bool:
            names, piped = (day.pumps[one], day.pumps[other]), day.piped
            station = piped.station_of[names[0]]
            return bool(
                station is piped.station_of[names[1]]
                and station.combinations is None
                and piped.pumps[names[0]] == piped.pumps[names[1]]
                and np.array_equal(*day.values(list(names), "max_on").T)  # an operator may have taken one out
                and day.situation.held.keys().isdisjoint(names)
                and effects[one, -1] > 0
                and (np.abs(effects[one] - effects[other]) <= 1e-4 * scale).all()
            )

        families: list[list[int]] = []
        for pump in range(len(day.pumps)):
            family = next((it for it in families if len(it) < LARGEST_FAMILY and are_alike(it[0], pump)), None)
            families.append([pump]) if family is None else family.append(pump)
        return families

    def _allowed(self, families: list[int]) -> Ints:
        day, own = self._day, [self.families[index] for index in families]
        options = list(product(*(range(len(family.options)) for family in own)))
        listed = day.piped.station_of[day.pumps[own[0].members[0]]].combinations

        def is_listed(option: tuple[int, ...]) -> bool:
            running = {
                day.pumps[it.members[0]] for it, index in zip(own, option, strict=True) if it.options[index].any()
            }
            return listed is None or running <= day.situation.held.keys() or running in map(set, listed)

        return np.array([option for option in options if is_listed(option)])
