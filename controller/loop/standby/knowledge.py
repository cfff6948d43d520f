"""Whether a daemon can be sure that it has missed nothing of the other's doing. The plant is the witness.

A peer that does not answer may have died a moment after it took an order. So each daemon changes its `orders` node
with every order, before it confirms it, and the other is sure only while that node shows a value that it has had a
letter for.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

LAST_MARK = 29_989
"""A prime that fits an Int16. Zero is what a node shows before it is written, and in shadow."""


@dataclass
class Knowledge:
    """All of it outlives the process."""

    version: tuple[int, int] = (0, 0)
    mark: int = 1
    known_marks: list[float | None] = field(default_factory=list)
    """The values of the peer's node with which all its orders are here."""
    looked_at: float = 0.0
    peer_count: float | None = None
    """The peer's heartbeat at that time."""
    gap: tuple[float, float] | None = None
    """A time in which the peer may have run the pumps unseen."""

    @staticmethod
    def restored(saved: Mapping[str, Any]) -> Knowledge:
        pairs: dict[str, Any] = {key: tuple(saved[key]) for key in ("version", "gap") if saved.get(key)}
        return Knowledge(**{**saved, **pairs})

    def look(self, now: float, peer_count: float | None, watchdog: float) -> bool:
        """Returns whether the peer has beaten since the last look, and that was just now."""
        moved, recent = peer_count != self.peer_count, 0 <= now - self.looked_at <= watchdog
        if moved and not recent:
            self.gap = min(self.looked_at, now, *(self.gap or ())), now
        self.looked_at, self.peer_count = now, peer_count
        return moved and recent and peer_count is not None

    def count_order(self, unit: int, now: float, shown: float | None = None) -> None:
        """Both go by the clock, so that neither is used twice when a kill or a lost journal forgets the last."""
        first, second = (max(it + 1, int(now)) if own == unit else it for own, it in enumerate(self.version, 1))
        marks = (it % LAST_MARK + 1 for it in count((first, second)[unit - 1] + int(shown or 0)))
        self.version, self.mark = (first, second), next(it for it in marks if it not in (self.mark, shown))

    def doubt(self, peer_mark: float | None) -> str:
        if peer_mark not in self.known_marks:
            return "its orders node cannot be read" if peer_mark is None else "it may have orders that are not here"
        return "it may have run the pumps while this one did not see them" if self.gap else ""

    def vouch(self, peer_mark: float | None) -> None:
        """An operator has looked, and wants this daemon to go on with what it has."""
        self.known_marks, self.gap = [peer_mark], None
