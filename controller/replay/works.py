"""The water works by mass balance, with a meter on everything."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from controller.replay.runs import paid
from controller.replay.truth import Truth
from controller.site.calendar import HOUR
from controller.site.site import Site

AT_REST = 1e-7
"""In m3/s: a solver's rounding, and no flow."""


class Works:
    def __init__(self, site: Site, truth: Truth, start: float) -> None:
        self._site, self.truth, self.time = site, truth, start
        self.volumes = {name: tank.initial for name, tank in site.tanks.items()}
        self.totals: dict[str, float] = defaultdict(float)
        """So far: each flow, inflow and power; each pump's starts; the `cost` and its items; `spill`; `shortfall`."""
        self.flows = dict.fromkeys(site.links, 0.0)
        """As they last were."""

    def run(self, pumps: Mapping[str, float], until: float) -> None:
        """Runs the pumps at these flows, as far as their limits and the water allow."""
        for seconds, values in self.truth.pieces(self.time, until):
            self._run(pumps, seconds, values)
        self.time = max(self.time, until)

    def _run(self, pumps: Mapping[str, float], seconds: float, values: Mapping[str, float]) -> None:
        site, network, totals = self._site, self._site.network, self.totals
        wanted = {node: sum(sign * values[name] for name, sign in own.items()) for node, own in site.draws.items()}
        flows = dict.fromkeys(site.links, 0.0)
        for name in site.pumps:
            flows[name] = min(max(pumps.get(name, 0.0), 0.0), values[f"{name}.max_flow"])
        for node, link in network.balancing.items():
            lacking = wanted[node] - self._net(flows, node)
            flows[link] = min(max(lacking if link in network.into[node] else -lacking, 0.0), values[f"{link}.max_flow"])
        draws = self._ration(flows, wanted, seconds, values)

        for node in network.into:
            totals["shortfall"] += (wanted[node] - draws[node]) * seconds
            surplus = (self._net(flows, node) - draws[node]) * seconds
            if node in site.sources:
                totals[f"{node}.flow"] -= surplus
                self._pay("water", node, -surplus * values[f"{node}.cost"])
            elif node in site.tanks:
                volume, overflow = self.volumes[node] + surplus, max(site.tanks[node].overflow, self.volumes[node])
                self.volumes[node] = min(max(volume, 0.0), overflow)
                totals["spill"] += max(volume - overflow, 0.0)
            else:
                totals["spill"] += max(surplus, 0.0)
            for quantity in site.draws[node]:
                totals[quantity] += values[quantity] * seconds
        for name, spec in site.links.items():
            moved = flows[name] * seconds
            totals[f"{name}.flow"] += moved
            self._pay("conveyance", name, moved * values[f"{name}.cost"])
            if flows[name] > AT_REST >= self.flows[name]:
                totals[f"{name}.starts"] += 1
            if spec.tariff:
                energy = moved * values[f"{name}.energy"]
                totals[f"{spec.tariff}.power"] += energy * HOUR
                self._pay("energy", spec.tariff, energy * values[f"{spec.tariff}.price"])
        self.flows = flows

    def _pay(self, kind: str, part: str, money: float) -> None:
        if money:
            self.totals["cost"] += money
            self.totals[paid(kind, part)] += money

    def _net(self, flows: Mapping[str, float], node: str) -> float:
        network = self._site.network
        return sum([flows[link] for link in network.into[node]]) - sum([flows[link] for link in network.out_of[node]])

    def _ration(
        self, flows: dict[str, float], wanted: Mapping[str, float], seconds: float, values: Mapping[str, float]
    ) -> dict[str, float]:
        """Where a node has less than is asked of it, all who ask get the same share. Returns what is drawn."""
        site, draws = self._site, dict(wanted)
        for _ in range(4 * len(draws)):
            enough = True
            for node, draw in draws.items():
                stock = values[f"{node}.max_flow"] if node in site.sources else self.volumes.get(node, 0.0) / seconds
                lacking = draw - self._net(flows, node) - stock
                asked = max(draw, 0.0) + sum([flows[link] for link in site.network.out_of[node]]) if lacking > 0 else 0
                if lacking > 1e-9 * asked > 0:
                    enough, share = False, 1 - lacking / asked
                    draws[node] = min(draw, draw * share)
                    for link in site.network.out_of[node]:
                        flows[link] *= share
            if enough:
                break
        return draws
