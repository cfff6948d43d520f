"""The limits at which a plan stands. Each method gives a fact in words, or nothing if the plan does not show it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from controller.plans import PLANNED_AROUND, Plan, Situation, overridden_steps
from controller.reasons.words import change, when
from controller.site.calendar import HOUR
from controller.site.fields import extent
from controller.site.site import Site
from controller.site.trace import Floats

AT = 1e-4
"""So near to a limit, as a share, is at it."""
_ALLOWANCES = {
    "quota": "quota",
    "safe_yield": "safe yield",
    "allocation": "allocation under the drought plan",
    "seasonal_quota": "quota under the seasonal plan",
}


class Evidence:
    def __init__(self, site: Site, plan: Plan, situation: Situation, now: float) -> None:
        self.site, self.plan, self.situation, self.now = site, plan, situation, now
        self.step, self.edges = plan.step_at(now) or 0, plan.edges
        self.steps = np.arange(len(plan.edges) - 1)
        self.trickle = 1e-6 * site.smallest_tank / situation.outlook.grid.cadence.duration.usual

    def value(self, part: str, word: str) -> Floats:
        return self.situation.outlook.values[f"{part}.{word}"]

    def flow(self, part: str) -> Floats:
        """Of a link, a pump or a source."""
        if (flows := self.plan.series.get(f"{part}.flow")) is not None:
            return flows
        taken = (self.flow(link) for link in self.site.network.out_of[part])
        return sum(taken, self.situation.outlook.draw(self.site, part))

    def when(self, time: float, word: str = "at") -> str:
        return when(self.site, time, self.now, word)

    def first(self, holds: NDArray[np.bool_]) -> int | None:
        """The first such step, from the present one."""
        found = (holds & (self.steps >= self.step)).nonzero()[0]
        return int(found[0]) if len(found) else None

    def flat_out(self, part: str) -> NDArray[np.bool_]:
        return np.asarray(self.flow(part) >= self.value(part, "max_flow") * (1 - AT))

    def not_its_choice(self, quantity: str) -> str:
        part, until = quantity.rpartition(".")[0], self.situation.overridden.get(quantity)
        held = quantity in self.situation.held or (
            part in self.situation.held and not quantity.endswith(".removal_ratio")
        )
        is_told = until is not None and (held or overridden_steps(self.edges, until)[self.step])
        if until is not None and is_told and quantity.endswith(PLANNED_AROUND):
            return f"the plan was made around an override {self.when(until, 'until')}"
        if held and not (self.site.allocator and self.step):
            return "it was not under Standpipe's control, so the plan was made around it"
        return ""

    def shut(self, part: str, step: int) -> str:
        """What stops it in a step in which it may carry nothing."""
        link = self.site.links.get(part) or self.site.sources.get(part)
        spans = [(it.start, it.end) for it in getattr(link, "outages", ())]
        out = any(start < self.edges[step + 1] and end > self.edges[step] for start, end in spans)
        if link and not out and extent(link.max_flow)[0] <= 0:
            return f"{part} may carry nothing"
        return f"{part} is {'stopped by an override' if self._overridden(part, step) else 'out of service'}"

    def shut_now(self, part: str, most: Floats) -> str:
        if most[self.step] > 0:
            return ""
        back = self.first(most > 0)
        until = "for the rest of the plan" if back is None else self.when(self.edges[back], "until")
        return f"{self.shut(part, self.step)} {until}"

    def at_least(self, part: str) -> str:
        least = self.value(part, "min_flow")[self.step]
        return f"{part} may not go below its min_flow" * bool(
            self.trickle < self.flow(part)[self.step] <= least * (1 + AT)
        )

    def ramping(self, link: str) -> str:
        ramp, flow = self.situation.ramps.get(link), self.flow(link)[0]
        if self.step or not ramp or flow <= self.trickle or not np.isclose(flow, [ramp.low, ramp.high], AT, 0).any():
            return ""
        return "its max_change lets it move no further for now"

    def quotas(self, nodes: Iterable[str], *, least: bool = False) -> Iterator[str]:
        """The allowances of these sources that cover the present, and that the plan uses to the full."""
        for it in (it for it in self.situation.allowances if it.source in nodes and it.start <= self.now < it.end):
            taken = float(np.diff(self.edges.clip(it.start, it.end)) @ self.flow(it.source))
            name, slack = _ALLOWANCES[it.limit.removesuffix("_share")], 1e-6 * self.site.smallest_tank
            whose = f"{'its share of ' * (not it.firm)}{it.source}'s {name}"
            if least and slack < taken <= it.least * (1 + AT):
                yield f"the plan takes just the least that {whose} requires {self.when(it.end, 'by')}"
            elif not least and it.most <= slack:
                yield f"{it.source}'s {name} leaves nothing {self.when(it.end, 'until')}"
            elif not least and taken >= it.most * (1 - AT):
                yield f"the plan uses all of {whose} {self.when(it.end, 'by')}"

    def power_cap(self, link: str) -> str:
        tariff = self.site.links[link].tariff
        if not tariff or not self.value(link, "energy")[self.step]:
            return ""
        own = (name for name, it in self.site.links.items() if it.tariff == tariff)
        power = sum((self.value(name, "energy") * self.flow(name) * HOUR for name in own), self.steps * 0.0)
        if power[self.step] >= (cap := self.value(tariff, "max_power")[self.step]) * (1 - AT):
            return f"{tariff} is at its power cap of {cap:.4g} kW"
        for bill in (it for it in self.situation.bills if it.tariff == tariff and it.start <= self.now < it.end):
            peak = max(bill.reached, power[(self.edges[1:] > bill.start) & (self.edges[:-1] < bill.end)].max())
            if bill.price and power[self.step] >= peak * (1 - AT):
                return f"more power would raise the peak of {peak:.4g} kW that {tariff} charges for"
        return ""

    def price_change(self, tariff: str, step: int) -> str:
        prices, unit = self.value(tariff, "price"), f"{self.site.currency} a kWh".strip()
        return f"the price {change(prices[self.step], prices[step], unit)} {self.when(self.edges[step])}"

    def floor(self, store: str, near: float = AT) -> tuple[int, str] | None:
        """The first step at whose end the store is down to a limit. None if it spills before that."""
        part, volumes = self.site.stores[store], self.plan.series[f"{store}.volume"]
        lows, slack = self.plan.series.get(f"{store}.volume_low", volumes), near * part.overflow
        if aquifer := self.site.aquifers.get(store):
            least, final = self.steps * 0.0 + aquifer.volume_at(aquifer.min_level), aquifer.final_level
            needed = -np.inf if final is None else aquifer.volume_at(final)
        else:
            least, needed = self.value(store, "min_volume"), self.value(store, "final_volume")[-1]
        step = self.first(lows <= least + slack)
        if step is not None:
            sure, verb = volumes[step] <= least[step] + slack, "reaches" if near == AT else "comes near"
            verb = "falls below" if volumes[step] < least[step] - AT * part.overflow else verb
            fact = f"{store} {verb if sure else 'could reach'} its minimum {self.when(self.edges[step + 1])}"
            fact += "" if sure else " if demand is high"
        elif lows[-1] <= needed + slack:
            step, volume = len(lows) - 1, self.site.units.show(needed, "volume")
            fact = f"{store} must hold {volume} at the plan's end {self.when(self.edges[-1])}"
        else:
            return None
        full = self.first(volumes >= part.overflow * (1 - AT)) if self.site.allocator else None
        return None if full is not None and full < step else (step, fact)

    def ceiling(self, tank: str, near: float = AT) -> str:
        volumes, top = self.plan.series[f"{tank}.volume"], self.value(tank, "max_volume")[self.step]
        highs = self.plan.series.get(f"{tank}.volume_high", volumes)
        limit, by = top - near * self.site.tanks[tank].overflow, self.when(self.edges[self.step + 1])
        if volumes[self.step] >= limit:
            where = "above" if volumes[self.step] > top * (1 + AT) else "at" if near == AT else "near"
            return f"{tank} is {where} its maximum {by}"
        return f"{tank} could reach its maximum {by} if demand is low" * bool(highs[self.step] >= limit)

    def lasts(self, tank: str, steps: int) -> bool:
        """Whether it stays above its minimum from now until this many of the plan's steps are over."""
        room = self.plan.series[f"{tank}.volume"] - self.value(tank, "min_volume")
        return bool((room[self.step : max(steps, self.step + 1)] >= -AT * self.site.tanks[tank].overflow).all())

    def _overridden(self, part: str, step: int) -> bool:
        ends = (end for quantity, end in self.situation.overridden.items() if quantity.rpartition(".")[0] == part)
        return any(overridden_steps(self.edges, end)[step] for end in ends)
