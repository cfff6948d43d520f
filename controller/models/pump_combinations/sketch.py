"""The hydraulics made linear around one trajectory, by asking EPANET what each choice and each level does."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import expm

from controller.models.pump_combinations.choices import away_from_limits
from controller.models.pump_combinations.runs import NO_FLOW, Runner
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


def sketch(runner: Runner, groups: list[list[int]], states: Floats, combinations: Ints) -> Sketch:
    """Around these states at the slots' starts, under these combinations."""
    day, choices = runner.day, runner.choices
    tanks, sizes = len(day.tanks), [len(it) for it in choices.station_options]
    settings = [(group, it) for group in groups for it in product(*(range(sizes[station]) for station in group))]
    uses = np.array([(choices.by_station[:, group] == option).all(axis=1) for group, option in settings], float).T
    group_of = np.array([groups.index(group) for group, _ in settings])
    owns = np.array(
        [
            [any(n in choices.stations[it] for it in group) for n in range(len(choices.families))]
            for group, _ in settings
        ]
    )
    counts = np.column_stack([np.count_nonzero(choices.speeds[:, it.members], axis=1) for it in choices.families])
    own_pumps = np.zeros((len(settings), len(day.pumps)))
    for index, family in enumerate(choices.families):
        own_pumps[:, family.members] = owns[:, [index]]

    rows, tightest = [], np.full(len(runner.bounds), -np.inf)
    for slot, state in enumerate(away_from_limits(day, states)):
        varied = np.tile(choices.by_station[combinations[slot]], (1 + tanks + len(settings), 1))
        for row, (group, option) in zip(varied[1 + tanks :], settings, strict=True):
            row[group] = option
        starts = np.tile(state, (len(varied), 1))
        nudge = _NUDGE * runner.depth * np.where(2 * state[:tanks] < day.floor + day.brim, 1, -1)
        starts[1 : 1 + tanks, :tanks] += np.diag(nudge)
        speeds = day.for_all_pumps(choices.speeds[choices.combination(varied)])
        period, seconds = day.periods[slot], day.seconds[slot]
        instant = period._replace(wall=period.wall + seconds // 2, seconds=1.0)
        moments = day.hydraulics.run(starts, speeds, instant)
        runner.work += len(starts)
        rates = moments.levels - starts[:, :tanks]
        # A nudge that trips one of the file's controls shows a jump, and no slope.
        smooth = (moments.states[1 : 1 + tanks, tanks:] == moments.states[0, tanks:]).all(axis=1)
        slopes = (rates[1 : 1 + tanks] - rates[0]).T / nudge * smooth
        # Tanks that share a main level out within a slot, which a straight line would overshoot.
        block = expm(np.block([[slopes, np.eye(tanks)], [np.zeros((tanks, 2 * tanks))]]) * seconds)
        carry, gain = block[:tanks, :tanks], block[:tanks, tanks:]
        drift = state[:tanks] - carry @ state[:tanks] + gain @ rates[0]
        rise = (rates[1 + tanks :] - rates[0]) @ gain.T + drift / len(groups)
        power, flows = (it[1 + tanks :, day.columns] for it in (moments.power, moments.flows))
        idle = ((speeds[1 + tanks :, day.columns] > 0) & (flows < NO_FLOW) & (own_pumps > 0)).any(axis=1)

        costs = moments.power[: 1 + tanks, day.columns] @ day.prices[slot] * seconds / 3600
        dearer = (costs[1:] - costs[0]) / nudge * smooth
        beyond = (moments.gauges * runner.signs - runner.bounds) / runner.gauge_sizes
        by_level = (beyond[1 : 1 + tanks] - beyond[0]).T / nudge * smooth
        excess = beyond[1 + tanks :] - beyond[0] + (beyond[0] - by_level @ state[:tanks]) / len(groups)
        tightest = np.maximum(tightest, beyond.max(axis=0))

        level_margin, gauge_margin = np.zeros(tanks), np.zeros(len(runner.bounds))
        if (high := day.at_high_demand(slot)) != period:
            busy = day.hydraulics.run(starts[:1], speeds[:1], high._replace(wall=instant.wall, seconds=1.0))
            reach = _MARGIN_STEPS * day.situation.outlook.grid.cadence.duration.usual / seconds
            level_margin = np.minimum(np.abs(gain @ (busy.levels[0] - moments.levels[0])) * reach, runner.depth / 3)
            gauge_margin = (
                np.abs(busy.gauges[0] - moments.gauges[0]) + np.abs(by_level) @ level_margin * runner.gauge_sizes
            )
            excess += gauge_margin / runner.gauge_sizes / len(groups)
        rows.append(
            (carry, rise, power * own_pumps, idle.astype(float), excess, by_level, dearer, level_margin, gauge_margin)
        )
    arrays = [np.array(it) for it in zip(*rows, strict=True)]
    watched = (-tightest).argsort()[:_WATCHED]
    arrays[4:6] = arrays[4][:, :, watched], arrays[5][:, watched]
    return Sketch(group_of, uses, counts[uses.argmax(axis=0)] * owns, *arrays)
