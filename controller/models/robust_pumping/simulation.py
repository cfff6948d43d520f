"""A rule played against every demand in the band, by plain mass balance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.models.robust_pumping.rule import Decision
from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """A quantity in each step. The first column is its value at the forecast, and the rest its slope in each error."""

    terms: Floats

    @property
    def forecast(self) -> Floats:
        return self.terms[:, 0]

    @cached_property
    def swing(self) -> Floats:
        """How far the worst corner of the band moves it, either way."""
        return np.asarray(np.abs(self.terms[:, 1:]).sum(axis=1))


class Simulation:
    def __init__(self, site: Site, situation: Situation, decision: Decision) -> None:
        self._site, self._situation, self._decision = site, situation, decision
        rule, self.seconds = decision.rule, situation.outlook.grid.seconds
        steps = len(self.seconds)
        self._nothing = np.zeros((steps, 1 + len(rule.nodes) * steps))
        slopes = rule.responses.reshape(len(rule.links), steps, len(rule.nodes) * steps)
        self.flows = dict(zip(rule.links, np.concatenate([rule.flows[:, :, None], slopes], axis=2), strict=True))

    def value(self, part: str, word: str) -> Floats:
        return self._situation.outlook.values[f"{part}.{word}"]

    def throughput(self, junction: str) -> Floats:
        through = sum((self.flows[link] for link in self._site.network.into[junction]), self._nothing).copy()
        through[:, 0] += self.value(junction, "inflow") - self._decision.spilt[junction] / self.seconds
        return through

    def surplus(self, node: str) -> Floats:
        """What flows into a node and is neither passed on nor drawn there."""
        outlook, nodes, steps = self._situation.outlook, self._decision.rule.nodes, len(self.seconds)
        net = self._nothing.copy()
        for link in self._site.network.into[node]:
            net += self.flows[link]
        for link in self._site.network.out_of[node]:
            net -= self.flows[link]
        given_up = self._decision.unmet.get(node, 0.0) - self._decision.spilt.get(node, 0.0)
        net[:, 0] += given_up / self.seconds - outlook.draw(self._site, node)
        spread = outlook.draw_spread(self._site, node)
        if np.count_nonzero(spread):
            step = np.arange(steps)
            net[step, 1 + nodes.index(node) * steps + step] -= spread
        return net

    def volume(self, tank: str) -> Outcome:
        terms = (self.surplus(tank) * self.seconds[:, None]).cumsum(axis=0)
        terms[:, 0] += self._situation.volumes[tank]
        return Outcome(terms)

    def draft(self, source: str) -> Floats:
        return -self.surplus(source)

    def power(self, tariff: str) -> Floats:
        links = [name for name, link in self._site.links.items() if link.tariff == tariff]
        return sum((self.flows[name] * self.value(name, "energy")[:, None] * 3600 for name in links), self._nothing)

    def _priced(self, source: str) -> bool:
        return bool(np.count_nonzero(self.value(source, "cost")))

    def costs(self) -> tuple[float, float]:
        """At the forecast, and at the worst."""
        site, seconds, edges = self._site, self.seconds, self._situation.outlook.grid.edges
        power = {name: Outcome(self.power(name)) for name in site.tariffs}
        paid = [(self.value(name, "cost") * seconds) @ self.flows[name] for name in site.links]
        paid += [(self.value(name, "cost") * seconds) @ self.draft(name) for name in site.sources if self._priced(name)]
        paid += [(self.value(name, "price") * seconds / 3600) @ power[name].terms for name in site.tariffs]
        running = Outcome(sum(paid, self._nothing[:1]))
        cost, worst = running.forecast[0], running.forecast[0] + running.swing[0]
        for bill in self._situation.bills:
            billed, load = (edges[1:] > bill.start) & (edges[:-1] < bill.end), power[bill.tariff]
            cost += bill.price * max(load.forecast[billed].max() - bill.reached, 0.0)
            worst += bill.price * max((load.forecast + load.swing)[billed].max() - bill.reached, 0.0)
        return float(cost), float(worst)
