"""The learner's record of errors: how much of today's error persists, and how wide the band must be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.forecast.features import AHEAD
from controller.forecast.profile import quantiles
from controller.site.trace import Floats

LEADS = np.array([0, 1, 2, 3, 5, 8, 12, 17, 23, 35, 47, 71, 119, 167])
"""Hours. Those between are interpolated."""
STREAK_DAYS, STREAK_SHARE = 3.0, 0.6
"""The band follows the size of the last days' errors: their half-life, and how far."""

_HOURS = np.arange(24)
_ALL_LEADS = np.arange(AHEAD * 24)
_HOURS_LED = _ALL_LEADS % 24
_BETWEEN = np.array([np.interp(_ALL_LEADS, LEADS, row) for row in np.eye(len(LEADS))])
_AGO = _HOURS[:, None] - 1 - _HOURS
_MEMORY = np.stack([(_AGO == 0) * 1.0, (_AGO >= 0) * 0.3 * 0.7 ** _AGO.clip(0), (_AGO >= 0) / (_HOURS[:, None] + 6)])
"""Weights on the day's errors before each hour: the last one, the last few, and all."""


@dataclass(frozen=True, eq=False)
class Track:
    """Of one district."""

    carry: Floats
    """By signal and lead."""
    widths: Floats
    """By hour of the day and lead."""

    @staticmethod
    def learn(errors: Floats, coverage: float) -> Track:
        """`errors` has a row for each past midnight, and a column for each hour ahead of it."""
        signals = np.einsum("sth,dh->dts", _MEMORY, np.nan_to_num(errors[:, :24])).reshape(-1, len(_MEMORY))
        later = errors[:, _HOURS[:, None] + LEADS].reshape(-1, len(LEADS))
        squares = signals.T @ signals
        penalty = (np.trace(squares) / len(errors) / 2 + 1e-30) * np.eye(len(_MEMORY))
        carry = np.linalg.solve(squares + penalty, signals.T @ np.nan_to_num(later)) * 0.5 ** (LEADS // 36)
        sizes = np.abs(later - signals @ carry).reshape(len(errors), 24, -1)
        sizes = sizes[:, (_HOURS[:, None] - LEADS) % 24, np.arange(len(LEADS))]  # by the hour that was forecast
        streaks = _streaks(np.abs(errors[:, :24]))
        sizes /= streaks[:-1, None, None]
        by_hour = _by_hour(sizes)
        by_lead = quantiles((sizes / by_hour).reshape(-1, len(LEADS)), coverage)
        by_lead[LEADS > 23] = np.maximum.accumulate(by_lead[LEADS > 23])
        return Track(carry @ _BETWEEN, streaks[-1] * (by_hour * by_lead) @ _BETWEEN)

    def correct(self, issued: Floats, today: Floats) -> tuple[Floats, Floats]:
        """The midnight's forecast and its band's half-width, given the day's whole hours so far."""
        errors = np.zeros(24)
        errors[: len(today)] = today - issued[: len(today)]
        (seen,) = np.isfinite(today).nonzero()
        hour = min(seen[-1] + 1, 23) if len(seen) else 0
        leads = np.maximum(_ALL_LEADS - hour, 0)
        moves = (_MEMORY[:, hour] @ np.where(np.isnan(errors), 0, errors)) @ self.carry
        return issued + moves[leads], self.widths[_HOURS_LED, leads]


def _streaks(sizes: Floats) -> Floats:
    """For each midnight and the next to come, the errors of the days before it against those of all."""
    totals, counts = np.nansum(sizes, axis=1), np.isfinite(sizes).sum(axis=1)
    usual = totals.sum() / max(counts.sum(), 1) + 1e-30
    age = np.arange(len(sizes) + 1)[:, None] - np.arange(len(sizes))
    weights = (age > 0) * 0.5 ** (age / STREAK_DAYS)
    lately = (weights @ totals / usual + 12) / (weights @ counts + 12)
    return np.asarray(1 + STREAK_SHARE * (lately - 1))


def _by_hour(sizes: Floats) -> Floats:
    """The typical size by hour and lead, drawn towards that of the neighbouring hours and of the whole day."""
    totals, counts = (
        it + (np.roll(it, 1, axis=0) + np.roll(it, -1, axis=0)) / 4
        for it in (np.nansum(sizes, axis=0), np.isfinite(sizes).sum(axis=0))
    )
    overall = totals.sum(axis=0) / counts.sum(axis=0).clip(1)
    return np.asarray((totals + 8 * overall) / (counts + 8) + 1e-30)
