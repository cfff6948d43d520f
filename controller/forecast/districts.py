"""A site's demands as the learner forecasts them: refitted every few weeks, and issued at each midnight."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controller.forecast.features import AHEAD, BEHIND, Days, Singles
from controller.forecast.learner import DAYS_TRIED, FEWEST_DAYS, FEWEST_TRIED, MOST_DAYS, Learner
from controller.forecast.past import Past
from controller.forecast.profile import Profile
from controller.forecast.refits import Fit, Fitted, Refits
from controller.forecast.sound import hour_edges, last_known, sound
from controller.forecast.track import Track
from controller.observe.ledger import Ledger
from controller.site.calendar import DAY, Calendar
from controller.site.forecasting import WEATHER
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Floats, Trace

REFIT_DAYS, YOUNG_REFIT_DAYS, YOUNG = 28, 7, 182
"""While the history is young, each week adds much to it."""
DAYS_JUDGED = 28
TOLERANCE = 1.03
"""A smaller lead of the profile's over those days is mostly luck."""


@dataclass(frozen=True, eq=False)
class Issue:
    """One district's forecast of a midnight, by the hour."""

    edges: Floats
    values: Floats
    track: Track

    def at(self, now: float, history: Trace) -> tuple[Trace, Trace]:
        """The forecast and the half-width of its band, corrected by the day's readings."""
        over = self.edges[: self.edges.searchsorted(now, "right")]
        values, widths = self.track.correct(self.values, history.mean(over))
        return Trace(self.edges, values), Trace(self.edges, widths)


