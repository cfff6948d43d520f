"""One quantity's forecast: its usual day, corrected by the latest readings, with a band from its own past errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.site.calendar import DAY, HOUR, Calendar
from controller.site.trace import Floats, Ints, Trace

DAYS_LEARNT = 70
DAYS_SEARCHED = 2 * DAYS_LEARNT
"""How far back those days are looked for, where the history has gaps."""

_SUNDAY = 6
# Three ways to group the days from Monday, each with the half-life of a day's weight. Their profiles are averaged.
_GROUPINGS = (
    (np.array([0, 1, 2, 3, 4, 5, 6]), 21.0),
    (np.array([0, 0, 0, 0, 0, 1, 2]), 7.0),
    (np.array([0, 0, 0, 0, 0, 1, 1]), 3.0),
)
_OTHER_GROUP = 1e-3  # a day of another group counts only until there is one of the same


@dataclass(frozen=True, eq=False)
class Profile:
    """What the days before one midnight teach. Each local day is cut into equal slots."""

    calendar: Calendar
    usual_days: Floats
    """A row for each weekday, and a last one for the last of `days` as it was foreseen."""
    days: Ints
    values: Floats
    misses: Floats
    """The days that it was learnt from, their values, and the errors of each one's forecast at its midnight."""
    carry: Floats
    """For each lead, the share of the latest error and of the last day's mean error that is expected to persist."""
    slot_scale: Floats
    lead_scale: Floats
    """The band's half-width is the product of these two."""
    least_share: float
    """The narrowest band, as a share of the forecast, while there are too few errors to go by."""

    @staticmethod
    def learn(history: Trace, before: float, calendar: Calendar, slots: int, coverage: float) -> Profile | None:
        """None if nothing is known before that midnight."""
        days, values = _days_by_slots(history, before, calendar, slots)
        if not len(days):
            return None
        kinds = _kinds(days, calendar)
        ahead = np.arange(7)
        foreseen = _usual(
            values, kinds, np.append(np.arange(len(days)), np.full(7, len(days))), np.append(kinds, ahead)
        )
        foreseen, usual = foreseen[: len(days)], foreseen[len(days) :]
        usual = np.where(np.isnan(usual), np.nanmean(values), usual)
        errors = values - foreseen
        carry, misses = _persistence(errors.ravel(), slots)
        slot_scale = _slot_scale(errors)
        scales = sliding_window_view(np.tile(slot_scale, len(days) + 2)[1:], slots)[: len(misses)]
        last = np.where(np.isnan(foreseen[-1]), usual[kinds[-1]], foreseen[-1])
        days_of_errors = np.isfinite(errors).sum() / slots
        least_share = 0.5 / (1 + days_of_errors) * (days_of_errors < 14)
        daily = np.vstack([errors[:1], misses[slots - 1 : -1 : slots]])
        misses /= scales  # in place: fresh memory for an array of this size costs more than the arithmetic
        lead_scale = quantiles(np.abs(misses, out=misses), coverage)
        usual = np.vstack([usual, last])
        return Profile(calendar, usual, days, values, daily, carry, slot_scale, lead_scale, least_share)

    def missed(self, days: Ints) -> Floats:
        """The errors of these days' midnight forecasts, by the hour."""
        rows = self.days.searchsorted(days).clip(max=len(self.days) - 1)
        hourly = self.misses[rows].reshape(len(days), 24, -1).mean(axis=2)
        return np.where((self.days[rows] == days)[:, None], hourly, np.nan)

    @cached_property
    def _growth(self) -> Floats:
        """How much wider the errors are on each day of the week ahead than on the first."""
        kinds, rows = _kinds(self.days, self.calendar), np.arange(len(self.days))
        errors = np.array([self.values - _usual(self.values, kinds, rows - lead, kinds) for lead in range(7)])
        sizes = np.abs(errors[:, np.isfinite(errors).all(axis=0)]).sum(axis=1)
        return np.maximum.accumulate((sizes + 1e-30) / (sizes[0] + 1e-30))

    def share_for(self, step: float) -> float:
        """The band of a long step's mean, as a share of its slots' bands: their errors partly cancel."""
        count = min(round(step * len(self.slot_scale) / DAY), self.misses.size // 10)
        if count < 2 or self.least_share:
            return 1.0
        errors = np.nan_to_num(self.misses.ravel())
        means = np.convolve(errors, np.ones(count) / count, "valid")
        return min(float(np.sqrt((means**2).mean() / ((errors**2).mean() + 1e-30))), 1.0)

    def usual(self, start: float, end: float) -> tuple[Trace, Ints]:
        """The usual values over this range, uncorrected, and the slot of the day that each is for."""
        slots = len(self.slot_scale)
        edges, days, kinds, slot = _slots(self.calendar, slots, start, end)
        return Trace(edges, self.usual_days[np.where(days == self.days[-1], 7, kinds), slot]), slot

    def predict(self, history: Trace, latest: float, start: float, end: float) -> tuple[Trace, Trace]:
        """The forecast and the half-width of its band over a range, from the history until `latest`."""
        slots = len(self.slot_scale)
        usual, slot = self.usual(min(latest - DAY, start), end)
        over = np.maximum(usual.edges[: usual.edges.searchsorted(latest) + 1], latest - DAY)
        over[-1] = min(over[-1], latest)
        errors = history.mean(over) - usual.values[: len(over) - 1]
        (seen,) = np.isfinite(errors).nonzero()
        leads, lead, fading = _leads(len(slot), int(seen[-1]) + 1 if len(seen) else -slots, slots)
        values = usual.values
        if len(seen):
            values = values + fading * (self.carry[lead] @ [errors[seen[-1]], errors[seen].sum() / len(seen)])
        spread = self.slot_scale[slot] * self.lead_scale[lead]
        if end - latest > 2 * DAY:
            spread = spread * np.interp(leads / slots, np.arange(7) + 2.0, self._growth)
        spread = np.maximum(spread, self.least_share * np.abs(values)) if self.least_share else spread
        return Trace(usual.edges, values), Trace(usual.edges, spread)


@lru_cache(maxsize=16)
def _slots(calendar: Calendar, slots: int, start: float, end: float) -> tuple[Floats, Ints, Ints, Ints]:
    """The edges of a range's slots, and each one's day, kind of day and place in it. All districts ask for the same."""
    first, last = (int(calendar.wall_at(it) * slots // DAY) for it in (start, end))
    numbers = np.arange(first, last + slots // 12 + 2)  # two hours more, as the clocks may just have gone back
    days, slot = np.divmod(numbers[:-1], slots)
    kinds = _kinds(np.arange(days[0], days[-1] + 1), calendar)[days - days[0]]
    return calendar.first_reaching(numbers.astype(float) * (DAY / slots)), days, kinds, slot


@lru_cache(maxsize=16)
def _leads(count: int, first: int, slots: int) -> tuple[Ints, Ints, Floats]:
    """Each slot's lead from the `first` unknown one; the nearest lead that was fitted; and how that fades beyond it."""
    leads = np.arange(count) - first
    fitted = leads.clip(0, slots - 1)
    return leads, fitted, 0.5 ** ((leads - fitted).clip(0) / slots)


def _kinds(days: Ints, calendar: Calendar) -> Ints:
    return np.array([_SUNDAY if calendar.is_holiday(day) else (day + 3) % 7 for day in days.tolist()], dtype=np.int64)


def _days_by_slots(history: Trace, before: float, calendar: Calendar, slots: int) -> tuple[Ints, Floats]:
    """The last days that hold any value, and a row of means for each."""
    known = history.edges[1:][~np.isnan(history.values) & (history.edges[:-1] < before)]
    if not len(known):
        return np.zeros(0, dtype=np.int64), np.zeros((0, slots))
    last = int(calendar.wall_at(min(known[-1], before) - 1e-3) // DAY)
    days = np.arange(last - DAYS_SEARCHED + 1, last + 1)
    walls = np.arange(days[0] * slots, (last + 1) * slots + 1) * (DAY / slots)
    values = history.mean(calendar.first_reaching(walls)).reshape(-1, slots)
    rows = np.flatnonzero(np.isfinite(values).any(axis=1))
    return days[rows[-DAYS_LEARNT:]], values[rows[-DAYS_LEARNT:]]


def _usual(values: Floats, kinds: Ints, targets: Ints, target_kinds: Ints) -> Floats:
    """For each target row, the profile from the rows before it; NaN where they have nothing."""
    age = np.maximum(targets[:, None] - np.arange(len(values)), 0)
    known, filled = np.isfinite(values).astype(float), np.nan_to_num(values)
    total = np.zeros((len(targets), values.shape[1]))
    for groups, half_life in _GROUPINGS:
        alike = np.where(groups[target_kinds][:, None] == groups[kinds], 1.0, _OTHER_GROUP)
        weights = alike * np.append(0.0, 0.5 ** (np.arange(1, len(values) + 1) / half_life))[age]
        weight = weights @ known
        total += weights @ filled / np.where(weight > 0, weight, np.nan)
    return total / len(_GROUPINGS)


def _persistence(errors: Floats, slots: int) -> tuple[Floats, Floats]:
    """Regresses the error at each lead on the latest error and the last day's mean. Also returns what that misses."""
    known, day = np.isfinite(errors), np.ones(slots)
    latest = np.where(known, errors, 0.0)
    total, count = (np.convolve(it, day)[: len(errors)] for it in (latest, known))
    signals = np.column_stack([latest, total / count.clip(1)])
    later = sliding_window_view(np.append(errors[1:], np.full(slots, np.nan)), slots)
    # An unknown error adds nothing to either sum: it is zero among the signals, or among what follows them.
    told = signals * known[:, None]
    # Until there is evidence, an error is expected to fade within hours. That belief weighs as much as a day of data.
    hours = np.arange(1, slots + 1) * DAY / slots / HOUR
    belief = np.column_stack([0.6**hours, np.full(slots, 0.3)])
    weight = slots * np.mean(signals[:, 0] ** 2) + 1e-30
    pairs = (told[:, :, None] * told[:, None, :]).reshape(-1, 4)
    squares, products = _lagged(known.astype(float), pairs, slots).reshape(-1, 2, 2), _lagged(latest, told, slots)
    carry = np.linalg.solve(squares + weight * np.eye(2), (products + weight * belief)[:, :, None])[:, :, 0]
    carry = carry.clip(0, 1)
    misses = signals @ carry.T
    misses[~known] = np.nan
    return carry, np.subtract(later, misses, out=misses)


def _lagged(later: Floats, earlier: Floats, leads: int) -> Floats:
    """For each lead from 1 and each column of `earlier`, the sum of its products with what came so much later."""
    padded = np.append(later[1:], np.zeros(leads))
    return np.column_stack([np.correlate(padded, column, "valid") for column in earlier.T])


def _slot_scale(errors: Floats) -> Floats:
    """The typical error in each slot, drawn towards that of the whole day."""
    sizes, counts = np.nansum(np.abs(errors), axis=0), np.isfinite(errors).sum(axis=0)
    overall = sizes.sum() / max(counts.sum(), 1)
    return np.asarray((sizes + 20 * overall) / (counts + 20) + 1e-30)


def quantiles(sizes: Floats, coverage: float) -> Floats:
    """For each column, the size that a new value stays under with this probability; the largest, if they are few."""
    rows = np.array(sizes.T, order="C")  # each is then sorted and counted in one sweep
    rows.sort()
    counts = np.count_nonzero(np.isfinite(rows), axis=1)
    ranks = np.minimum(np.ceil((counts + 1) * coverage), counts).astype(int) - 1
    return np.asarray(np.nan_to_num(rows[np.arange(len(rows)), ranks]))
