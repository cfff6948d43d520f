"""The operating limits and floors that a plan does not keep, each with its cause and the best that can be had."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from controller.errors import SolveError
from controller.models.drought.decision import Decision
from controller.models.drought.settings import measure_of_objective
from controller.plans import Breach, Situation
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import Measure
from controller.stretches import worst_steps

_NAMED = 4
"""The most limits that a cause lists."""


@dataclass(frozen=True)
class _Limit:
    kind: str
    """As in `Decision.given_way`."""
    part: str
    name: str
    measure: Measure
    amounts: Floats
    times: Floats
    rounding: Floats | float
    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    where: str = ""


def breaches_of(
    site: Site,
    situation: Situation,
    decision: Decision,
    series: Mapping[str, Floats],
    floors: Mapping[str, float],
    rounding: float,
) -> tuple[Breach, ...]:
    """`rounding` is a volume. Raises `SolveError` for a breach that the solver did not own up to."""
    breaches = []
    for limit in (
        *_flow_limits(site, situation, decision, rounding),
        *_volume_limits(site, situation, series, rounding),
        *_floors(site, situation, decision, floors, rounding),
    ):
        excess = np.maximum(limit.low - limit.amounts, limit.amounts - limit.high)
        for worst in worst_steps(excess, limit.rounding):
            if limit.kind not in decision.given_way:
                amount = site.units.show(excess[worst], limit.measure)
                raise SolveError(f"the plan failed its check: it breaks {limit.part}.{limit.name} by {amount}")
            cause = _cause(site, limit, worst, decision.given_way[limit.kind])
            time = float(limit.times[worst])
            breaches.append(Breach(limit.part, limit.name, time, float(excess[worst]), limit.measure, cause))
    return tuple(sorted(breaches, key=lambda breach: breach.time))


def _cause(site: Site, limit: _Limit, step: int, in_the_way: tuple[str, ...]) -> str:
    others = [name for name in in_the_way if name not in (limit.name, f"{limit.part}.{limit.name}")]
    if others:
        why = f"it is held back by {', '.join(others[:_NAMED])}{' and more' * (len(others) > _NAMED)}"
    elif limit.kind == "drawdown":
        why = "earlier pumping has drawn the wells down"
    elif limit.kind in ("net_revenue", "ramp"):
        why = "the water and the demand allow no more"
    else:
        why = "there is too little water, or no way for it"
    best = site.units.show(float(limit.amounts[step]), limit.measure)
    return f"the best that can be had is {best}{limit.where}: {why}"


def _flow_limits(site: Site, situation: Situation, decision: Decision, rounding: float) -> Iterator[_Limit]:
    values, grid = situation.outlook.values, situation.outlook.grid
    starts, trickle = grid.edges[:-1], rounding / grid.cadence.duration.usual
    for name, flow in decision.flows.items():
        least = values[f"{name}.min_flow"].copy()
        if name in situation.held:
            least[0] = 0.0
            yield _Limit("held", name, "local", "flow", flow[:1], starts, trickle, situation.held[name])
        yield _Limit("min_flow", name, "min_flow", "flow", flow, starts, trickle, least)
    for name, link in site.links.items():
        if link.max_change:
            flow, times = decision.flows[name], max(grid.cadence.duration.usual / link.max_change.per.usual, 1.0)
            before = np.append(flow[0], flow[:-1])
            ramp = None if name in situation.held else situation.ramps.get(name)
            before[0] = ramp.flow if ramp else flow[0]
            low, high = before - link.max_change.amount * times, before + link.max_change.amount * times
            if ramp and times == 1:
                low[0], high[0] = max(low[0], ramp.low), min(high[0], ramp.high)
            yield _Limit("ramp", name, "max_change", "flow", flow, starts, trickle, low, high)
    for name in site.tariffs:
        if rates := {it: values[f"{it}.energy"] * 3600 for it, link in site.links.items() if link.tariff == name}:
            power = np.sum([rate * decision.flows[it] for it, rate in rates.items()], axis=0)
            slack, most = trickle * np.max(list(rates.values())), values[f"{name}.max_power"]
            yield _Limit("power", name, "max_power", "power", power, starts, slack, high=most)


def _volume_limits(site: Site, situation: Situation, series: Mapping[str, Floats], rounding: float) -> Iterator[_Limit]:
    values, edges = situation.outlook.values, situation.outlook.grid.edges
    for name in site.reservoirs:
        volume, least = series[f"{name}.volume"][-1:], values[f"{name}.final_volume"][-1]
        yield _Limit("final_volume", name, "final_volume", "volume", volume, edges[-1:], rounding, least)
    for name, wells in site.sources.items():
        if wells.drawdown and (most := wells.drawdown.max_drawdown) is not None:
            yield _Limit(
                "drawdown", name, "max_drawdown", "length", series[f"{name}.drawdown"], edges[1:], 1e-5, high=most
            )
    for source, limit, firm in dict.fromkeys((it.source, it.limit, it.firm) for it in situation.allowances):
        own = [it for it in situation.allowances if (it.source, it.limit, it.firm) == (source, limit, firm)]
        taken = np.array([np.diff(edges.clip(it.start, it.end)) @ series[f"{source}.flow"] for it in own])
        ends, least, most_ = np.array([(it.end, it.least, it.most) for it in own]).T
        yield _Limit("quota" if firm else "quota_share", source, limit, "volume", taken, ends, rounding, high=most_)
        kind = "min_flow" if firm else "quota_share"
        yield _Limit(kind, source, f"{limit}.min_volume", "volume", taken, ends, rounding, least)


def _floors(
    site: Site, situation: Situation, decision: Decision, floors: Mapping[str, float], rounding: float
) -> Iterator[_Limit]:
    figures, edges = decision.figures(site, situation), situation.outlook.grid.edges
    by_part = {
        "reliability": (list(decision.supplies), decision.shares(situation)),
        "streamflow": (list(site.links), decision.river_ratios(site, situation)),
    }
    for name in (name for name in floors if name in figures):
        floor, time, where = floors[name], edges[-1:], ""
        slack = rounding if name == "final_storage" else 1e-6 * max(abs(floor), 1.0)
        if name in by_part and figures[name] < floor:
            parts, ratios = by_part[name]
            step, part = np.argwhere(ratios.transpose() <= figures[name] + 1e-9)[0]
            time, where = edges[step : step + 1], f", in {parts[part]}"
        amounts, measure = np.array([figures[name]]), measure_of_objective(name)
        yield _Limit(name, site.allocator or "", f"at_least.{name}", measure, amounts, time, slack, floor, where=where)
