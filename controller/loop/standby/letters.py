"""What one daemon tells the other, and how two sets of orders become one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict

from controller.loop.interventions import Booking, Override
from controller.observe.ledger import Entry
from controller.site.live import MODES, Mode

PAGE = 20_000
"""About how many entries of the ledger one letter holds."""


class _Plain(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Orders(_Plain):
    """Those that last. `version` has a count for each daemon, which grows with every order that it takes."""

    version: tuple[int, int]
    mode: Mode
    overrides: Mapping[str, Override]
    outages: Mapping[int, Booking]

    def includes(self, other: Orders) -> bool:
        return all(own >= theirs for own, theirs in zip(self.version, other.version, strict=True))


class Letter(_Plain):
    site: str
    unit: int
    time: float
    mark: int
    """What its `orders` node shows, or is about to, with these orders."""
    orders: Orders
    whole_until: float
    """Until when it has seen all that the pumps did."""
    guard: Mapping[str, Any]
    memories: Mapping[str, Mapping[str, Any]]
    """By model, what its plans carry from one to the next, such as the phase of a drought."""
    history: tuple[Entry, ...] = ()
    more_from: float | None = None
    """Where the next page of `history` starts, if there is one."""

    def enclosing(self, entries: Iterable[Entry]) -> Letter:
        """With the first page of these, which are in order of time."""
        page: list[Entry] = []
        for entry in entries:
            if len(page) >= PAGE and entry.start > page[-1].start:
                return self.model_copy(update={"history": tuple(page), "more_from": entry.start})
            page.append(entry)
        return self.model_copy(update={"history": tuple(page)})


def merged(first: Orders, second: Orders) -> Orders:
    """The later, if one is. Orders that were given to each without the other's knowledge all hold, in advise at most.

    Both daemons come to the same result, as each passes the first daemon's first.
    """
    if first.includes(second) or second.includes(first):
        return first if first.includes(second) else second
    agree = (first.mode, first.overrides, first.outages) == (second.mode, second.overrides, second.outages)
    modes: list[Mode] = [first.mode, second.mode, first.mode if agree else "advise"]
    outages = dict(first.outages)
    for number, booking in sorted(second.outages.items()):
        if booking not in outages.values():
            outages[free_number(number, outages)] = booking
    return Orders(
        version=(max(first.version[0], second.version[0]), max(first.version[1], second.version[1])),
        mode=min(modes, key=MODES.index),
        overrides={**second.overrides, **first.overrides},
        outages=outages,
    )


Ramps = Mapping[str, Sequence[Sequence[float]]]
"""By setpoint, its recent values and since when each held."""


def with_unseen(own: Ramps, theirs: Ramps) -> Ramps:
    """A standby may have missed the flow from which the other took over. More values can only slow a ramp."""
    joined = {}
    for quantity, steps in own.items():
        earlier = (it for it in (*steps[:-1], *theirs.get(quantity, ())) if steps and it[0] <= steps[-1][0])
        joined[quantity] = [*sorted({(time, flow) for time, flow in earlier}), *steps[-1:]]
    return joined


def free_number(wanted: int, outages: Mapping[int, Booking]) -> int:
    """Each daemon numbers its own orders, so one's may be taken by an outage of the other's."""
    return max(outages) + 1 if wanted in outages else wanted
