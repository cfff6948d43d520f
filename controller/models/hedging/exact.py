"""The triggers with the least largest shortage, and among those, ones that ration no more than they must."""

from __future__ import annotations

import numpy as np

from controller.models.hedging.climb import Climber, Rule
from controller.models.hedging.store import LEAST_SLOPE, Store, simulate
from controller.site.trace import Floats

GAP = 5e-8
"""The shortage is proven least to within this, and easing the triggers may add as much again."""
TRIGGER_GAP = 1e-4
"""No trigger could be lower by this share of itself."""
LEANING = 0.7
"""Where in the gap each trial lies. It is above the middle, since a climb that fails is the longer one."""


def exact(store: Store) -> Floats:
    """Twelve slopes, for a store whose final volumes can be met."""
    boldest = _rule(store, np.ones(12))
    if boldest.run.shortage == 0 and not boldest.run.missed:
        return boldest.slopes
    return ease(store, least_shortage(store)).slopes


def least_shortage(store: Store) -> Rule:
    best = _rule(store, np.full(12, LEAST_SLOPE))
    impossible, passed = 0.0, [(1.0, best)]
    while (gap := best.run.shortage - impossible) > GAP:
        trial = impossible + LEANING * gap
        # What lies under every rule that meets one trial lies under every rule that meets a harder one.
        start = next(rule for easier, rule in reversed(passed) if easier >= trial)
        if found := Climber(store, trial, enough=trial + gap / 16).climb(start):
            best = found
            passed.append((trial, found))
        else:
            impossible = trial
    return best


def ease(store: Store, rule: Rule) -> Rule:
    """Lower each trigger in turn as far as it will go, with any others that must then follow it."""
    climber = Climber(store, rule.run.shortage + GAP / 2, enough=rule.run.shortage + GAP)
    for calendar in _most_rationed_first(store, rule):
        rule = _ease_one(store, climber, rule, calendar)
    return rule


def _ease_one(store: Store, climber: Climber, rule: Rule, calendar: int) -> Rule:
    def raised(slope: float) -> Rule | None:
        slopes = rule.slopes.copy()
        slopes[calendar] = slope
        return climber.climb(_rule(store, slopes))

    # Most triggers are either free or held fast, which two tries show.
    if found := raised(1.0):
        return found
    too_high = 1.0
    slope = rule.slopes[calendar] * (1 + TRIGGER_GAP)
    while slope < too_high:
        if found := raised(slope):
            rule = found
        else:
            too_high = slope
        low = rule.slopes[calendar]
        slope = max((low * too_high) ** 0.5, low * (1 + TRIGGER_GAP))
    return rule


def _most_rationed_first(store: Store, rule: Rule) -> list[int]:
    withheld = [0.0] * 12
    for rows, volumes in zip(store.rows, rule.run.volumes, strict=True):
        for (calendar, demand, kept, _, prospect, firm, _, _), volume in zip(rows, volumes, strict=False):
            withheld[calendar] += max(demand - firm - rule.slopes[calendar] * max(kept * volume + prospect, 0), 0)
    return sorted(range(12), key=lambda calendar: -withheld[calendar])


def _rule(store: Store, slopes: Floats) -> Rule:
    return Rule(slopes, simulate(store, slopes.tolist()))
