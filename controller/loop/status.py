"""What the loop shows of itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.loop.steering import Source
from controller.site.live import Mode


@dataclass(frozen=True)
class Status:
    """At the last tick, in the site's units."""

    time: float
    mode: Mode
    source: Source = "plc"
    plan: int | None = None
    """The number of the plan that is followed."""
    latest_plan: int | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    solve_seconds: float = 0.0
    readings: Mapping[str, float] = field(default_factory=dict)
    setpoints: Mapping[str, float] = field(default_factory=dict)
    alarms: Mapping[str, str] = field(default_factory=dict)
    cycles: int = 0
    failed_cycles: int = 0
    beats: int = 0
