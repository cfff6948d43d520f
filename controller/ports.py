"""What the controller needs of the world."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from controller.nodes import NodeType


@dataclass(frozen=True)
class Reading:
    """A node's value as the plant gives it, in the node's own unit. A Boolean is 0 or 1."""

    value: float = float("nan")
    fault: str = ""
    """Why the plant does not vouch for the value, such as its status code. Empty when it does."""
    age: float | None = None
    """Seconds since the value's source time, where it has one."""


class Plant(Protocol):
    """The nodes of a PLC, by their ids. Every method raises `PlantError` when the plant does not answer."""

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        """A reading for each node. One bad or unknown node does not spoil the others."""

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        """Writes each value once, never later, and returns the reason for each node that refused."""

    def node_type(self, node: str) -> NodeType | None:
        """The node's type, or None if it is unknown or holds no number."""


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970, in UTC."""
