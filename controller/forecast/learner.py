"""One model for all of a site's districts, which forecasts the days ahead at a midnight."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from controller.forecast.features import AHEAD, BEHIND, LEAST_DAYS, Days, Halves, Singles, lesson
from controller.forecast.network import Network
from controller.forecast.ridge import Ridge
from controller.site.trace import Floats, Ints

DAYS_TRIED, FEWEST_TRIED = 56, 14
"""The last days are first forecast by a model that has not seen them. Its errors start the band and the record."""
FEWEST_DAYS = LEAST_DAYS + 2 * FEWEST_TRIED
MOST_DAYS = 3 * 365
MOST_ROWS = 400_000
_BLOCK = 160
"""Midnights times districts that are worked on at once, to bound the memory."""


@dataclass(frozen=True, eq=False)
class Blend:
    """A regression, and a network that counts for more the more there is to learn from."""

    ridge: Ridge
    network: Network
    share: float

    @staticmethod
    def fit(rows: Halves, targets: Singles, signals: int, district_days: float, effort: float) -> Blend:
        network = Network(rows.shape[1], signals)
        steps = int(effort * min(200 + district_days, 2000))
        network.train(rows, targets, steps, decay=min(0.8 + 3000 / district_days, 30))
        return Blend(Ridge.fit(rows, targets, signals), network, district_days / (district_days + 600))

    def forecast(self, days: Days, midnights: Ints) -> Singles:
        """By midnight, district and hour ahead. NaN for a district of which too little is known."""
        found = []
        for block in _blocks(days, midnights, AHEAD):
            it = lesson(days, block, np.tile(np.arange(AHEAD), (len(block), 1)))
            rows = it.rows()
            moves = self.share * self.network.predict(rows) + (1 - self.share) * self.ridge.predict(rows)
            found.append((it.start + it.scale * moves.reshape(it.start.shape)).clip(0))
        return np.concatenate(found).swapaxes(1, 2).reshape(len(midnights), -1, AHEAD * 24)


@dataclass(frozen=True, eq=False)
class Learner:
    blend: Blend
    tried: dict[int, Singles]
    """By day, the forecasts of the last midnights before the fit."""
    climate: Floats | None
    """The origin and the unit that temperature and rain are measured by. None if it has learnt no weather."""

    @staticmethod
    def learn(days: Days, before: int) -> Learner | None:
        """From the days before that one. None if they are too few."""
        end = before - days.first
        counts = np.isfinite(days.flows[:end]).mean(axis=2).sum(axis=1)
        (known,) = counts.nonzero()
        if len(known) < FEWEST_DAYS:
            return None
        climate = _climate(days, end)
        days = _in_climate(days, climate)
        rows, targets, dates, signals = _examples(days, known[known >= BEHIND], end)
        trial = max(end - min(max(len(known) // 3, FEWEST_TRIED), DAYS_TRIED), BEHIND)
        early = int(dates.searchsorted(trial))
        if early < 7 * 24:
            return None
        midnights = np.arange(trial, end)
        rehearsal = Blend.fit(rows[:early], targets[:early], signals, counts[:trial].sum(), 0.5)
        tried = dict(zip((days.first + midnights).tolist(), rehearsal.forecast(days, midnights), strict=True))
        return Learner(Blend.fit(rows, targets, signals, counts.sum(), 1.0), tried, climate)

    def forecast(self, days: Days, midnights: Ints) -> Singles:
        return self.blend.forecast(_in_climate(days, self.climate), midnights - days.first)


def _blocks(days: Days, midnights: Ints, leads: int) -> list[Ints]:
    count = -(-len(midnights) * days.flows.shape[1] * leads // (3 * _BLOCK))
    return np.array_split(midnights, min(count, len(midnights)))


def _examples(days: Days, midnights: Ints, end: int) -> tuple[Halves, Singles, Ints, int]:
    """Rows and targets in the order of their dates, those dates, and how many of the columns are signals."""
    random, rows, targets, dates = np.random.default_rng(0), [], [], []
    kept = MOST_ROWS / (len(midnights) * 3 * days.flows[0].size)
    for block in _blocks(days, midnights, 3):
        # Each midnight gives its own day and two later ones, so that every lead meets every weekday.
        turn = 3 * (days.first + block) + (days.first + block) // 7
        leads = np.column_stack([0 * block, 1 + turn % 7, 1 + (turn + 3) % 7])
        it, date = lesson(days, block, leads), block[:, None] + leads
        target = ((days.flows[date] - it.start) / it.scale).ravel()
        date = date.repeat(days.flows[0].size)
        used = np.isfinite(target) & (date < end) & (random.random(len(date)) < kept)
        rows.append(it.rows()[used].astype(np.float16, order="C"))
        targets.append(target[used])
        dates.append(date[used])
    order = np.concatenate(dates).argsort(kind="stable")
    table, places = np.empty((len(order), rows[0].shape[1]), dtype=np.float16), order.argsort()
    while rows:
        part = rows.pop()
        places, own = np.split(places, [len(places) - len(part)])
        table[own] = part
    return table, np.concatenate(targets)[order], np.concatenate(dates)[order], len(it.signals)


def _climate(days: Days, end: int) -> Floats | None:
    if days.weather is None:
        return None
    warmth, rain = (it[np.isfinite(it)].astype(float) for it in days.weather[:end].swapaxes(0, 1))
    climate = np.array([[0.0, np.nan], [0.0, np.nan]])
    if len(warmth) >= FEWEST_DAYS * 12 and warmth.std() > 0:
        climate[0] = warmth.mean(), warmth.std() / 2.5
    if len(rain) >= FEWEST_DAYS * 12 and rain.max() > 0:
        climate[1, 1] = rain[rain > 0].mean()
    return climate if np.isfinite(climate[:, 1]).any() else None


def _in_climate(days: Days, climate: Floats | None) -> Days:
    if climate is None or days.weather is None:
        return replace(days, weather=None)
    return replace(days, weather=((days.weather - climate[:, :1]) / climate[:, 1:]).astype(np.float32))
