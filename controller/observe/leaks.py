"""A lasting rise in a district's night flow, which is how a leak shows."""

from __future__ import annotations

import numpy as np

from controller.site.calendar import DAY, HOUR, Calendar
from controller.site.trace import Trace

NIGHT = (2 * HOUR, 5 * HOUR)
"""On the local clock."""
LATELY, BEFORE = 5, 28
"""Nights."""
LEAST_RISE = 0.15
"""Of the usual night flow."""


def night_rise(flows: Trace, now: float, calendar: Calendar) -> tuple[float, float] | None:
    """The usual night flow and that of late, if each of the last nights was well above it.

    Weather and seasons lift the days as much as the nights, or more. A leak adds the same to every hour, and so it
    must have lifted the night by a greater share than it has the whole day.
    """
    today = (calendar.wall_at(now) - NIGHT[1]) // DAY
    days = np.arange(today - LATELY - BEFORE + 1, today + 1) * DAY
    nights = flows.mean(calendar.first_reaching((days[:, None] + NIGHT).ravel()))[::2]
    wholes = flows.mean(calendar.first_reaching(np.append(days[0] - DAY, days) + NIGHT[1]))
    earlier, late = nights[:BEFORE][np.isfinite(nights[:BEFORE])], nights[BEFORE:]
    if len(earlier) < BEFORE / 2 or np.isnan(late).any():
        return None
    usual, day = float(np.median(earlier)), float(np.nanmedian(wholes[:BEFORE]))
    scatter = 1.48 * float(np.median(np.abs(earlier - usual)))
    lifted = np.median(late) * day > (1 + LEAST_RISE / 5) * usual * np.median(wholes[BEFORE:])
    rise = max(LEAST_RISE * usual, 3 * scatter, 0.02 * day)
    return (usual, float(np.median(late))) if lifted and late.min() > usual + rise else None
