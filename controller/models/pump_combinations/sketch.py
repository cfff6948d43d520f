"""The hydraulics made linear around one trajectory, by asking EPANET what each choice and each level does."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import expm

from controller.models.pump_combinations.choices import Choices, away_from_limits
from controller.models.pump_combinations.runs import NO_FLOW, Runner
from controller.site.calendar import HOUR
from controller.site.trace import Floats, Ints

_NUDGE = 0.2  # of a depth: the effect of less is lost in the solver's own error
_WATCHED = 6  # gauges, of those nearest their limits
_MARGIN_STEPS = 1.5
"""A margin allows for this many steps of demand at the edge of its band: a pump cannot always be switched at once."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """A *setting* is one option of one group. A combination's effect is the sum of its settings'.

    Arrays are by slot, after which levels = `carry` @ levels + the sum of `rise`.
    """

    group_of: Ints
    """By setting."""
    uses: Floats
    """By combination and setting: 1 or 0."""
    needs: Floats
    """By setting and family: how many of its pumps run."""
    carry: Floats
    rise: Floats
    power: Floats
    """By slot, setting and pump."""
    idle: Floats
    """By slot and setting: 1 if it runs a pump that delivers nothing."""
    excess: Floats
    """By slot, setting and gauge. With `excess_by_level` @ levels, their sum is how far a gauge is beyond its limit."""
    excess_by_level: Floats
    cost_by_level: Floats
    """By slot and tank: what a higher level at its start adds to the slot's cost."""
    level_margins: Floats
    gauge_margins: Floats


class _Settings:
    def __init__(self, choices: Choices, groups: list[list[int]]) -> None:
        sizes, families = [len(it) for it in choices.station_options], choices.families
        self.groups = len(groups)
        self.listed = [(group, it) for group in groups for it in product(*(range(sizes[station]) for station in group))]
        """Each setting's stations, and its option at each."""
        self.group_of = np.array([groups.index(group) for group, _ in self.listed])
        self.uses = np.array([(choices.by_station[:, at] == it).all(axis=1) for at, it in self.listed], float).T
        owns = np.array(
            [[any(n in choices.stations[it] for it in group) for n in range(len(families))] for group, _ in self.listed]
        )
        counts = np.column_stack([np.count_nonzero(choices.speeds[:, it.members], axis=1) for it in families])
        self.needs = counts[self.uses.argmax(axis=0)] * owns
        self.pumps = np.zeros((len(self.listed), choices.speeds.shape[1]))
        """By setting: 1 for the pumps of its group."""
        for index, family in enumerate(families):
            self.pumps[:, family.members] = owns[:, [index]]


def sketch(runner: Runner, groups: list[list[int]], states: Floats, combinations: Ints) -> Sketch:
    """Around these states at the slots' starts, under these combinations."""
    settings, states = _Settings(runner.choices, groups), away_from_limits(runner.day, states)
    slots = [_probe(runner, settings, slot, state, combinations[slot]) for slot, state in enumerate(states)]
    arrays = {name: np.array([it[name] for it in slots]) for name in slots[0]}
    watched = (-arrays.pop("tightest").max(axis=0)).argsort()[:_WATCHED]
    arrays |= {"excess": arrays["excess"][:, :, watched], "excess_by_level": arrays["excess_by_level"][:, watched]}
    return Sketch(settings.group_of, settings.uses, settings.needs, **arrays)


def _probe(runner: Runner, settings: _Settings, slot: int, state: Floats, combination: int) -> dict[str, Floats]:
    """A slot of each of the sketch's arrays, from one instant: as it is, with each tank nudged, and in each setting."""
    day, choices, tanks = runner.day, runner.choices, len(runner.day.tanks)
    nudged, tried = slice(1, 1 + tanks), slice(1 + tanks, None)
    varied = np.tile(choices.by_station[combination], (1 + tanks + len(settings.listed), 1))
    for row, (group, option) in zip(varied[tried], settings.listed, strict=True):
        row[group] = option
    starts, level = np.tile(state, (len(varied), 1)), state[:tanks]
    nudge = _NUDGE * runner.depth * np.where(2 * level < day.floor + day.brim, 1, -1)
    starts[nudged, :tanks] += np.diag(nudge)
    speeds = day.for_all_pumps(choices.speeds[choices.combination(varied)])
    period, seconds = day.periods[slot], day.seconds[slot]
    instant = period._replace(wall=period.wall + seconds // 2, seconds=1.0)
    moments = day.hydraulics.run(starts, speeds, instant)
    runner.work += len(starts)
    # A nudge that trips one of the file's controls shows a jump, and no slope.
    smooth = (moments.states[nudged, tanks:] == moments.states[0, tanks:]).all(axis=1)

    def by_level(values: Floats) -> Floats:
        return np.asarray((values[nudged] - values[0]).T / nudge * smooth)

    rates = moments.levels - starts[:, :tanks]
    # Tanks that share a main level out within a slot, which a straight line would overshoot.
    block = expm(np.block([[by_level(rates), np.eye(tanks)], [np.zeros((tanks, 2 * tanks))]]) * seconds)
    carry, gain = block[:tanks, :tanks], block[:tanks, tanks:]
    rise = (rates[tried] - rates[0]) @ gain.T + (level - carry @ level + gain @ rates[0]) / settings.groups
    power, flows = (it[tried, day.columns] for it in (moments.power, moments.flows))
    idle = ((speeds[tried, day.columns] > 0) & (flows < NO_FLOW) & (settings.pumps > 0)).any(axis=1).astype(float)
    dearer = by_level(moments.power[: 1 + tanks, day.columns] @ day.prices[slot] * seconds / HOUR)
    beyond = (moments.gauges * runner.signs - runner.bounds) / runner.gauge_sizes
    slopes = by_level(beyond)
    excess = beyond[tried] - beyond[0] + (beyond[0] - slopes @ level) / settings.groups

    level_margin, gauge_margin = np.zeros(tanks), np.zeros(len(runner.bounds))
    if (high := day.at_high_demand(slot)) != period:
        busy = day.hydraulics.run(starts[:1], speeds[:1], high._replace(wall=instant.wall, seconds=1.0))
        reach = _MARGIN_STEPS * day.situation.outlook.grid.cadence.duration.usual / seconds
        level_margin = np.minimum(np.abs(gain @ (busy.levels[0] - moments.levels[0])) * reach, runner.depth / 3)
        gauge_margin = np.abs(busy.gauges[0] - moments.gauges[0]) + np.abs(slopes) @ level_margin * runner.gauge_sizes
        excess += gauge_margin / runner.gauge_sizes / settings.groups
    return {
        "carry": carry,
        "rise": rise,
        "power": power * settings.pumps,
        "idle": idle,
        "excess": excess,
        "excess_by_level": slopes,
        "cost_by_level": dearer,
        "level_margins": level_margin,
        "gauge_margins": gauge_margin,
        "tightest": beyond.max(axis=0),
    }
