"""A PLC in front of the works: the behaviour that Standpipe expects of a real one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.loop.level_control import INTERVAL, LevelControl
from controller.nodes import NODE_TYPES, NodeType
from controller.ports import Reading
from controller.replay.works import Works
from controller.site.site import Site


@dataclass(frozen=True)
class Node:
    label: str
    type: str
    writable: bool


class Plc:
    """A pump follows its setpoint while it is in remote, enabled, and the heartbeat has moved within the watchdog.

    In remote otherwise it is under level control. In local it keeps its flow, and its setpoint shows that flow.
    A flow's tag shows its mean since the scan before. It is also a `Plant`, for a replay to use without a server.
    """

    def __init__(self, site: Site, works: Works, analogue: str = "Float") -> None:
        self._site, self.works, self._levels = site, works, LevelControl(site)
        self.nodes = {tag.node: Node(quantity, analogue, False) for quantity, tag in site.tags.items()}
        for quantity, point in site.setpoints.items():
            part = quantity.rpartition(".")[0]
            self.nodes[point.node] = Node(f"{quantity}_setpoint", analogue, True)
            for word, node in (("remote", point.remote), ("enable", point.enable)):
                self.nodes |= {node: Node(f"{part}.{word}", "Boolean", True)} if node else {}
        if site.control.heartbeat:
            self.nodes[site.control.heartbeat] = Node("heartbeat", "UInt16", True)
        self.image = {node: float(spec.label.endswith(".remote")) for node, spec in self.nodes.items()}
        """What each node holds."""
        self._count, self._beat_at = 0.0, -math.inf
        self.following: set[str] = set()
        """The pumps that follow their setpoints."""
        self.values = works.truth.at(works.time)
        """The site's series at the last scan."""
        self._show({quantity: self.values.get(quantity, 0.0) for quantity in site.tags})

    def scan(self, now: float) -> None:
        """Runs the works until `now`, on the nodes as they stand."""
        works, start, before = self.works, self.works.time, dict(self.works.totals)
        count = self.image.get(self._site.control.heartbeat or "", 0.0)
        if count != self._count:
            self._count, self._beat_at = count, start
        while works.time < now:
            trips = self._beat_at + self._site.control.watchdog.usual
            flows = self._flows(alive=works.time < trips)
            steady = len(self.following) == len(self._site.pumps)
            until = min(now, trips if works.time < trips else now, now if steady else works.time + INTERVAL)
            works.run(flows, until)
        if now > start:
            self.values = works.truth.at(now)
            self._show({it: (works.totals[it] - before.get(it, 0.0)) / (now - start) for it in self._site.tags})

    def _flows(self, *, alive: bool) -> dict[str, float]:
        site, works, image = self._site, self.works, self.image
        flows, following = {}, set()
        for name in site.pumps:
            if point := site.setpoints.get(f"{name}.flow"):
                size = site.unit_size(f"{name}.flow", point.unit)
                if point.remote and not image[point.remote]:
                    full = any(works.volumes[tank] >= site.tanks[tank].overflow for tank in self._levels.fills[name])
                    flows[name] = 0.0 if full else works.flows[name]
                    image[point.node] = flows[name] / size
                elif alive and (not point.enable or image[point.enable]) and math.isfinite(image[point.node]):
                    flows[name] = image[point.node] * size
                    following.add(name)
        if self.following - following:
            self._levels.resume(works.flows)
        self.following = following
        if len(flows) == len(site.pumps):
            return flows
        return self._levels.flows(works.volumes, works.truth.at(works.time)) | flows

    def _show(self, flows: Mapping[str, float]) -> None:
        site = self._site
        for quantity, tag in site.tags.items():
            part, _, word = quantity.rpartition(".")
            value = self.works.volumes[part] if part in site.tanks else flows[quantity]
            value = site.tanks[part].level_at(value) if word == "level" else value
            if not self.nodes[tag.node].writable:
                self.image[tag.node] = value / site.unit_size(quantity, tag.unit)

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

    def now(self) -> float:
        """It is a replay's `Clock` too."""
        return self.works.time
