"""What the solver claims, and the rule that the loop follows. Neither needs Pyomo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.plans import Memory, Situation
from controller.site.site import Site
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class Decision:
    """By part, a value for each step, in m3 and seconds."""

    flows: Mapping[str, Floats]
    """Of sources and links."""
    supplies: Mapping[str, Floats]
    spills: Mapping[str, Floats]
    """Of reservoirs, and of the junctions that a river or a spill arrives at."""
    volumes: Mapping[str, Floats]
    given_way: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each kind of limit that gave way, the other limits that stood in its way."""

    def figures(self, site: Site, situation: Situation) -> dict[str, float]:
        """The four objectives. A site without a `low_flow` has no `streamflow`."""
        values, seconds = situation.outlook.values, situation.outlook.grid.seconds
        money = sum(float(values[f"{name}.revenue"] * it @ seconds) for name, it in self.supplies.items())
        money -= sum(float(values[f"{name}.cost"] * flow @ seconds) for name, flow in self.flows.items())
        for name, link in site.links.items():
            if link.tariff:
                money -= float(values[f"{name}.energy"] * values[f"{link.tariff}.price"] * self.flows[name] @ seconds)
        figures = {
            "net_revenue": float(money),
            "reliability": float(self.shares(situation).min(initial=1.0)),
            "final_storage": float(sum(volume[-1] for volume in self.volumes.values())),
        }
        streamflow = float(self.river_ratios(site, situation).min(initial=np.inf))
        return figures | ({"streamflow": streamflow} if streamflow < np.inf else {})

    def shares(self, situation: Situation) -> Floats:
        """By district and step. 1 where nothing is asked for."""
        return _ratios(self.supplies, situation, "flow", 1.0)

    def river_ratios(self, site: Site, situation: Situation) -> Floats:
        """By link and step. Infinite where there is no `low_flow`."""
        return _ratios({name: self.flows[name] for name in site.links}, situation, "low_flow", np.inf)


def _ratios(flows: Mapping[str, Floats], situation: Situation, word: str, otherwise: float) -> Floats:
    ratios = np.full((len(flows), situation.outlook.grid.steps), otherwise)
    for row, (name, flow) in zip(ratios, flows.items(), strict=True):
        asked = situation.outlook.values[f"{name}.{word}"]
        np.divide(flow, asked, out=row, where=asked > 0)
    return ratios


@dataclass(frozen=True, eq=False)
class Releases:
    """The plan as it stands: it is the next plan, made from measured storage, that answers to a surprise."""

    by_quantity: Mapping[str, Floats]

    @staticmethod
    def of(site: Site, situation: Situation, decision: Decision, streamflow: float) -> Releases:
        """`streamflow` is the ratio to their low flow that rivers are owed."""
        values = situation.outlook.values
        flows = {name: decision.flows[name] for name in site.links}
        for name in filter(site.lets_by, site.links):
            # The rest of its planned flow is a forecast flood, which no district should go short for.
            owed = np.maximum(values[f"{name}.min_flow"], streamflow * values[f"{name}.low_flow"])
            flows[name] = np.minimum(flows[name], owed)
        supplies = {f"{name}.supply": supply for name, supply in decision.supplies.items()}
        return Releases({f"{name}.flow": flow for name, flow in flows.items()} | supplies)

    def setpoints(self, step: int, volumes: Mapping[str, float], memory: Memory) -> dict[str, float]:
        return {quantity: float(values[step]) for quantity, values in self.by_quantity.items()}
