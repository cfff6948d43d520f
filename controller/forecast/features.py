"""What the learner is shown at a midnight, for each district and each hour of the days ahead.

A flow is measured from the district's usual day, in its usual errors. So districts of any size teach one model.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.site.trace import Ints

Singles = NDArray[np.float32]
Halves = NDArray[np.float16]

BEHIND, AHEAD = 70, 8
"""Days. A week from any hour ends within the eighth."""
RECENT = 28
LEAST_DAYS = 7
LATEST, FADINGS = 3, 3
"""The signals begin with the errors of the last hours, and the context with ways to fade with the lead."""
MOST_NAMED = 32
"""Up to so many districts, the learner is told which is which."""

_SUNDAY = 6
_OWN, _THREE, _TWO, _ALL = np.arange(7), np.array([0, 0, 0, 0, 0, 1, 2]), np.arange(7) // 5, np.arange(7) * 0
# Which days count as alike, and the half-life of a day's weight. The first three make the profile's usual day.
_PROFILES = ((_OWN, 21.0), (_THREE, 7.0), (_TWO, 3.0), (_OWN, 70.0), (_THREE, 28.0), (_ALL, 2.0), (_ALL, 10.0))
_AGES = np.arange(1, BEHIND + 1)
_HALVES = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Days:
    """Hourly means on the local clock, with NaN for what is not known."""

    first: int
    flows: Singles
    """By day, district and hour."""
    holidays: NDArray[np.bool_]
    weather: Singles | None
    """By day, temperature or rain, and hour."""
    reach: tuple[int, ...]
    """For how many days from a midnight each of the two is known."""


@dataclass(frozen=True, eq=False)
class Lesson:
    """Each is by midnight, day ahead, district and hour."""

    start: Singles
    """The usual day, with some of the latest errors carried on."""
    scale: Singles
    """The size of the usual day's errors. NaN where too little is known to go by."""
    signals: list[Singles]
    """Each is a reason to move from the usual day."""
    context: list[Singles]
    """What may decide how much each reason counts."""

    def rows(self) -> Singles:
        columns = [*self.signals, *self.context]
        table = np.empty((len(columns), *self.start.shape), dtype=np.float32)
        for row, column in zip(table, columns, strict=True):
            row[...] = np.where(np.isfinite(column), column, 0).clip(-12, 12)
        return table.reshape(len(columns), -1).T


def lesson(days: Days, midnights: Ints, leads: Ints) -> Lesson:
    """`midnights` are rows of the table, and `leads` has the days ahead for each. No later flow is looked at."""
    each, before, targets = np.arange(len(midnights))[:, None], midnights[:, None] - _AGES, midnights[:, None] + leads
    weekdays = (days.first + np.arange(len(days.flows)) + 3) % 7
    kinds, past = np.where(days.holidays, _SUNDAY, weekdays), days.flows[before]
    weights = [_weights(groups, half_life, kinds[before]) for groups, half_life in _PROFILES]
    profiles = _weighted(np.stack(weights, axis=1), past)
    by_kind = profiles[:, :3].mean(axis=1)
    usual, errors = by_kind[each, kinds[targets]], past[:, :RECENT] - by_kind[each, kinds[before[:, :RECENT]]]
    level = mean(past[:, :RECENT], (1, 3))
    scale = np.maximum(mean(np.abs(errors), (1, 3)), 0.002 * level)
    seen = np.isfinite(past[:, :RECENT]).sum(axis=(1, 3), keepdims=True)
    scale = np.where((seen >= LEAST_DAYS * 24) & (scale > 0), scale, np.float32(np.nan))
    errors /= scale

    signals = _latest(errors)
    for index in (0, 1, 3, 4, 5, 6):
        apart = (profiles[each, index, kinds[targets]] - usual) / scale
        signals += [mean(apart, 3), apart - mean(apart, 3)]
    shape = (usual - mean(usual, 3)) / scale
    signals += [(_smooth(usual) - usual) / scale, shape / 10]
    weeks = [errors[each, 7 * week - 1 - leads % 7] for week in (1, 2, 3, 4)]
    middle = np.sort(np.nan_to_num(np.stack(weeks)), axis=0)[1:3].mean(axis=0)
    signals += [weeks[0], weeks[1], middle, np.minimum(weeks[1], weeks[3]).clip(0), mean(weeks[0], 3)]
    # A holiday is not quite a Sunday, and a bridge day is not quite a working day.
    off = days.holidays | (weekdays >= 5)
    bridges = ~off & np.roll(off, 1) & np.roll(off, -1)
    holidays = days.holidays & (weekdays != _SUNDAY)
    nearby = np.convolve(holidays, np.ones(7), "same") / 2 * ~off
    flags = [it[targets][:, :, None, None].astype(np.float32) for it in (holidays, bridges, nearby)]
    own, saturday = ((it - usual) / scale for it in (by_kind[each, weekdays[targets]], by_kind[:, 5:6]))
    signals += [flags[0] * own, *(flag * saturday for flag in flags)]
    signals += _weather(days, days.weather, before, targets, weights, kinds) if days.weather is not None else []

    turns = 2 * np.pi * np.arange(24) / 24
    hours_ahead = 24 * leads[:, :, None, None] + np.arange(24)
    by_day = [kinds[targets] == 5, kinds[targets] == 6, kinds[targets] == 0]
    by_day += [off[targets + 1], holidays[targets - 1], leads / 4, leads == 0]
    by_day += [off[before[:, :1]], holidays[before[:, :1]], holidays[before[:, :7]].sum(axis=1, keepdims=True)]
    count, fadings = past.shape[2], [np.exp(-hours_ahead / hours, dtype=np.float32) for hours in (2, 8, 48)]
    context = [
        *(2 * it for it in fadings),
        *(wave(times * turns) for wave in (np.sin, np.cos) for times in (1, 2, 3)),
        *(it[:, :, None, None] for it in by_day),
        *flags,
        np.log(scale / np.maximum(level, scale)) + 3,
        _smooth(mean(np.abs(errors), 1)) - 1,
        mean(np.abs(errors[:, :2]), (1, 3)) - 1,
        *(np.eye(count)[:, :, None] if 1 < count <= MOST_NAMED else ()),
    ]
    carried = 0.5 * np.nan_to_num(signals[0]) * fadings[0] + 0.4 * np.nan_to_num(signals[3]) * fadings[2]
    return Lesson(usual + scale * carried, scale, signals, context)


