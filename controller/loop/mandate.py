"""What a slower model's plan hands down, and what that leaves a faster one at present."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.loop.steering import Proposal
from controller.observe.ledger import Ledger
from controller.observe.usage import Allowance
from controller.plans import IN_FULL
from controller.site.calendar import DAY, Grid
from controller.site.cascade import sees_whole, takers
from controller.site.site import Site
from controller.site.trace import Floats

HEADROOM = 0.1
"""What a district that is not rationed may take beyond its allocation, as a share: that rests on a forecast."""


@dataclass(frozen=True, eq=False)
class Mandate:
    """It is journalled, and so outlives both its model's failure and the process."""

    edges: Floats
    flows: Mapping[str, Floats]
    """Each `link.flow` and `demand.supply`."""
    shares: Mapping[str, Floats]
    """Of each demand, how much is supplied."""

    @staticmethod
    def of(view: Site, proposal: Proposal) -> Mandate:
        plan, wanted = proposal.plan, proposal.situation.outlook.values
        names = (*(f"{name}.flow" for name in view.links), *(f"{name}.supply" for name in view.demands))
        shares = {}
        for name in view.demands:
            supply, demand = plan.series[f"{name}.supply"], wanted[f"{name}.flow"]
            supplied = np.divide(supply, demand, out=np.ones(len(demand)), where=demand > 0).clip(0, 1)
            shares[name] = plan.series.get(f"{plan.model}.supply_share", supplied)
        return Mandate(plan.edges, {it: plan.series[it] for it in names if it in plan.series}, shares)

    @staticmethod
    def restored(saved: Mapping[str, Any]) -> Mandate:
        flows, shares = ({name: np.array(it) for name, it in saved[key].items()} for key in ("flows", "shares"))
        return Mandate(np.array(saved["edges"]), flows, shares)

    def saved(self) -> dict[str, Any]:
        flows, shares = ({name: it.tolist() for name, it in own.items()} for own in (self.flows, self.shares))
        return {"edges": self.edges.tolist(), "flows": flows, "shares": shares}

    def periods(self, start: float, end: float) -> Iterator[tuple[int, float, float]]:
        """Each step that touches this range, and its two ends. Past the plan's end, its last step repeats."""
        last, length = len(self.edges) - 2, float(self.edges[-1] - self.edges[-2])
        step = max(int(self.edges.searchsorted(start, "right")) - 1, 0)
        step += int(max(start - self.edges[-1], 0.0) // length)
        while (opens := float(self.edges[min(step, last)]) + max(step - last, 0) * length) < end:
            yield min(step, last), opens, float(self.edges[step + 1]) if step <= last else opens + length
            step += 1

    def share(self, demand: str, edges: Floats) -> Floats:
        steps = self.edges[1:-1].searchsorted(edges[:-1], "right")
        return np.asarray(self.shares[demand][steps])


class Grant(NamedTuple):
    """What a faster model may take from one of its sources, in each step of a mandate."""

    source: str
    limit: str
    planned: Mapping[str, Floats]
    """By the quantities in which its use is recorded."""
    firm: Floats
    """1 where it is a limit, and 0 where it is only a guide that leaves some headroom."""

    def volume(self, step: int, seconds: float) -> float:
        return float(sum(it[step] for it in self.planned.values())) * seconds * (1 if self.firm[step] else 1 + HEADROOM)

    def used(self, ledger: Ledger, step: int, start: float, end: float) -> float:
        """Time of which there is no record is taken to have gone as planned."""
        used = 0.0
        for quantity, planned in self.planned.items():
            (amount,), (seen,) = ledger.trace(quantity).totals(np.array([start, end]))
            used += float(amount + (end - start - seen) * planned[step])
        return used


def grants(site: Site, upper: Site, mandate: Mandate, lower: Site, *, allocated: bool) -> Iterator[Grant]:
    """`allocated` says that a drought plan has shared out, since, the sources that the lower view shares with others.

    A desalination plant gets no seasonal quota. More of its water only freshens the blend, and nobody should be
    rationed while it idles.
    """
    for source in lower.sources:
        own, whole = takers(lower, source), sees_whole(site, lower, source)
        if not own or any(quantity not in mandate.flows for quantity in own):
            continue
        planned = {quantity: mandate.flows[quantity] for quantity in own}
        if whole:
            planned = {f"{source}.flow": np.sum([*planned.values()], axis=0)}
        if not upper.blends:
            below = lower.network.downstream(source)
            shares = [it for name, it in mandate.shares.items() if lower.network.drawn_at.get(name) in below]
            rationed = np.min([np.ones(len(mandate.edges) - 1), *shares], axis=0) < IN_FULL
            yield Grant(source, "allocation", planned, rationed.astype(float))
        elif source in site.sources and not site.sources[source].desalination and (whole or not allocated):
            yield Grant(source, "seasonal_quota", planned, np.ones(len(mandate.edges) - 1))


def allowances_under(mandate: Mandate, grant: Grant, grid: Grid, ledger: Ledger, leeway: float) -> Iterator[Allowance]:
    """What is left of it. A plan that ends within a period also gets its share of that, as under a quota.

    It may take a `leeway` beyond its share, to refill a tank that a pump schedule has left a little low.
    """
    now, horizon = float(grid.edges[0]), float(grid.edges[-1])
    for step, opens, closes in mandate.periods(now, horizon):
        start, end, firm = max(opens, now), min(closes, horizon), bool(grant.firm[step])
        left = max(grant.volume(step, closes - opens) - grant.used(ledger, step, opens, start), 0.0)
        if firm:
            yield Allowance(grant.source, grant.limit, start, end, most=left)
        if end < closes or not firm:
            # The first hours of the next period may be the cheap ones: they get as much as a whole plan would.
            share = min((end - start if grid.cadence.duration.usual >= DAY else horizon - now) / (closes - start), 1.0)
            yield Allowance(grant.source, f"{grant.limit}_share", start, end, most=left * share + leeway, firm=False)


def share_ahead(mandate: Mandate, demand: str, present: float | None, edges: Floats) -> Floats:
    """A ration counts once it is in force, and its end as soon as it is foreseen: either way the tanks are safe."""
    shares = mandate.share(demand, edges)
    if present is not None:
        same_step = mandate.edges.searchsorted(edges[:-1], "right") == mandate.edges.searchsorted(edges[0], "right")
        shares = np.where(same_step, present, shares)
    return np.asarray(np.maximum(shares, shares[0]))
