"""The decision: each flow is its planned value plus a linear response to the demand errors seen so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.plans import Drawn
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class AffineRule:
    """An error is that of one node's net draw in one step, from -1 to 1 across its band. Flows are in m3/s."""

    edges: Floats
    links: tuple[str, ...]
    flows: Floats
    """By link and step."""
    nodes: tuple[str, ...]
    draws: Floats
    spreads: Floats
    """By node and step."""
    responses: Floats
    """By link, step, node and the error's step."""

    def setpoints(self, step: int, drawn: Drawn) -> dict[str, float]:
        flows = self.flows[:, step].copy()
        for index, node in enumerate(self.nodes if step else ()):
            spread = self.spreads[index, :step]
            errors = (drawn(node, self.edges[: step + 1]) - self.draws[index, :step]) / np.where(spread, spread, np.inf)
            # Beyond the band the rule promises nothing, and could ask for more than a pump has.
            flows += self.responses[:, step, index, :step] @ np.nan_to_num(errors).clip(-1, 1)
        return {f"{link}.flow": float(flow) for link, flow in zip(self.links, flows, strict=True)}


@dataclass(frozen=True, eq=False)
class Decision:
    """The solver's answer, and its claims about it."""

    rule: AffineRule
    unmet: dict[str, Floats]
    """By node and step, the m3 of demand that go without."""
    spilt: dict[str, Floats]
    volumes: dict[str, Floats]
    relaxed: bool
