"""The real APScheduler, under a wall clock that a test sets. Time passes only when it is told to."""

import threading
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace

import pytest
from apscheduler.schedulers import base

from adapters import scheduler
from adapters.site_file import site_from
from controller.loop.timeline import timelines
from tests.servers import until
from tests.sites import one_tank

HOUR = 3600
SITE = site_from(one_tank())
START = SITE.calendar.instant("2022-09-01T00:10")


class Daemon:
    """What the loop does with its timelines, and no more. `runs` has each call of a job, `cycles` each slot planned."""

    speed = 1.0

    def __init__(self):
        self.hours, self.ticks, self.runs, self.cycles = 0.0, 0, [], {"slow": [], "fast": []}
        self.tiers = {
            name: SimpleNamespace(timeline=timelines({"pumping": SITE}, START, None)["pumping"], wants_plan=False)
            for name in self.cycles
        }
        self.stop, self.unblocked = threading.Event(), threading.Event()
        self.unblocked.set()

    def now(self):
        return START + self.hours * HOUR

    def plan(self, name):
        self.runs.append(name)
        if (timeline := self.tiers[name].timeline).is_due:
            timeline.begin_slot()
            self.cycles[name].append((timeline.now - START) / HOUR)
            if name == "slow":
                self.unblocked.wait()

    def tick(self):
        for tier in self.tiers.values():
            tier.timeline.advance(self.now())
        self.ticks += 1

    def keep_running(self):
        return scheduler.keep_running(self, self, 0.005, self.plan, self.tick, self.stop)

    def go_to(self, hours, **cycles):
        """Waits for so many cycles of each model, and then for any that are too many."""
        self.hours = hours
        until(lambda: all(len(self.cycles[name]) >= count for name, count in cycles.items()), "the cycles")
        ticks = self.ticks
        until(lambda: self.ticks > ticks + 10, "more ticks")

    @contextmanager
    def running(self):
        (thread := threading.Thread(target=lambda: self.keep_running()())).start()
        try:
            yield
        finally:
            self.stop.set()
            self.unblocked.set()
            thread.join()


@pytest.fixture
def daemon(monkeypatch):
    daemon = Daemon()
    wall = SimpleNamespace(now=lambda zone: datetime.fromtimestamp(daemon.now(), zone))
    for module in (scheduler, base):
        monkeypatch.setattr(module, "datetime", wall)
    return daemon


def test_hours_of_suspension_are_followed_by_one_cycle_and_no_burst(daemon):
    with daemon.running():
        daemon.go_to(0, fast=1)
        daemon.go_to(500, fast=2)

    assert daemon.cycles["fast"] == [0, 500]
    assert daemon.runs.count("fast") < 100


def test_ticks_go_on_while_the_clock_is_behind_and_no_slot_is_planned_twice(daemon):
    with daemon.running():
        for hours, cycles in ((0, 1), (1, 2), (-2, 2), (0, 2), (1, 2), (2, 3)):
            daemon.go_to(hours, fast=cycles)

    assert daemon.cycles["fast"] == [0, 1, 2]


def test_a_clock_that_is_put_back_a_year_is_not_waited_for(daemon):
    with daemon.running():
        daemon.go_to(0, fast=1)
        daemon.go_to(-8760, fast=2)

    assert daemon.cycles["fast"] == [0, -8760]


def test_a_plan_that_hangs_delays_no_tick_and_no_other_model_and_its_missed_slots_become_one(daemon):
    daemon.unblocked.clear()
    with daemon.running():
        for hours in range(3):
            daemon.go_to(hours, fast=hours + 1, slow=1)
        daemon.unblocked.set()
        daemon.go_to(2, slow=2)

    assert daemon.cycles == {"fast": [0, 1, 2], "slow": [0, 2]}


def test_no_cycle_runs_on_once_the_ticks_have_ended_in_an_error(daemon):
    def fail():
        raise MemoryError

    daemon.tick, before = fail, set(threading.enumerate())

    with pytest.raises(MemoryError):
        daemon.keep_running()

    assert "APScheduler" not in {thread.name for thread in set(threading.enumerate()) - before}