def widened(halves: Halves) -> Singles:
    """Examples are kept in half precision. A table converts them three times as fast as NumPy does."""
    return _HALVES.take(halves.view(np.uint16))


def mean(values: Singles, axis: int | tuple[int, ...]) -> Singles:
    """Of what is known, keeping the axes."""
    known = np.isfinite(values)
    count = known.sum(axis=axis, keepdims=True, dtype=np.float32)
    return np.asarray(np.where(known, values, 0).sum(axis=axis, keepdims=True) / np.where(count, count, np.nan))


def _weights(groups: Ints, half_life: float, kinds: Ints) -> Singles:
    """By midnight, kind of day and age."""
    alike = np.where(groups[:, None] == groups[kinds][:, None], 1.0, 1e-3)
    return np.asarray(alike * 0.5 ** (_AGES / half_life), dtype=np.float32)


def _weighted(weights: Singles, past: Singles) -> Singles:
    flat, rows = past.reshape(*past.shape[:2], -1), weights.reshape(len(weights), -1, BEHIND)
    known = np.isfinite(flat)
    total = rows @ known.astype(np.float32)
    means = rows @ np.where(known, flat, 0) / np.where(total > 0, total, np.nan)
    return np.asarray(means.reshape(*weights.shape[:-1], *past.shape[2:]))


def _smooth(values: Singles) -> Singles:
    return mean(np.stack([np.roll(values, shift, axis=-1) for shift in (-1, 0, 1)]), 0)[0]  # type: ignore[no-any-return]


def _latest(errors: Singles) -> list[Singles]:
    """How the last hours and days differed from the usual, here and in the other districts."""
    yesterday = errors[:, :1]
    spans = [mean(yesterday[..., hours], 3) for hours in np.s_[23:, 21:, 16:, :, 1:5]]
    longer = [mean(errors[:, :count], (1, 3)) for count in (3, 7)]
    by_hour = [yesterday, _smooth(yesterday), _smooth(errors[:, 1:2]), _smooth(mean(errors[:, :7], 1))]
    return [*spans, *longer, *by_hour, mean(spans[3], 2), mean(spans[1], 2), mean(errors[:, :3, :, 1:5], (1, 3))]


def _weather(
    days: Days, weather: Singles, before: Ints, targets: Ints, weights: list[Singles], kinds: Ints
) -> list[Singles]:
    """How the weather differs from that of the days which made the usual day. Weather not yet known does not."""
    each, midnights = np.arange(len(targets))[:, None], before[:, :1] + 1
    warmth, rain = weather[:, 0], weather[:, 1]
    wet = np.where(np.isnan(rain), np.nan, np.sqrt(rain.clip(0)))
    hours = np.nan_to_num(wet).ravel()
    soaked = [np.convolve(hours, 0.5 ** (np.arange(6 * half) / half))[: len(hours)] for half in (6, 48)]
    soaked = [np.log1p(it).reshape(wet.shape) + 0 * wet for it in soaked]
    whole_day = [np.broadcast_to(it, wet.shape) for it in (mean(warmth, 1), np.log1p(24 * mean(wet, 1)))]
    measures = np.stack([warmth, *whole_day, *soaked], axis=1).astype(np.float32)
    usual = _weighted(np.stack(weights[:3], axis=1), measures[before]).mean(axis=1)[each, kinds[targets]]
    reach = np.array(days.reach)[[0, 0, 1, 1, 1], None]
    ahead = np.where((targets - midnights)[:, :, None, None] < reach, measures[targets] - usual, np.nan)
    last = measures[before[:, :1]][..., 23:] - mean(usual, 3)
    return [*np.split(last, 5, axis=2)[1:], *np.split(ahead, 5, axis=2)]
