"""What the controller needs of the world."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from controller.nodes import NodeType

if TYPE_CHECKING:
    from controller.observe.ledger import Entry
    from controller.plans import Plan, Situation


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


class Solver(Protocol):
    def solve(self, situation: Situation) -> Plan:
        """One model's checked plan. Raises `SolveError` if it has none by its deadline."""


class Event(NamedTuple):
    """Its data are plain JSON, in the site's units. Those of a "site" and a "situation" are in ours."""

    time: float
    kind: Literal[
        "start", "readings", "estimates", "plan", "cycle", "intent", "write", "control", "alarm", "order", "login",
        "site", "situation", "reasons",
    ]  # fmt: skip
    data: Mapping[str, Any]


class Order(NamedTuple):
    """What an operator asks of the running controller."""

    number: int
    verb: str
    argument: str
    who: str = ""
    terms: Mapping[str, Any] = {}
    """Plain JSON: times in seconds, and amounts in the site's units."""


class Journal(Protocol):
    """What outlives the process. Every method raises `JournalError` when the storage fails."""

    def save(self, events: Sequence[Event], entries: Sequence[Entry], facts: Mapping[str, Any]) -> None:
        """All or nothing. An entry replaces one with the same quantity and start, and a fact one of the same name."""

    def facts(self) -> dict[str, Any]: ...

    def entries(self, since: float) -> Iterable[Entry]:
        """Each quantity's in order of time."""

    def orders(self, after: int) -> list[Order]: ...
