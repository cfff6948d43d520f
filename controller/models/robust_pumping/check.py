"""A plan is simulated before it is trusted. What it reports comes from here, and not from the solver."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.errors import SolveError
from controller.models.robust_pumping.causes import cause_of
from controller.models.robust_pumping.rule import AffineRule, Decision
from controller.models.robust_pumping.simulation import Outcome, Simulation
from controller.plans import Breach, Situation
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import Measure

ROUNDING = 1e-6
"""Of the smallest tank's capacity: an excess under this is the solver's rounding."""


class _Limit(NamedTuple):
    part: str
    name: str
    measure: Measure
    outcome: Outcome
    times: Floats
    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    physical: bool = False


def check(
    site: Site, situation: Situation, decision: Decision, lag: int
) -> tuple[dict[str, Floats], dict[str, float], tuple[Breach, ...]]:
    """The plan's series, figures and breaches. Raises `SolveError` if it is not what the solver claims."""
    rule, grid = decision.rule, situation.outlook.grid
    claims = (rule.flows.ravel(), *decision.unmet.values(), *decision.spilt.values())
    if not np.isfinite(rule.responses).all() or not np.isfinite(np.concatenate(claims)).all():
        raise SolveError("the plan holds a number that is not finite")
    _require_the_forecast(site, situation, rule)
    simulation = Simulation(site, situation, decision)
    volumes = {name: simulation.volume(name) for name in site.tanks}
    rounding = ROUNDING * site.smallest_tank
    _require_a_real_operation(site, situation, simulation, decision, volumes, 10 * rounding)
    _require_no_foresight(site, rule, min(lag, grid.steps))

    series = {f"{name}.flow": flows[:, 0] for name, flows in simulation.flows.items()}
    for name, volume in volumes.items():
        series[f"{name}.volume"] = volume.forecast
        series[f"{name}.volume_low"] = volume.forecast - volume.swing
        series[f"{name}.volume_high"] = volume.forecast + volume.swing
    breaches, trickle = [], rounding / grid.seconds
    allowed: dict[Measure, Floats | float] = {"volume": rounding, "flow": trickle, "power": trickle * 3600}
    for limit in (*_tank_limits(site, situation, decision, volumes), *_flow_limits(site, situation, simulation)):
        for time, amount, at_forecast, too_low in _excesses(limit, allowed[limit.measure]):
            if not decision.relaxed or (limit.physical and at_forecast):
                amount_ = site.units.show(amount, limit.measure)
                raise SolveError(f"the plan failed its check: it breaks {limit.part}.{limit.name} by {amount_}")
            cause = cause_of(site, situation, series, limit.part, limit.name, time, at_forecast, too_low)
            breaches.append(Breach(limit.part, limit.name, time, amount, limit.measure, cause, at_forecast))
    cost, worst = simulation.costs()
    if not np.isfinite(worst):
        raise SolveError("the plan's cost is not finite")
    breaches.sort(key=lambda breach: (not breach.at_forecast, breach.time))
    return series, {"cost": cost, "worst_case_cost": worst}, tuple(breaches)


def _require_a_real_operation(
    site: Site,
    situation: Situation,
    simulation: Simulation,
    decision: Decision,
    volumes: dict[str, Outcome],
    rounding: float,
) -> None:
    for name, volume in volumes.items():
        if not np.abs(volume.forecast - decision.volumes[name]).max() <= rounding:
            raise SolveError(f"the plan failed its check: the water in {name} does not add up")
        fullest = max(site.tanks[name].overflow, situation.volumes[name])
        if volume.forecast.min() < -rounding or volume.forecast.max() > fullest + rounding:
            raise SolveError(f"the plan failed its check: {name} would hold less than nothing, or more than it can")
    for node in site.network.balancing:
        if np.abs(simulation.surplus(node) * simulation.seconds[:, None]).max() > rounding:
            raise SolveError(f"the plan failed its check: the water at {node} does not add up")


def _require_no_foresight(site: Site, rule: AffineRule, lag: int) -> None:
    balancing, step = set(site.network.balancing.values()), np.arange(len(rule.edges) - 1)
    delays = np.array([0 if link in balancing else lag for link in rule.links])
    unseen = step > step[:, None] - delays[:, None, None]
    for link, early in zip(rule.links, (rule.responses.any(axis=2) & unseen).any(axis=(1, 2)), strict=True):
        if early:
            raise SolveError(f"the plan failed its check: {link} responds to a demand before it can be seen")


