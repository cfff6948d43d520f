"""The network as tanks and links: what the demands, the stations and gravity each do to the tanks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from controller.fit.probe import MONDAY, SAMPLES, TRICKLE, Probe, deliveries
from controller.fit.stations import FoundStation, find_stations
from controller.site.calendar import HOUR
from controller.site.layout import Layout, Period
from controller.site.trace import Floats

LEAST_SHARE = 0.05
"""A smaller part of a flow gets no link of its own."""
LOW = 0.1
"""The share of its height at which a tank is probed for what gravity brings it."""
_WEEK_HOURS = 168


@dataclass(frozen=True)
class FittedLink:
    origin: str | None
    """A tank, or None for the file's reservoirs."""
    to: str
    max_flow: float
    station: tuple[str, ...] = ()
    """Its pumps. Without any, the water runs by gravity."""
    energy: float = 0.0


@dataclass(frozen=True)
class Fit:
    stations: tuple[tuple[str, ...], ...]
    links: tuple[FittedLink, ...]
    demands: Mapping[str, Floats]
    """By tank, for each hour of the day or, where the days differ, of the week."""
    self_filling: tuple[str, ...]
    """The tanks that no station fills, and whose level works one of the file's own valves."""


def fit_network(layout: Layout) -> Fit:
    stations = find_stations(layout)
    with closing(layout.open([], [])) as hydraulics:
        probe = Probe(layout, hydraulics)
        pumped = [link for station in stations for link in _pumped(probe, station)]
        links = [*pumped, *_by_gravity(probe)]
        unpumped = (tank for tank in layout.tanks if all(link.to != tank for link in pumped))
        self_filling = tuple(tank for tank in unpumped if probe.works_a_valve(tank))
        return Fit(tuple(station.pumps for station in stations), tuple(links), _demands(probe), self_filling)


def _demands(probe: Probe) -> dict[str, Floats]:
    """What each tank loses to the file's demands while the pumps rest."""
    slices = max(map(len, probe.layout.weekly_demands.values()), default=0)
    each_hour = 4 if slices > _WEEK_HOURS else 1
    walls = MONDAY + (np.arange(_WEEK_HOURS * each_hour) + 0.5) * HOUR / each_hour
    state, off = probe.filled_to(0.5), probe.running([])[None]
    without, drawing = (
        np.vstack([probe.at(state, off, Period(wall, 1.0, scale=scale)).inflows for wall in walls.tolist()])
        for scale in (0.0, 1.0)
    )
    weeks = (without - drawing).reshape(_WEEK_HOURS, each_hour, -1).mean(axis=1).clip(0).T
    tanks = zip(probe.layout.tanks, weeks, strict=True)
    return {tank: _day_if_it_repeats(week) for tank, week in tanks if slices and week.mean() > TRICKLE}


def _day_if_it_repeats(week: Floats) -> Floats:
    days = week.reshape(7, 24)
    return days.mean(axis=0) if np.ptp(days, axis=0).max() <= 0.02 * week.max() else week


def _pumped(probe: Probe, station: FoundStation) -> Iterator[FittedLink]:
    """The flows are those with all its pumps on. The energy is the mean over one pump, two pumps, and so on."""
    ladder = [probe.running([*station.after, *station.pumps[:count]]) for count in range(len(station.pumps) + 1)]
    effects = probe.typical(np.array(ladder))
    delivered, tanks = deliveries(effects.inflows), list(probe.layout.tanks)
    if delivered.max() <= 10 * TRICKLE:
        return
    energy = float((effects.power - effects.power[0]).sum() / HOUR / delivered.sum())
    if station.after:  # or a plan would run the booster in place of the station that feeds it
        energy = max([energy, *(1.01 * it.energy for it in _pumped(probe, FoundStation(station.after, ())))])
    change = effects.inflows[delivered.argmax()] - effects.inflows[0]
    origins = _shares(dict(zip([None, *tanks], [change.sum(), *-change], strict=True)))
    for to, share in _shares(dict(zip(tanks, change, strict=True))).items():
        for origin, part in origins.items():
            yield FittedLink(origin, str(to), float(delivered.max()) * share * part, station.pumps, energy)


def _by_gravity(probe: Probe) -> Iterator[FittedLink]:
    """What reaches a low tank with no pump and no demand. It comes from whatever loses less once that tank is full."""
    tanks, off = list(probe.layout.tanks), probe.running([])[None]

    def inflows(tank: int, share: float) -> Floats:
        state = probe.filled_to(np.where(np.arange(len(tanks)) == tank, share, 0.5))
        return np.asarray(
            np.median([probe.at(state, off, it._replace(scale=0.0)).inflows[0] for it in SAMPLES], axis=0)
        )

    for index, to in enumerate(tanks):
        low, half, full = (inflows(index, share) for share in (LOW, 0.5, 1.0))
        if low[index] <= 10 * TRICKLE:
            continue
        given = [min(low.sum(), low.sum() - full.sum()), *np.minimum(-low, full - low)]
        for origin, share in _shares(dict(zip([None, *tanks], given, strict=True))).items():
            # A reservoir's water is free, so a plan takes all that it is offered: offer only the usual flow.
            if (flow := share * float((low if origin else half)[index])) > 10 * TRICKLE:
                yield FittedLink(origin, to, flow)


def _shares(amounts: Mapping[str | None, float]) -> dict[str | None, float]:
    """Of the amounts that are positive and worth a link."""
    total = sum(max(amount, 0.0) for amount in amounts.values())
    least = min(LEAST_SHARE * total, max(amounts.values()))
    kept = {name: amount for name, amount in amounts.items() if amount > 0 and amount >= least}
    return {name: float(amount / sum(kept.values())) for name, amount in kept.items()}
