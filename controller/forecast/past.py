"""What one quantity's days before a midnight teach, for a model's length of step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.forecast.profile import DAYS_SEARCHED, Profile, quantiles
from controller.forecast.sound import sound
from controller.site.calendar import DAY, HOUR, Calendar
from controller.site.trace import Trace

JITTER_DAYS = 14


@dataclass(frozen=True, eq=False)
class Past:
    midnight: float
    history: Trace
    profile: Profile | None
    share: float
    """Of the band, for a step that is longer than the profile's slots."""
    jitter: float
    """How far a step that is shorter may lie from its slot's mean."""

    @staticmethod
    def learn(
        known: Trace,
        readings: Trace,
        midnight: float,
        calendar: Calendar,
        step: float,
        coverage: float,
        *,
        screened: bool,
    ) -> Past:
        """Only demands are `screened`: a spike in a price is real, and a limit is meant to be flat."""
        if screened:
            history = sound(known, readings, midnight, DAYS_SEARCHED, calendar)
        else:
            history = _last_days(known, midnight).overlaid(_last_days(readings, midnight))
        slots = next((slots for slots in (96, 48, 24) if DAY / slots >= step), 24)
        profile = Profile.learn(history, midnight, calendar, slots, coverage)
        share = profile.share_for(step) if profile else 1.0
        return Past(midnight, history, profile, share, _jitter(history, midnight, slots, step, coverage))

    def predict(
        self, history: Trace, latest: float, start: float, end: float, learned: tuple[Trace, Trace] | None
    ) -> tuple[Trace, Trace]:
        """The forecast and the half-width of its band. `learned` is the learner's, by the hour, where it is used."""
        assert self.profile
        hourly = len(self.profile.slot_scale) == 24
        if learned and hourly and end <= learned[0].edges[-1]:
            values, spread = learned
        else:
            values, spread = self.profile.predict(history, latest, start, end)
            if learned and hourly:
                values, spread = values.overlaid(learned[0]), spread.overlaid(learned[1])
            elif learned:
                values = _moved(values, learned[0], start)
        return values, Trace(spread.edges, np.hypot(self.share * spread.values, self.jitter))


def _moved(fine: Trace, hours: Trace, now: float) -> Trace:
    """The profile's shape within each hour, at the learner's level. In the next minutes its own news is fresher."""
    middles = (fine.edges[:-1] + fine.edges[1:]) / 2
    moves = Trace(hours.edges, hours.values - fine.mean(hours.edges)).at(middles)
    return Trace(fine.edges, fine.values + np.nan_to_num(moves) * ((middles - now) / HOUR).clip(0, 1))


def _jitter(history: Trace, midnight: float, slots: int, step: float, coverage: float) -> float:
    count = min(round(DAY / slots / step), 15)
    if count < 2:
        return 0.0
    edges = np.linspace(midnight - JITTER_DAYS * DAY, midnight, JITTER_DAYS * slots * count + 1)
    steps = history.mean(edges).reshape(-1, count)
    return float(quantiles(np.abs(steps - steps.mean(axis=1, keepdims=True)).reshape(-1, 1), coverage)[0])


def _last_days(history: Trace, before: float) -> Trace:
    end = min(history.edges[-1], before)
    return history.between(end - 3 * DAYS_SEARCHED * DAY, end)
