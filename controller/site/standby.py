"""Two daemons on one plant: the table that wires them, and the site as each of them sees it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from controller.errors import Problem, suggest
from controller.site.addresses import NodeId, Url, Variable
from controller.site.fields import Omission, Span, Table
from controller.site.live import Control, Setpoint, Tag
from controller.site.table import place_of
from controller.site.units import Units

UNITS = ("first", "second")
"""The PLC publishes their numbers, from 1, and 0 while it follows neither."""


class FirstDaemon(Table):
    address: Url
    """Where its dashboard is reached by the other daemon, such as "https://standpipe-a:8080"."""
    orders: NodeId
    """A whole-number node that it changes with each operator's order. The PLC only keeps it."""
    certificate: str | None = None
    """The PEM file by which its dashboard's TLS certificate is trusted. The default is the system's authorities."""


class SecondNodes(Table):
    node: NodeId
    """The node to write, of the same type and unit as the first daemon's."""
    enable: NodeId | None = None
    """Its flag, if the first daemon has one."""


class SecondDaemon(FirstDaemon):
    heartbeat: NodeId
    """The second daemon's counter."""
    setpoints: Mapping[str, SecondNodes] = Field(default_factory=dict)
    """The second daemon's nodes, for each of the site's setpoints."""


class Standby(Table):
    unit: Literal["first", "second"] | None = None
    """Which of the two this daemon is. `run` needs it."""
    followed: NodeId
    """The node on which the PLC shows whom it follows: 1, 2, or 0 for neither."""
    takeover: Span | None = None
    """How long the PLC waits for the daemon it follows before it takes the other: at least two heartbeats, and three
    short of the watchdog. The default is half the watchdog."""
    username: str | None = None
    """A viewer on the other daemon's dashboard. None is needed on loopback."""
    password_env: Variable | None = None
    """The environment variable that holds that viewer's password."""
    password_file: str | None = None
    """The file that holds that viewer's password."""
    first: FirstDaemon
    """The daemon that writes control.heartbeat and the nodes in [setpoints]."""
    second: SecondDaemon
    """The other daemon."""

    def problems(self, units: Units) -> list[Problem]:
        if bool(self.username) != bool(self.password_env or self.password_file):
            return [Omission("", "a username goes with password_env or password_file. Give both, or neither.")]
        if self.password_env and self.password_file:
            return [Problem("password_file", "password_env is given too. Keep one of them.")]
        return []


@dataclass(frozen=True)
class Seat:
    """One daemon's nodes and address."""

    name: str
    number: int
    heartbeat: str
    setpoints: Mapping[str, Setpoint]
    table: FirstDaemon


@dataclass(frozen=True)
class Pair:
    table: Standby
    seats: tuple[Seat, Seat]
    takeover: float

    @staticmethod
    def of(table: Standby, control: Control, setpoints: Mapping[str, Setpoint]) -> Pair:
        nodes = table.second.setpoints
        seconds = {it: point.model_copy(update=dict(nodes[it])) for it, point in setpoints.items() if it in nodes}
        first = Seat("first", 1, control.heartbeat or "", setpoints, table.first)
        second = Seat("second", 2, table.second.heartbeat, seconds, table.second)
        return Pair(table, (first, second), table.takeover.usual if table.takeover else control.watchdog.usual / 2)

    @property
    def own(self) -> Seat:
        return self.seats[self.table.unit == "second"]

    @property
    def peer(self) -> Seat:
        return self.seats[self.table.unit != "second"]

    def problems(self, tags: Mapping[str, Tag], beat: float, watchdog: float) -> Iterator[Problem]:
        first, second = self.seats
        if not first.heartbeat:
            yield Problem("control.heartbeat", "[standby] needs it. Name the first daemon's counter.")
        for quantity in (it for it in self.table.second.setpoints if it not in first.setpoints):
            cause = f"it is not in [setpoints]. {suggest(quantity, first.setpoints)}"
            yield Problem(place_of("standby.second.setpoints", quantity), cause)
        for quantity, point in first.setpoints.items():
            place = place_of("standby.second.setpoints", quantity)
            if quantity not in second.setpoints:
                yield Problem(place, 'it is missing. Add it, like { node = "ns=2;s=B.Setpoint" }.')
            elif bool(point.enable) != bool(second.setpoints[quantity].enable):
                yield Problem(f"{place}.enable", "only one of the daemons has this node. Give it to both, or neither.")
        used = {first.heartbeat, *(tag.node for tag in tags.values())}
        used |= {node or "" for it in first.setpoints.values() for node in (it.node, it.enable, it.remote)}
        added = [self.table.followed, first.table.orders, second.table.orders, second.heartbeat]
        added += [node for it in second.setpoints.values() for node in (it.node, it.enable) if node]
        for node in (node for node, uses in Counter(added).items() if uses > 1 or node in used):
            yield Problem("standby", f"{node} has a second use. Give each use a node of its own.")
        if first.table.address == second.table.address:
            yield Problem("standby.second.address", "it is the first daemon's too. Give each its own.")
        if not 2 * beat <= self.takeover <= watchdog - 3 * beat:
            need = f"at least two heartbeats ({2 * beat:g} s), and three short of the watchdog ({watchdog:g} s)"
            yield Problem("standby.takeover", f"it must be {need}. Change it, or lengthen control.watchdog.")
