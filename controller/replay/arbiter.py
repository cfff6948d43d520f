"""The part of a simulated PLC that chooses between two daemons. `deploy/plc/arbiter.st` is the same logic."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from controller.replay.panel import Node, Panel
from controller.replay.plant import AnyPlc
from controller.replay.region import RegionPlc
from controller.site.site import Site
from controller.site.standby import Pair, Seat


class Arbiter(Panel):
    """It stands in front of a PLC that knows of one daemon, and gives it the nodes of the one that is followed.

    The other's nodes are kept equal to those. So a late write changes nothing, and a takeover moves no pump.
    """

    def __init__(self, site: Site, pair: Pair, plc: AnyPlc | RegionPlc) -> None:
        self._site, self._pair, self._plc = site, pair, plc
        own = self._wired(pair.own)
        self._wires: dict[int, dict[str, str]] = {}
        """For each daemon, its node for each of the PLC's."""
        self.nodes = plc.nodes | {pair.table.followed: Node("followed", "Int16", False)}
        for seat in pair.seats:
            wires = {it: node for it, node in zip(own, self._wired(seat), strict=True) if it in plc.nodes}
            self._wires[seat.number] = wires
            self.nodes |= {node: _named(seat, plc.nodes[it]) for it, node in wires.items()}
            self.nodes[seat.heartbeat] = Node(f"{seat.name}.heartbeat", "UInt16", True)
            self.nodes[seat.table.orders] = Node(f"{seat.name}.orders", "Int16", True)
        self._shared = [node for node in plc.nodes if node not in own and node != pair.own.heartbeat]
        self.image = {node: plc.image.get(node, 0.0) for node in self.nodes}
        self.followed = 0
        self._counts, self._beat_at, self._chosen_at = {1: 0.0, 2: 0.0}, -math.inf, -math.inf

    def __getattr__(self, name: str) -> Any:
        """The works, and all else that is the same with one daemon."""
        return getattr(self._plc, name)

    def now(self) -> float:
        return self._plc.now()

    def scan(self, now: float) -> None:
        plc, image, before = self._plc, self.image, self.followed
        self._choose(self.now())
        source = before or self.followed
        plc.image |= {node: image[node] for node in self._shared}
        plc.image |= {it: image[node] for it, node in self._wires.get(source, {}).items()}
        plc.scan(now)
        local = {it.node for it in self._site.setpoints.values() if it.remote in image and self._is_local(it)}
        image |= {node: plc.image[node] for node in self._shared}
        for wires in self._wires.values():
            image |= {node: plc.image[it] for it, node in wires.items() if source or it in local}
        if now >= self._beat_at + self._site.control.watchdog.usual:
            self.followed = 0
        image[self._pair.table.followed] = float(self.followed)

    def _choose(self, now: float) -> None:
        """A takeover does not feed the watchdog, or two daemons that cannot act would keep an old setpoint alive."""
        counts = {seat.number: self.image[seat.heartbeat] for seat in self._pair.seats}
        beating, self._counts = [unit for unit, count in counts.items() if count != self._counts[unit]], counts
        if beating and self.followed in (0, *beating):
            self.followed, self._beat_at = self.followed or beating[0], now
            self._plc.image[self._pair.own.heartbeat] += 1
        elif beating and now - max(self._beat_at, self._chosen_at) >= self._pair.takeover:
            self.followed, self._chosen_at = beating[0], now

    def _wired(self, seat: Seat) -> list[str]:
        points = (seat.setpoints[quantity] for quantity in self._pair.own.setpoints)
        return [node for point in points for node in (point.node, point.enable) if node]


def arbitrated(site: Site, plc: AnyPlc | RegionPlc) -> AnyPlc | RegionPlc | Arbiter:
    return Arbiter(site, site.standby, plc) if site.standby else plc


def _named(seat: Seat, node: Node) -> Node:
    return replace(node, label=f"{seat.name}.{node.label}")
