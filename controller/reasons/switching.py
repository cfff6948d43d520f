"""Why a schedule runs a pump, or rests it. Whole runs seldom take a tank right to a limit, so near counts too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controller.plans import Schedule
from controller.reasons.evidence import AT, Evidence
from controller.reasons.flows import NO_ONE_LIMIT
from controller.reasons.words import Reason, both, listed
from controller.site.calendar import DAY
from controller.site.pumping import Station

NEAR = 0.1
"""Of a tank's capacity."""


def reason(seen: Evidence, pump: str, fills: Sequence[str]) -> Reason:
    schedule, piped = seen.plan.rule, seen.site.piped
    assert isinstance(schedule, Schedule)
    assert piped
    slot = schedule.slot_at(seen.now)
    speeds, station = schedule.speeds[:, schedule.pumps.index(pump)], piped.station_of[pump]
    turns = ((speeds[slot:] > 0) != (speeds[slot] > 0)).nonzero()[0]
    switch = float(schedule.edges[slot + turns[0]]) if len(turns) else None
    until = "for the rest of the plan" if switch is None else seen.when(switch, "until")
    bound = _bound(seen, pump, station, running=speeds[slot] > 0)
    if speeds[slot] > 0:
        speed = f" at speed {speeds[slot]:g}" * bool(speeds[slot] != 1)
        return Reason("run", f"{pump}{speed} {until}", bound or _running(seen, pump, station, fills) or NO_ONE_LIMIT)
    if shut := seen.shut_now(pump, seen.value(pump, "max_on")):
        return Reason("keep", f"{pump} off", shut)
    others = [
        it for it, speed in zip(schedule.pumps, schedule.speeds[slot], strict=True) if speed and it in station.pumps
    ]
    why = bound or _resting(seen, station, fills, switch, others)
    return Reason("keep", f"{pump} off {until}", why or NO_ONE_LIMIT)


def _bound(seen: Evidence, pump: str, station: Station, *, running: bool) -> str:
    """A rule of switching that leaves no choice."""
    past = seen.situation.pumps.get(pump)
    if past is None or bool(past.speed) != running:
        return ""
    limit, least = ("min_on", station.min_on) if running else ("min_off", station.min_off)
    if least and seen.now < past.since + least.usual:
        return f"its {limit} of {least} is not over"
    starts = sum(start > seen.now - DAY for start in past.starts)
    spent = not running and station.max_starts is not None and starts >= station.max_starts
    return f"it has used its max_starts of {station.max_starts} in 24 hours" * spent


def _running(seen: Evidence, pump: str, station: Station, fills: Sequence[str]) -> str:
    prices, now = seen.value(station.tariff, "price"), seen.step
    if prices[now] < 0:
        return "the price is negative, so it earns money"
    needs = [*(seen.floor(tank, NEAR) for tank in fills), *(_target(seen, tank) for tank in fills)]
    need = min(filter(None, needs), default=None) or min((_lowest(seen, tank) for tank in fills), default=None)
    if need is None:
        return ""
    later = (seen.steps > now) & (seen.steps <= need[0])
    if (step := seen.first(later & (seen.value(pump, "max_on") <= 0))) is not None:
        return both(f"{seen.shut(pump, step)} {seen.when(seen.edges[step], 'from')}", need[1])
    spare = later & (seen.plan.series[f"{pump}.on"] < 1 - AT)
    step = seen.first(spare & (prices > prices[now] * (1 + AT)))
    cheaper = (spare & (prices < prices[now] * (1 - AT))).any()
    return both("" if step is None or cheaper else seen.price_change(station.tariff, step), need[1])


def _resting(seen: Evidence, station: Station, fills: Sequence[str], starts: float | None, others: list[str]) -> str:
    prices, step = seen.value(station.tariff, "price"), None if starts is None else seen.plan.step_at(starts)
    full = next(filter(None, (seen.ceiling(tank, NEAR) for tank in fills)), "")
    if not fills or not all(seen.lasts(tank, len(seen.steps) if step is None else step) for tank in fills):
        return full
    enough = f"{listed(fills)} {'hold' if len(fills) > 1 else 'holds'} enough"
    enough += f" with {listed(others)} running" if others else " without it"
    if step is not None and prices[step] < prices[seen.step] - AT * abs(prices[seen.step]):
        cheap = seen.first(np.isclose(prices, prices[step], AT, 0)) or step
        return both(seen.price_change(station.tariff, cheap), enough)
    return full or enough


def _target(seen: Evidence, tank: str) -> tuple[int, str] | None:
    """Where the tank comes down to what a slower model wants of it."""
    if (target := seen.situation.targets.get(tank)) is None:
        return None
    lows, volumes = np.interp(seen.edges[1:], target.times, target.low), seen.plan.series[f"{tank}.volume"]
    near = volumes <= lows + NEAR * seen.site.tanks[tank].overflow / 2
    step = seen.first(near & (lows > seen.value(tank, "min_volume")) & (seen.edges[1:] <= target.times[-1]))
    if step is None:
        return None
    volume = seen.site.units.show(lows[step], "volume")
    return step, f"the slower plan wants at least {volume} in {tank} {seen.when(seen.edges[step + 1])}"


def _lowest(seen: Evidence, tank: str) -> tuple[int, str]:
    volumes = seen.plan.series[f"{tank}.volume"]
    step = seen.step + int(volumes[seen.step :].argmin())
    level = seen.site.units.show(seen.site.tanks[tank].level_at(volumes[step]), "length")
    return step, f"it feeds {tank}, which is at its lowest, {level}, {seen.when(seen.edges[step + 1])}"
