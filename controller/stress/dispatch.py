"""From the flows that a plan asks of the stations to the pumps that run."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from controller.fit.probe import TRICKLE, Probe, deliveries
from controller.site.layout import FILE_CONTROLS, Hydraulics, Moments, Period
from controller.site.piped import Piped
from controller.site.trace import Floats

MOST_COMBINATIONS = 64
"""Of a station. One with more only starts its pumps in turn, at their highest speeds."""
_NEAR_ENOUGH = 0.001
_ROOM = 0.03
"""A tank at its limit is shut off, and would hide what a pump can do."""


class _Turn(NamedTuple):
    """A station's step: one combination, and then a lesser one."""

    columns: list[int]
    first: Floats
    then: Floats
    share: float
    """Of the step, for the first."""


class Dispatcher:
    """Runs these stations, and leaves every other pump to the file's controls."""

    def __init__(self, piped: Piped, hydraulics: Hydraulics, stations: Collection[str]) -> None:
        self._hydraulics, self._probe, names = hydraulics, Probe(piped.layout, hydraulics), list(piped.pumps)
        self._columns = {
            name: [names.index(pump) for pump in station.pumps]
            for name, station in piped.stations.items()
            if name in stations
        }
        self._combinations = {name: _combinations(piped, name) for name in self._columns}
        self._at_rest = np.full(len(names), FILE_CONTROLS)
        self._at_rest[[column for own in self._columns.values() for column in own]] = 0.0

    def deliver(self, flows: Mapping[str, float], available: Floats, state: Floats, period: Period) -> list[Moments]:
        """One step, in pieces. A pump's flow changes as the tanks fill, so a rehearsal corrects the changeovers."""
        probe, tanks = self._probe, len(self._probe.floor)
        levels = state[:tanks].clip(probe.filled_to(_ROOM)[:tanks], probe.filled_to(1 - _ROOM)[:tanks])
        with_room = np.append(levels, state[tanks:])
        cuts, speeds = self._pieces(self._turns(flows, available, with_room, period), period)
        expected = np.diff(cuts) @ probe.at(with_room, speeds, period).flows
        rehearsal = self._play(cuts, speeds, state, period)
        pumped = np.sum([piece.seconds @ piece.flows for piece in rehearsal], axis=0)
        if np.allclose(pumped, expected, rtol=_NEAR_ENOUGH):
            return rehearsal
        corrected = {
            name: flows[name] * np.clip((expected[own].sum() + TRICKLE) / (pumped[own].sum() + TRICKLE), 0.5, 2.0)
            for name, own in self._columns.items()
        }
        return self._play(*self._pieces(self._turns(corrected, available, with_room, period), period), state, period)

    def _turns(self, flows: Mapping[str, float], available: Floats, state: Floats, period: Period) -> list[_Turn]:
        """A station's delivery is measured with those before it running, so what two achieve together counts once."""
        mostly, turns = self._at_rest, []
        for name, columns in self._columns.items():
            if flows[name] > TRICKLE:
                own = self._combinations[name]
                own = own[((own == 0) | (available[columns] > 0)).all(axis=1)]
                rows = np.tile(mostly, (len(own), 1))
                rows[:, columns] = own
                more, less, share = _nearest(deliveries(self._probe.at(state, rows, period).inflows), flows[name])
                turns.append(_Turn(columns, own[more], own[less], share))
                mostly = rows[more if share >= 0.5 or not less else less]
        return turns

    def _pieces(self, turns: list[_Turn], period: Period) -> tuple[Floats, Floats]:
        """The seconds at which the step is cut, its ends included, and every pump's speed between each two."""
        changeovers = [min(round(turn.share * period.seconds), period.seconds) for turn in turns]
        cuts = np.unique([0.0, *changeovers, period.seconds])
        speeds = np.tile(self._at_rest, (len(cuts) - 1, 1))
        for turn, changeover in zip(turns, changeovers, strict=True):
            speeds[:, turn.columns] = np.where(cuts[:-1, None] < changeover, turn.first, turn.then)
        return cuts, speeds

    def _play(self, cuts: Floats, speeds: Floats, state: Floats, period: Period) -> list[Moments]:
        pieces = []
        for (start, end), row in zip(pairwise(cuts.tolist()), speeds, strict=True):
            piece = period._replace(wall=period.wall + start, seconds=end - start)
            pieces.append(self._hydraulics.run(state[None], row[None], piece))
            state = pieces[-1].states[0]
        return pieces


def _nearest(delivered: Floats, flow: float) -> tuple[int, int, float]:
    """The combinations on either side of the flow, and the share of the step for the greater."""
    if flow >= delivered.max():
        return int(delivered.argmax()), 0, 1.0
    more = int(np.where(delivered > flow, delivered, np.inf).argmin())
    less = int(np.where((delivered <= flow) & (delivered > TRICKLE), delivered, 0.0).argmax())
    return more, less, float((flow - delivered[less]) / (delivered[more] - delivered[less]))


def _combinations(piped: Piped, name: str) -> Floats:
    """Rows of the station's speeds. The first is all off."""
    station = piped.stations[name]
    speeds = [piped.speeds_of(pump) for pump in station.pumps]
    if station.combinations:
        choices = [
            [own if pump in listed else (0.0,) for pump, own in zip(station.pumps, speeds, strict=True)]
            for listed in ((), *station.combinations)
        ]
        return np.array([row for choice in choices for row in product(*choice)])
    if np.prod([len(own) + 1.0 for own in speeds]) > MOST_COMBINATIONS:
        return np.tri(len(speeds) + 1, len(speeds), -1) * [own[-1] for own in speeds]
    return np.array(list(product(*((0.0, *own) for own in speeds))))
