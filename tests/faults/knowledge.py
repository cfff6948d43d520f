"""What one daemon has been given to know, and has done. Times are the plant's."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

NEVER = -math.inf


@dataclass
class Knowledge:
    mode: str = "auto"
    approved: bool = False
    outages: list = field(default_factory=list)
    latest_clock: float = NEVER
    readings: dict = field(default_factory=dict)
    looks: list = field(default_factory=list)
    """The time of each reading of the whole plant, and its clock's error then."""
    good_at: dict = field(default_factory=lambda: defaultdict(lambda: NEVER))
    """When each node last gave a number that it vouched for."""
    saw: dict = field(default_factory=lambda: defaultdict(list))
    """When it could tell how each pump ran."""
    followed: float | None = 0
    """Whom it last read that the PLC follows."""
    vouched_at: float = NEVER
    """When an operator last told it to act, though it was not sure of the other daemon."""
    beat_at: float = NEVER
    """Of its last beat that reached the PLC."""
    age_at_beat: float = 0.0
    """Of the readings on which it last beat."""
    taken: set = field(default_factory=set)
    """The pumps that this process has written, or that the PLC has put in its charge."""
    owed: list = field(default_factory=list)
    """The pumps that were handed back while the disk was full, which is still to be journalled."""

    def clock_slipped(self, since, watchdog):
        """Whether its clock has stepped forward by so little that this looked like a late tick."""
        steps = (
            (time - then, error - before) for (then, before), (time, error) in pairwise(self.looks) if time >= since
        )
        return any(step > 0 and seconds + step <= watchdog for seconds, step in steps)

    def was_away(self, since, watchdog):
        times = [NEVER, *(time for time, _ in self.looks)]
        return any(later >= since and later - time > watchdog for time, later in pairwise(times))