class Districts:
    def __init__(self, site: Site, ledger: Ledger, coverage: float, refits: Refits, *, live: bool) -> None:
        self._site, self._ledger, self._coverage, self._refits = site, ledger, coverage, refits
        flows = {f"{name}.flow": demand.flow for name, demand in site.demands.items()}
        self._records = {name: it for name, it in flows.items() if isinstance(it, Record)} | site.weather.records
        learnt = (name for name, it in flows.items() if (it.known == "after" if isinstance(it, Record) else live))
        self._names = tuple(learnt) if site.forecast.method != "profile" and not site.allocator else ()
        self._today = self._before = 0
        self._checksum: tuple[float, ...] = ()
        self._fitted, self._issued = Fitted(), dict[int, Singles]()
        self.issues: dict[str, Issue] = {}
        """Of the districts that the learner forecasts today."""
        self.note = ""

    def update(self, now: float, past: Callable[[str], Past]) -> None:
        if not self._names:
            return
        today = int(self._site.calendar.wall_at(now) // DAY)
        if new_day := today != self._today:
            self._today = today
            self._schedule()
        fitted = Fitted()
        if self._before:
            fitted = self._refits.latest(self._names, (self._before, self._checksum), self._prepare)
        if fitted is not self._fitted:
            self._fitted, self._issued = fitted, dict(fitted.learner.tried if fitted.learner else {})
        elif not new_day:
            return
        self.issues, self.note = {}, fitted.failure and f"the learner could not be refitted ({fitted.failure})"
        if fitted.learner:
            self._issue(fitted.learner, {name: past(name) for name in self._names})

    def _schedule(self) -> None:
        """Fits fall on fixed days of the calendar, so a restart, a replay and a single plan all get the same one."""
        midnight = self._midnight(self._today)
        traces = (it for name in self._names for it in self._known(name, midnight) if np.isfinite(it.values).any())
        oldest = min((it.edges[np.isfinite(it.values).argmax()] for it in traces), default=midnight)
        age = (midnight - oldest) / DAY
        since = self._today % (YOUNG_REFIT_DAYS if age < YOUNG else REFIT_DAYS)
        self._before = self._today - since if age - since >= FEWEST_DAYS - 1 else 0
        end = self._midnight(self._today - since)
        # A warm start adds to the readings of the past. Older ones than these are dropped as time goes on.
        span = np.array([end - 0.8 * self._ledger.kept, end])
        days_read = (round(self._ledger.trace(name).totals(span)[1][0] / DAY) for name in self._names)
        self._checksum = (*(float(np.nansum(it.rows.until(end).values)) for it in self._records.values()), *days_read)

    def _midnight(self, day: int) -> float:
        return float(hour_edges(self._site.calendar, day, 0)[0])

    def _known(self, quantity: str, time: float) -> tuple[Trace, Trace]:
        """What its file and its readings had told by then."""
        record, readings = self._records.get(quantity), self._ledger.trace(quantity)
        recorded = record.known_at(time, self._site.calendar) if record else Trace.empty()
        return recorded, readings.between(readings.edges[0], time)

    def _reach(self) -> tuple[int, ...]:
        knowns = (self._records[name].known if name in self._records else "after" for name in WEATHER)
        return tuple(AHEAD if it == "always" else 0 if it == "after" else 1 for it in knowns)

    def _prepare(self) -> Fit:
        before, calendar, reach = self._before, self._site.calendar, self._reach()
        end = self._midnight(before)
        known = [self._known(name, end) for name in (*self._names, *WEATHER)]
        # The ledger's own arrays change while a fit is under way.
        known = [(recorded, it.copy()) for recorded, it in known]

        def fit() -> Learner | None:
            flows = [sound(*pair, end, MOST_DAYS, calendar) for pair in known[: -len(WEATHER)]]
            oldest = min((it.edges[0] for it in flows if len(it.values)), default=end)
            first = before - min(int((end - oldest) // DAY) + 2, MOST_DAYS) - BEHIND
            return Learner.learn(_table(calendar, first, before, flows, known[-len(WEATHER) :], reach), before)

        return fit

    def _issue(self, learner: Learner, pasts: Mapping[str, Past]) -> None:
        today, calendar = self._today, self._site.calendar
        midnight = self._midnight(today)
        recent = np.arange(min(max(today - DAYS_TRIED, min(learner.tried)), today), today + 1)
        due = np.array([day for day in recent.tolist() if day not in self._issued], dtype=np.int64)
        first = min(due.min(initial=today) - BEHIND - 14, recent[0])  # the ground remembers a fortnight's rain
        weather = [self._known(name, midnight) for name in WEATHER]
        days = _table(calendar, first, today, [it.history for it in pasts.values()], weather, self._reach())
        if len(due):
            self._issued |= dict(zip(due.tolist(), learner.forecast(days, due), strict=True))
        if learner.climate is not None and max(last_known(it) for own in weather for it in own) < midnight - 2 * DAY:
            self.note = "the weather is over two days old, so demand is forecast without it"
        issued = np.array([self._issued[day] for day in recent.tolist()], dtype=float)
        actual = days.flows[(recent - first)[:-1, None] + np.arange(AHEAD)].swapaxes(1, 2)
        errors = actual.reshape(len(recent) - 1, len(pasts), AHEAD * 24) - issued[:-1]
        edges = hour_edges(calendar, today, AHEAD)
        for index, (name, past) in enumerate(pasts.items()):
            own, values, profile = errors[:, index], issued[-1, index], past.profile
            # After a gap or in a burst the learner has no latest error, which the profile does take into account.
            fresh = last_known(past.history) >= min(max(map(last_known, self._known(name, midnight))), midnight)
            fresh &= bool(np.isfinite(days.flows[today - first - 1, index]).any())
            tried = np.isfinite(own[:, :24]).sum() >= FEWEST_TRIED * 18
            if profile and fresh and tried and np.isfinite(values).all() and self._wins(own[:, :24], profile):
                self.issues[name] = Issue(edges, values, Track.learn(own, self._coverage))

    def _wins(self, errors: Floats, profile: Profile) -> bool:
        ours = errors[-DAYS_JUDGED:]
        theirs = profile.missed(np.arange(self._today - len(ours), self._today))
        both = np.isfinite(ours + theirs)
        wins = np.abs(ours[both]).sum() < TOLERANCE * np.abs(theirs[both]).sum()
        return bool(wins or self._site.forecast.method == "learned")


def _table(
    calendar: Calendar,
    first: int,
    today: int,
    flows: Sequence[Trace],
    weather: Sequence[tuple[Trace, Trace]],
    reach: tuple[int, ...],
) -> Days:
    """From the first day until past the last that is forecast. No flow from `today` on is in it."""
    count = today + AHEAD + 4 - first
    edges = hour_edges(calendar, first, count)

    def by_hour(traces: Sequence[Trace]) -> Singles:
        return np.stack([it.mean(edges).reshape(count, 24) for it in traces], axis=1).astype(np.float32)

    table, (recorded, read) = by_hour(flows), (by_hour(it) for it in zip(*weather, strict=True))
    table[today - first :] = read[today - first :] = np.nan
    holidays = np.array([calendar.is_holiday(day) for day in range(first, first + count)])
    return Days(first, table, holidays, np.where(np.isnan(read), recorded, read), reach)
