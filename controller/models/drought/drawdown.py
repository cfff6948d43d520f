"""Drawdown in wells, by adding up Theis's response to every change of pumping (Maddock's response functions)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import exp1

from controller.site.site import Site
from controller.site.trace import Floats, Ints, Trace
from controller.site.wells import Drawdown

PAST_STRETCHES = 60


@dataclass(frozen=True, eq=False)
class WellField:
    """How far one source's wells are drawn down at the end of each step."""

    theis: Mapping[str, Floats]
    """For each source in the aquifer, by well and lag: the metres after pumping 1 m3/s for that long."""
    lags: Ints
    """By step and edge, which lag lies between that edge and the end of the step."""
    past: Floats
    """By well and step, what remains of pumping before the plan."""

    def drawdowns(self, flows: Mapping[str, Floats]) -> Floats:
        """By well and step."""
        total = self.past.copy()
        for source, theis in self.theis.items():
            changes = np.diff(flows[source], prepend=0.0, append=0.0)
            moved = changes.nonzero()[0]
            lags = self.lags[:, moved]
            total += np.array([response[lags] @ changes[moved] for response in theis])
        return total

    def response(self, well: int, step: int) -> dict[str, Floats]:
        """For each source, the metres that 1 m3/s in each step up to this one adds."""
        return {source: -np.diff(theis[well, self.lags[step, : step + 2]]) for source, theis in self.theis.items()}


def well_fields(site: Site, edges: Floats, pumped: Mapping[str, Trace]) -> dict[str, WellField]:
    described = {name: source.drawdown for name, source in site.sources.items() if source.drawdown}
    if not described:
        return {}
    seconds, lags = np.unique((edges[1:, None] - edges).clip(0), return_inverse=True)
    fields = {}
    for name, own in described.items():
        near = {it: wells for it, wells in described.items() if it == name or (own.aquifer or 0) == wells.aquifer}
        past = np.zeros((len(own.positions), len(edges) - 1))
        for source in near.keys() & pumped.keys():
            past += _remains(own, near[source], pumped[source], edges)
        theis = {source: _theis(own, wells, seconds) for source, wells in near.items()}
        fields[name] = WellField(theis, lags.reshape(-1, len(edges)), past)
    return fields


def _theis(own: Drawdown, pumping: Drawdown, seconds: Floats) -> Floats:
    """In each of our wells, the drawdown after a field has pumped 1 m3/s for each of these times."""
    offsets = np.array(own.positions)[:, None] - np.array(pumping.positions)
    distances, which = np.unique(np.hypot(*offsets.T).T.clip(own.radius), return_inverse=True)
    with np.errstate(divide="ignore"):
        well_function = exp1(distances[:, None] ** 2 * own.storativity / (4 * own.transmissivity * seconds))
    by_well = [well_function[others].mean(axis=0) for others in which.reshape(offsets.shape[:2])]
    return np.asarray(np.array(by_well) / (4 * np.pi * own.transmissivity))


def _remains(own: Drawdown, pumping: Drawdown, flow: Trace, edges: Floats) -> Floats | float:
    """Only the mean of old pumping still matters, so a long past is taken in stretches that grow with their age."""
    now = edges[0]
    times = flow.edges[flow.edges < now]
    if not len(flow.values) or not len(times):
        return 0.0
    times = np.append(times, min(now, flow.edges[-1]))
    if len(times) > PAST_STRETCHES:
        oldest = now - times[0]
        times = np.append(now - np.geomspace(oldest, min(edges[1] - now, oldest) / 20, PAST_STRETCHES), now)
    times = np.unique(times)
    changes = np.diff(flow.totals(times)[0] / np.diff(times), prepend=0.0, append=0.0)
    ages = edges[1:, None] - times
    # The response is smooth in the logarithm of time, and far cheaper to interpolate than to work out for each age.
    knots = np.geomspace(ages.min(), ages.max(), 400)
    return np.array([np.interp(np.log(ages), np.log(knots), it) @ changes for it in _theis(own, pumping, knots)])
