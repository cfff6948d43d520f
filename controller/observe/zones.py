"""The part of a site that bears on one tank's balance, so that judging a level takes no longer on a large site."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from controller.site.site import Site


@dataclass(frozen=True, eq=False)
class Zone:
    """A tank, and the nodes that store nothing and are balanced from it."""

    view: Site
    meters: frozenset[str]
    """The flows into and out of the tank itself."""
    balanced: tuple[str, ...]
    """Those nodes, in an order in which their balances can be worked out."""
    quantities: frozenset[str]
    """All that these balances and the tank's are made of."""
    demands: tuple[str, ...]
    draws: tuple[str, ...]
    """The demands and inflows that reach the tank at once."""


def zones_of(view: Site) -> Iterator[tuple[str, Zone]]:
    network, root_of, balanced = view.network, dict[str | None, str | None](), defaultdict[str | None, list[str]](list)
    for node, name in reversed(list(network.balancing.items())):
        link = network.links[name]
        nearer = link.origin if link.to == node else link.to
        root_of[node] = root_of.get(nearer, nearer)
        balanced[root_of[node]].append(node)

    def flows_at(node: str) -> list[str]:
        return [*view.draws[node], *(f"{it}.flow" for it in (*network.into[node], *network.out_of[node]))]

    for tank in view.tanks:
        nodes = tuple(reversed(balanced[tank]))
        flows = [it for node in (tank, *nodes) for it in flows_at(node)]
        drawing = [it.rpartition(".")[0] for node in (tank, *nodes) for it in view.draws[node]]
        quantities = frozenset([*flows, *(f"{it}.supply" for it in drawing)])
        demands = tuple(it for it in drawing if it in view.demands)
        draws = tuple(it for node in network.drawing_on(tank) for it in view.draws[node])
        yield tank, Zone(view, frozenset(flows_at(tank)), nodes, quantities, demands, draws)
