"""A simulated PLC's nodes, its watchdog and its scan."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from controller.nodes import NODE_TYPES, NodeType
from controller.ports import Reading
from controller.site.live import Setpoint
from controller.site.site import Site


@dataclass(frozen=True)
class Node:
    label: str
    type: str
    writable: bool


class Panel(ABC):
    """It is a `Plant`, for a replay to use without a server."""

    def __init__(self, site: Site, analogue: str) -> None:
        def kind(quantity: str) -> str:
            counts = quantity in site.tags and site.tags[quantity].totaliser and quantity not in site.setpoints
            return "Boolean" if quantity.endswith(".on") else "Double" if counts else analogue

        self._site = site
        self.nodes = {tag.node: Node(quantity, kind(quantity), False) for quantity, tag in site.tags.items()}
        for quantity, point in site.setpoints.items():
            self.nodes[point.node] = Node(f"{quantity}_setpoint", kind(quantity), True)
            for word, node in (("remote", point.remote), ("enable", point.enable)):
                self.nodes |= {node: Node(f"{site.asset_of(quantity)}.{word}", "Boolean", True)} if node else {}
        if site.control.heartbeat:
            self.nodes[site.control.heartbeat] = Node("heartbeat", "UInt16", True)
        self.image = {node: float(spec.label.endswith(".remote")) for node, spec in self.nodes.items()}
        """What each node holds."""
        self.following: set[str] = set()
        """The pumps that follow their setpoints."""
        self._count, self._beat_at, self._shown_at = 0.0, -math.inf, math.inf

    @abstractmethod
    def now(self) -> float:
        """It is a replay's `Clock` too."""

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        return {
            node: Reading(self.image[node]) if node in self.image else Reading(fault="no such node") for node in nodes
        }

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        refused = {node: "not writable" for node in values if node not in self.nodes or not self.nodes[node].writable}
        self.image |= {node: value for node, value in values.items() if node not in refused}
        return refused

    def node_type(self, node: str) -> NodeType | None:
        return NODE_TYPES[self.nodes[node].type] if node in self.nodes else None

    def _watchdog(self, now: float) -> float:
        """Looks at the heartbeat, and returns when the watchdog trips."""
        count = self.image.get(self._site.control.heartbeat or "", 0.0)
        if count != self._count:
            self._count, self._beat_at = count, now
        return self._beat_at + self._site.control.watchdog.usual

    def _is_local(self, point: Setpoint) -> bool:
        return bool(point.remote and not self.image[point.remote])

    def _is_enabled(self, point: Setpoint) -> bool:
        return bool(not point.enable or self.image[point.enable]) and math.isfinite(self.image[point.node])

    def _show(self, volumes: Mapping[str, float], others: Mapping[str, float]) -> None:
        site, seconds = self._site, max(self.now() - self._shown_at, 0.0)
        self._shown_at = self.now()
        for quantity, tag in site.tags.items():
            part, _, word = quantity.rpartition(".")
            value = volumes[part] if word in ("volume", "level") else others[quantity]
            if part in site.reverses:
                value -= others.get(f"{site.reverses[part]}.flow", 0.0)
            value = site.stores[part].level_at(value) if word == "level" else value
            if tag.totaliser:
                count = self.image[tag.node] + value * seconds / site.tag_size(quantity)
                self.image[tag.node] = count % tag.rollover if tag.rollover else count
            elif not self.nodes[tag.node].writable:
                self.image[tag.node] = value / site.tag_size(quantity)


class Metered(Protocol):
    time: float
    totals: dict[str, float]


class WorksPanel(Panel):
    """One that runs the works itself."""

    works: Metered

    def now(self) -> float:
        return self.works.time

    def scan(self, now: float) -> None:
        """Runs the works until `now`, on the nodes as they stand."""
        works = self.works
        start, before, trips = works.time, dict(works.totals), self._watchdog(works.time)
        while works.time < now:
            alive = works.time < trips
            self._run(min(now, trips) if alive else now, alive=alive)
        if now > start:
            self._meter(before, start)

    @abstractmethod
    def _run(self, until: float, *, alive: bool) -> None:
        """It may stop sooner, to look at the levels again."""

    @abstractmethod
    def _meter(self, before: Mapping[str, float], start: float) -> None:
        """Shows what has happened since the works had these totals."""
