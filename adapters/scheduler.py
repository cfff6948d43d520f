"""The daemon's two rhythms: APScheduler runs a cycle in each model's slots, while the calling thread ticks."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from adapters.clocks import RunningClock
from controller.loop.cycle import Loop
from controller.site.calendar import Cadence


class _SlotTrigger(BaseTrigger):  # type: ignore[misc]
    """Slots are instants, so none is lost or doubled when the local clocks change."""

    def __init__(self, slots: Cadence, clock: RunningClock) -> None:
        self._slots, self._clock = slots, clock

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        present = self._clock.now()
        wait = (self._slots.time(self._slots.slot(present) + 1) - present) / self._clock.speed
        return max(now, datetime.now(UTC)) + timedelta(seconds=wait + 0.001)


def keep_running(
    loop: Loop,
    clock: RunningClock,
    heartbeat: float,
    plan: Callable[[str], None],
    tick: Callable[[], None],
    stop: threading.Event,
) -> Callable[[], None]:
    """Until `stop` is set. Returns what waits for each `plan` that may still be running."""
    logging.getLogger("apscheduler").setLevel(logging.CRITICAL)  # a run that is skipped is made up for below
    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": ThreadPoolExecutor(len(loop.tiers))},
        job_defaults={"coalesce": True, "misfire_grace_time": None},
    )
    jobs = {
        name: scheduler.add_job(plan, _SlotTrigger(tier.timeline.slots, clock), [name], next_run_time=datetime.now(UTC))
        for name, tier in loop.tiers.items()
    }
    scheduler.start()
    # Ticks keep to the monotonic clock: APScheduler keeps to the wall clock, and would sleep through a step back.
    due = time.monotonic() + heartbeat / clock.speed
    try:
        while not stop.wait(due - time.monotonic()):
            due = time.monotonic() + heartbeat / clock.speed
            tick()
            for name, tier in loop.tiers.items():
                if tier.timeline.is_due or tier.wants_plan:
                    jobs[name].modify(next_run_time=datetime.now(UTC))
    except BaseException:
        scheduler.shutdown(wait=False)  # its thread would go on running cycles, and each of those beats
        raise
    scheduler.pause()
    return scheduler.shutdown  # type: ignore[no-any-return]
