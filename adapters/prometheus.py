"""The daemon's metrics, made from its status at each scrape."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from adapters.journal import SqliteJournal
from controller.errors import JournalError
from controller.loop.status import Status
from controller.loop.steering import Source
from controller.site.control_room import PRIORITIES
from controller.site.live import MODES
from controller.site.site import Site


def registry_of(
    status: Callable[[], Status], outbox: SqliteJournal | None, views: Mapping[str, Site] | None = None
) -> CollectorRegistry:
    """`views` are those of the models that run."""
    periods = {name: view.models[name].period.usual for name, view in (views or {}).items()}
    registry = CollectorRegistry()
    registry.register(_LoopCollector(status, outbox, periods))
    ProcessCollector(registry=registry)
    return registry


class _LoopCollector(Collector):
    def __init__(
        self, status: Callable[[], Status], outbox: SqliteJournal | None, periods: Mapping[str, float]
    ) -> None:
        self._status, self._outbox, self._periods = status, outbox, periods

    def collect(self) -> Iterator[Metric]:
        now = self._status()
        yield CounterMetricFamily("standpipe_cycles", "Cycles since the start.", now.cycles)
        yield CounterMetricFamily("standpipe_failed_cycles", "Cycles that gave no new plan.", now.failed_cycles)
        yield CounterMetricFamily("standpipe_heartbeats", "Heartbeats written to the plant.", now.beats)
        yield GaugeMetricFamily("standpipe_last_tick_timestamp_seconds", "When the loop last ran.", now.time)
        yield GaugeMetricFamily("standpipe_solve_seconds", "The latest plan's time to solve.", now.solve_seconds)
        yield GaugeMetricFamily("standpipe_alarms", "How many alarms are active.", len(now.alarms))
        yield _each("alarm", "1 for each active alarm.", "name", dict.fromkeys(now.alarms, 1.0))
        yield _each("mode", "1 for the mode in force.", "mode", {it: it == now.mode for it in MODES})
        sources = {it: it == now.source for it in (*get_args(Source), *["peer"] * bool(now.standby))}
        yield _each("source", "1 for where the setpoints come from.", "source", sources)
        yield _each("reading", "Each trusted reading, in the site's units.", "quantity", now.readings)
        yield _each("estimate", "What stands in for each reading that is not trusted.", "quantity", now.estimates)
        yield _each("setpoint", "Each setpoint in force, in the site's units.", "quantity", now.setpoints)
        yield _each("plan_figure", "The latest plan's figures.", "figure", now.figures)
        yield from _ages(now)
        yield _each("plan_period_seconds", "How often each model is to be solved.", "model", self._periods)
        yield from _panel(now)
        if pair := now.standby:
            states = {"followed": pair["followed"] == pair["unit"], **{it: pair[it] for it in ("peer_ready", "sure")}}
            yield _each("standby", "In a pair, 1 for each of these that holds.", "state", states)
        if now.models:
            for key, meaning in (("solve_seconds", "latest time to solve"), ("failed_cycles", "cycles without a plan")):
                own = {name: it[key] for name, it in now.models.items()}
                yield _each(f"model_{key}", f"In a cascade, each model's {meaning}.", "model", own)
        if self._outbox:
            with suppress(JournalError):
                _, waiting, refused = self._outbox.outbox()
                yield GaugeMetricFamily("standpipe_outbox_events", "Events that wait for InfluxDB.", waiting)
                yield CounterMetricFamily("standpipe_refused_points", "Points that InfluxDB refused.", refused)
                meaning = "Events that waited too long for InfluxDB."
                yield CounterMetricFamily("standpipe_abandoned_events", meaning, self._outbox.abandoned())


def _ages(now: Status) -> Iterator[Metric]:
    """On the loop's own clock, so that they hold in a demo, and when Prometheus keeps another time."""
    ages = {model: now.time - began for model, began in now.planned_at.items()}
    yield _each("plan_age_seconds", "The age of each model's latest plan, at the last tick.", "model", ages)
    if now.beat_at is not None:
        meaning = "The age of the last heartbeat, at the last tick."
        yield GaugeMetricFamily("standpipe_heartbeat_age_seconds", meaning, now.time - now.beat_at)


def _panel(now: Status) -> Iterator[Metric]:
    labels, counts = ["name", "priority", "state"], dict[str, float](dict.fromkeys(PRIORITIES, 0))
    family = GaugeMetricFamily("standpipe_alarm_panel", "1 for each cause on the list of alarms.", labels=labels)
    for entry in now.panel:
        state = _state(entry)
        family.add_metric([entry["name"], entry["priority"], state], 1.0)
        counts[entry["priority"]] += state in ("new", "acknowledged")
    yield family
    yield _each("alarm_causes", "How many causes stand and are not shelved.", "priority", counts)


def _state(entry: Mapping[str, Any]) -> str:
    if entry["shelved_until"]:
        return "shelved"
    if not entry["active"]:
        return "missed"
    return "acknowledged" if entry["acknowledged_by"] else "new"


def _each(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"standpipe_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family