def _require_the_forecast(site: Site, situation: Situation, rule: AffineRule) -> None:
    """The rule measures each error against these, so with any others it is not the rule that is simulated here."""
    outlook = situation.outlook
    for node, draws, spreads in zip(rule.nodes, rule.draws, rule.spreads, strict=True):
        errors = np.abs(draws - outlook.draw(site, node)) + np.abs(spreads - outlook.draw_spread(site, node))
        if not (errors <= ROUNDING * spreads).all():
            raise SolveError(f"the plan failed its check: its rule expects another demand at {node}")


def _tank_limits(site: Site, situation: Situation, decision: Decision, volumes: dict[str, Outcome]) -> Iterator[_Limit]:
    values, edges = situation.outlook.values, situation.outlook.grid.edges
    for name, volume in volumes.items():
        yield _Limit(name, "min_volume", "volume", volume, edges[1:], low=values[f"{name}.min_volume"])
        yield _Limit(name, "max_volume", "volume", volume, edges[1:], high=values[f"{name}.max_volume"])
        last = Outcome(volume.terms[-1:])
        yield _Limit(name, "final_volume", "volume", last, edges[-1:], low=values[f"{name}.final_volume"][-1])
    for name, losses in (("supply", decision.unmet), ("capacity", decision.spilt)):
        for node, lost in losses.items():
            if np.count_nonzero(lost):
                first = edges[[(lost > lost.max() / 100).argmax()]]
                yield _Limit(node, name, "volume", Outcome(lost.sum()[None, None]), first, high=0.0)


def _flow_limits(site: Site, situation: Situation, simulation: Simulation) -> Iterator[_Limit]:
    grid, value = situation.outlook.grid, simulation.value
    starts = grid.edges[:-1]
    for name, link in site.links.items():
        flow = Outcome(simulation.flows[name])
        if name in situation.held:
            yield _Limit(name, "local", "flow", flow, starts, situation.held[name], situation.held[name])
            continue
        yield _Limit(name, "max_flow", "flow", flow, starts, high=value(name, "max_flow"), physical=True)
        yield _Limit(name, "min_flow", "flow", flow, starts, low=value(name, "min_flow"))
        if link.max_change:
            most = link.max_change.amount / link.max_change.per.usual * grid.cadence.duration.usual
            changes = np.diff(flow.terms, axis=0, prepend=flow.terms[:1])
            changes[0, 0] = flow.forecast[0] - situation.ramps[name].flow if name in situation.ramps else 0.0
            yield _Limit(name, "max_change", "flow", Outcome(changes), starts, -most, most)
    for name in site.sources:
        if value(name, "min_flow").any() or np.isfinite(value(name, "max_flow")).any():
            draft = Outcome(simulation.draft(name))
            yield _Limit(name, "max_flow", "flow", draft, starts, high=value(name, "max_flow"), physical=True)
            yield _Limit(name, "min_flow", "flow", draft, starts, low=value(name, "min_flow"))
    for name in site.junctions:
        if np.isfinite(most_through := value(name, "max_flow")).any():
            through = Outcome(simulation.throughput(name))
            yield _Limit(name, "max_flow", "flow", through, starts, high=most_through, physical=True)
    for name in site.tariffs:
        if np.isfinite(value(name, "max_power")).any():
            yield _Limit(
                name, "max_power", "power", Outcome(simulation.power(name)), starts, high=value(name, "max_power")
            )
    for source, limit in dict.fromkeys((each.source, each.limit) for each in situation.allowances):
        own = [each for each in situation.allowances if (each.source, each.limit) == (source, limit)]
        seconds = np.array([np.diff(grid.edges.clip(each.start, each.end)) for each in own])
        ends, least, most_ = np.array([(each.end, each.least, each.most) for each in own]).T
        yield _Limit(source, limit, "volume", Outcome(seconds @ simulation.draft(source)), ends, least, most_)


def _excesses(limit: _Limit, rounding: Floats | float) -> Iterator[tuple[float, float, bool, bool]]:
    """For each run of steps beyond the limit: its worst time and amount, whether at the forecast, and if too low."""
    under, over = limit.low - limit.outcome.forecast, limit.outcome.forecast - limit.high
    excess = np.maximum(under, over)
    broken = excess + limit.outcome.swing > rounding
    if not np.count_nonzero(broken):
        return
    for first, last in np.diff(broken, prepend=False, append=False).nonzero()[0].reshape(-1, 2):
        at_forecast = bool((excess > rounding)[first:last].any())
        amounts = excess if at_forecast else excess + limit.outcome.swing
        # Of steps that are as bad, the first is named, and not the one that rounding favours.
        worst = first + int((amounts[first:last] >= amounts[first:last].max() * (1 - ROUNDING)).argmax())
        yield float(limit.times[worst]), float(amounts[worst]), at_forecast, bool(under[worst] > over[worst])
