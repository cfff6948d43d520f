"""How the parts are connected."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from controller.site.fields import ZERO, extent
from controller.site.parts import Demand, Link


@dataclass(frozen=True)
class Network:
    """A *node* is a source, a tank, a reservoir, a junction, or a demand that links lead to."""

    links: Mapping[str, Link]
    drawn_at: Mapping[str, str]
    """The node at which each demand takes its water."""
    into: Mapping[str, tuple[str, ...]]
    out_of: Mapping[str, tuple[str, ...]]
    balancing: Mapping[str, str]
    """For each node that stores nothing, the link whose flow follows from the rest there.

    No setpoint can answer a demand at the moment it changes: that link does, as a main from a tank would. The nodes
    are in an order in which their balances can be worked out one after another.
    """

    @staticmethod
    def of(
        sources: Collection[str],
        tanks: Collection[str],
        junctions: Collection[str],
        demands: Mapping[str, Demand],
        links: Mapping[str, Link],
        commanded: Collection[str],
    ) -> Network:
        led_to = {link.to for link in links.values()}
        zones = {name for name, it in demands.items() if it.junctions and not it.origin and name not in led_to}
        drawn_at = {name: demand.origin or name for name, demand in demands.items() if name not in zones}
        nodes = [*sources, *tanks, *junctions, *(name for name, node in drawn_at.items() if name == node)]
        into = by_node(nodes, ((link.to, name) for name, link in links.items()))
        out_of = by_node(nodes, ((link.origin, name) for name, link in links.items()))
        return Network(links, drawn_at, into, out_of, _balancing(links, {*sources, *tanks}, commanded))

    @cached_property
    def demands_at(self) -> dict[str, tuple[str, ...]]:
        """For each node, the demands that take their water there."""
        return by_node(self.into, ((node, name) for name, node in self.drawn_at.items()))

    def upstream(self, node: str) -> set[str]:
        """This node, and every node from which water can reach it."""
        return self._spread(node, forward=False)

    def downstream(self, node: str) -> set[str]:
        return self._spread(node, forward=True)

    def stores_near(self, node: str | None, *, forward: bool) -> list[str]:
        """The first tanks and sources that are met from this node, with or against the flow."""
        reached = self._spread(node, forward=forward, through=self.balancing) if node else ()
        return sorted((name for name in reached if name not in self.balancing), key=self._places.__getitem__)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {node: place for place, node in enumerate(self.into)}

    def drawing_on(self, store: str) -> set[str]:
        """This store, and the nodes below it that store nothing: their demands reach it at once."""
        waiting, found = [store], {store}
        while waiting:
            fed = {
                it
                for name in self.out_of[waiting.pop()]
                if (it := self.links[name].to) and self.balancing.get(it) == name
            }
            waiting += fed - found
            found |= fed
        return found

    def _spread(self, node: str, *, forward: bool, through: Collection[str] | None = None) -> set[str]:
        seen, waiting = {node}, [node]
        while waiting:
            here = waiting.pop()
            if through is None or here in through:
                links = (self.links[name] for name in (self.out_of if forward else self.into)[here])
                fresh = {end for it in links if (end := it.to if forward else it.origin) is not None} - seen
                seen |= fresh
                waiting += fresh
        return seen


def by_node(nodes: Iterable[str], parts: Iterable[tuple[str | None, str]]) -> dict[str, tuple[str, ...]]:
    """The parts at each of these nodes, from pairs of a node and a part."""
    found = defaultdict(list)
    for node, part in parts:
        found[node].append(part)
    return {node: tuple(found[node]) for node in nodes}


def _balancing(links: Mapping[str, Link], stores: set[str], commanded: Collection[str]) -> dict[str, str]:
    """Grows a forest out from the tanks and sources, along the links that are freest to follow a demand."""

    def reluctance(name: str) -> tuple[bool, bool, bool, bool, float]:
        link = links[name]
        against_flow = link.origin not in reached
        return (
            name in commanded,
            link.energy != ZERO,
            link.max_change is not None,
            against_flow,
            -extent(link.max_flow)[0],
        )

    reached: set[str | None] = {*stores, None}
    chosen: dict[str, str] = {}
    touching, frontier = defaultdict(list), list[tuple[object, int, str]]()
    for place, (name, link) in enumerate(links.items()):
        for end in (link.origin, link.to):
            touching[end].append((place, name))

    def grow_from(node: str | None) -> None:
        for place, name in touching[node]:
            heapq.heappush(frontier, (reluctance(name), place, name))

    for root in reached:
        grow_from(root)
    while frontier:
        name = heapq.heappop(frontier)[-1]
        node = links[name].to if links[name].origin in reached else links[name].origin
        if node is not None and node not in reached:
            chosen[node] = name
            reached.add(node)
            grow_from(node)
    return dict(reversed(chosen.items()))
