"""A schedule is confirmed by one uninterrupted run of EPANET. What its plan reports comes from here alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller.errors import SolveError
from controller.models.pump_combinations.day import BRIM, FLOOR_SECONDS, TOLERANCE, Day, is_cut_off
from controller.plans import Breach
from controller.site.calendar import DAY, HOUR
from controller.site.layout import UNBALANCED
from controller.site.trace import Floats, Ints
from controller.site.units import Measure

_MEASURES: dict[str, Measure] = {"pressure": "pressure", "flow": "flow", "velocity": "length"}
_WARNINGS = {
    2: "the network is hydraulically unstable",
    3: "part of the network is cut off",
    4: "a pump cannot deliver its flow or head",
    5: "a valve cannot deliver its flow",
    6: "some junction has a negative pressure, or too little for its demand",
}


@dataclass(frozen=True, eq=False)
class Confirmed:
    speeds: Floats
    series: dict[str, Floats]
    cost: float
    breaches: tuple[Breach, ...]
    notes: tuple[str, ...]


def confirm(day: Day, speeds: Floats) -> Confirmed:
    """Raises `SolveError` if the schedule breaks a rule of switching, which never gives way."""
    _require_lawful_switching(day, speeds)
    run, site, grid = _Run(day, speeds), day.site, day.situation.outlook.grid

    def mean(values: Floats) -> Floats:
        return np.bincount(day.step_of[run.slot], values * run.seconds) / grid.seconds

    series = {}
    for index, name in enumerate(day.pumps):
        series[f"{name}.on"] = mean((speeds[run.slot, index] > 0).astype(float))
        if day.piped.speeds_of(name) != (1.0,):
            series[f"{name}.speed"] = mean(speeds[run.slot, index]) / series[f"{name}.on"].clip(1e-9)
        series |= {f"{name}.flow": mean(run.flows[:, index]), f"{name}.power": mean(run.power[:, index])}
    last = day.step_of[run.slot].searchsorted(np.arange(grid.steps), "right")
    for index, name in enumerate(day.tanks):
        series[f"{name}.volume"] = np.array([site.tanks[name].volume_at(it) for it in run.levels[last, index]])
    cost = float(run.seconds @ (run.power * day.prices[run.slot]).sum(axis=1)) / HOUR
    for bill in (bill for bill in day.situation.bills if bill.tariff in day.tariffs):
        load = mean(run.power @ day.billed_to[:, day.tariffs.index(bill.tariff)])
        billed = (grid.edges[1:] > bill.start) & (grid.edges[:-1] < bill.end)
        cost += bill.price * max(float(load[billed].max()) - bill.reached, 0.0)
    if not np.isfinite([cost, *run.levels.ravel()]).all():
        raise SolveError("the schedule's run holds a number that is not finite")
    notes = tuple(
        f"EPANET warns at {site.calendar.show(run.times[(run.warnings == code).argmax()])} that {what}"
        for code, what in _WARNINGS.items()
        if code in run.warnings
    )
    breaches = sorted([*run.tank_breaches(), *run.network_breaches()], key=lambda breach: breach.time)
    return Confirmed(speeds, series, cost, tuple(breaches), notes)


class _Run:
    """Arrays are by EPANET's own time step. `times` and `levels` have a row more, for the end."""

    def __init__(self, day: Day, speeds: Floats) -> None:
        self._day, self._speeds = day, speeds
        with day.fresh_hydraulics() as hydraulics:
            parts = [
                hydraulics.run(None if slot else day.start[None], day.for_all_pumps(speeds[[slot]]), period)
                for slot, period in enumerate(day.periods)
            ]
        self.slot: Ints = np.arange(day.slots).repeat([len(part.seconds) for part in parts])
        self.seconds = np.concatenate([part.seconds for part in parts])
        self.times = day.edges[0] + np.append(0.0, self.seconds.cumsum()).round(3)
        self.levels = np.vstack([day.start[: len(day.tanks)], *(part.levels for part in parts)])
        self.power = np.vstack([part.power[:, day.columns] for part in parts])
        self.flows = np.vstack([part.flows[:, day.columns] for part in parts])
        self.gauges = np.vstack([part.gauges for part in parts])
        self.warnings = np.concatenate([part.warnings for part in parts])

    def tank_breaches(self) -> Iterator[Breach]:
        day, ends = self._day, self.times[1:]
        for index, name in enumerate(day.tanks):
            before, level = self.levels[:-1, index], self.levels[1:, index]
            lack, excess = f"{self._hindrances()}too little water can reach it", "more water reaches it than is drawn"
            empty = self.seconds * day.is_empty(self.levels[:-1], self.levels[1:], self.warnings)[:, index]
            if empty.sum() > FLOOR_SECONDS * max((ends[-1] - self.times[0]) / DAY, 1.0):
                since = float(self.times[(empty > 0).argmax()])
                yield Breach(name, "empty", since, float(empty.sum()), "duration", lack)
            if not day.may_fill[index] and (full := level > day.brim[index] - BRIM).any():
                seconds = float(self.seconds @ (full & (before > day.brim[index] - BRIM)))
                yield Breach(
                    name,
                    "full",
                    float(ends[full.argmax()]),
                    seconds,
                    "duration",
                    f"{excess}, and it has no altitude_valve",
                )
            yield from _worst(name, "min_level", "length", ends, day.bottom[self.slot, index] - level, 0.001, lack)
            yield from _worst(name, "max_level", "length", ends, level - day.top[self.slot, index], 0.001, excess)
            yield from _worst(name, "final_level", "length", ends[-1:], day.final[index] - level[-1:], TOLERANCE, lack)

    def network_breaches(self) -> Iterator[Breach]:
        day, starts = self._day, self.times[:-1]
        cause = f"{self._hindrances()}no schedule was found that keeps it"
        for values, (gauge, limit, bound) in zip(self.gauges.T, day.piped.limits, strict=True):
            excess = bound - values if limit.startswith("min") else values - bound
            tolerance = TOLERANCE if gauge.kind == "pressure" else 1e-6 * abs(bound) + 1e-9
            yield from _worst(gauge.id, limit, _MEASURES[gauge.kind], starts, excess, tolerance, cause)
        for index, name in enumerate(day.pumps):
            pump, flow = day.piped.pumps[name], self.flows[:, index]
            running = (self._speeds[self.slot, index] > 0) & (name not in day.situation.held)
            lacking = running * (max(pump.min_running_flow, 1e-6) - flow)
            yield from _worst(name, "min_running_flow", "flow", starts, lacking, 0.0, "it runs against too high a head")
            if pump.max_flow is not None:
                yield from _worst(name, "max_flow", "flow", starts, running * (flow - pump.max_flow), 0.0, cause)
        over = self.power @ day.billed_to - day.values(day.tariffs, "max_power")[self.slot]
        for name, excess in zip(day.tariffs, over.T, strict=True):
            yield from _worst(name, "max_power", "power", starts, excess, 1e-6, cause)
        unbalanced = self.seconds * (self.warnings == UNBALANCED)
        yield from _worst("hydraulics", "balance", "duration", starts, unbalanced, 0.0, "EPANET did not converge")
        dry = self.seconds * is_cut_off(day.is_empty(self.levels[:-1], self.levels[1:], self.warnings), self.warnings)
        if dry.any():
            cause = f"{self._hindrances()}no water can reach some junction's demand"
            yield Breach(
                "hydraulics", "connection", float(starts[(dry > 0).argmax()]), float(dry.sum()), "duration", cause
            )

    def _hindrances(self) -> str:
        day, causes = self._day, []
        for index, name in enumerate(day.pumps):
            running, most = self._speeds[:, index] > 0, day.piped.station_of[name].max_starts
            past = day.situation.pumps.get(name)
            starts = (np.diff(running.astype(int)) > 0).sum() + (len(past.starts) if past else running[0])
            if name in day.situation.held:
                causes.append(f"{name} is not under Standpipe's control")
            elif not day.values([name], "max_on").all():
                causes.append(f"{name} has an outage")
            elif running.all():
                causes.append(f"{name} runs throughout")
            elif most is not None and starts >= most:
                causes.append(f"{name} has used its max_starts")
        return "".join(f"{cause}; " for cause in causes)


def _worst(
    part: str, limit: str, measure: Measure, times: Floats, excess: Floats, tolerance: float, cause: str
) -> Iterator[Breach]:
    if excess.max() > tolerance:
        yield Breach(part, limit, float(times[excess.argmax()]), float(excess.max()), measure, cause)


def _require_lawful_switching(day: Day, speeds: Floats) -> None:
    times, length = day.edges[:-1], day.edges[-1] - day.edges[0]
    for index, name in enumerate(day.pumps):
        if name in day.situation.held:
            continue
        station, past, running = day.piped.station_of[name], day.situation.pumps.get(name), speeds[:, index] > 0
        before = np.append(running[-1] if day.cyclic else bool(past and past.speed), running[:-1])
        starts, stops = times[running & ~before], times[before & ~running]
        earlier = np.append(starts - length if day.cyclic and length >= DAY else [], past.starts if past else [])
        stopped = np.concatenate(
            [stops, stops - length if day.cyclic else [], [past.since] if past and not past.speed else []]
        )
        every = np.append(earlier, starts)
        in_a_day = max((int(((every > it - DAY + 1e-3) & (every <= it)).sum()) for it in starts), default=0)
        rest = min((it - stopped[stopped <= it].max(initial=-np.inf) for it in starts), default=np.inf)
        faults = {
            "max_starts": station.max_starts is not None and in_a_day > station.max_starts,
            "min_off": station.min_off is not None and rest < station.min_off.usual - 1e-2,
            "outages": (running & (day.values([name], "max_on")[:, 0] == 0)).any(),
        }
        if broken := [limit for limit, fault in faults.items() if fault]:
            raise SolveError(f"the schedule failed its check: it breaks the {broken[0]} of {name}")
