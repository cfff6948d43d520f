"""The daemon with a historian: a warm start, a cold one, and one from its own copies."""

import math
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.deployment import Deployment
from adapters.history import keeper
from adapters.journal import SqliteJournal
from adapters.logs import silent
from adapters.simulated_plant import simulated_plant
from controller import InputError
from controller.observe.ledger import Entry, Ledger
from controller.site.trace import Trace
from tests.adapters.in_process import in_a_thread
from tests.historian import opcua_historian
from tests.needs import free_port
from tests.servers import until

NOW, HOUR, DAY = 1710460800.0, 3600.0, 86400.0  # 2024-03-15
SITE = """
format = 1
timezone = "UTC"
sources.works = {{}}
tanks.hill = {{ capacity = 1100, min_volume = 200, max_volume = 1000, initial_volume = 600 }}
demands.town = {{ from = "hill", flow = 100 }}
links.pump = {{ from = "works", to = "hill", max_flow = 300, cost = 1 }}
models.pumping = {{ kind = "robust_pumping", step = "1h", horizon = "6h" }}
opcua = {{ endpoint = "opc.tcp://127.0.0.1:{port}", security = "none" }}
history = {{ opcua = {{ endpoint = "{historian}", security = "none", timeout = "30s" }}, look_back = "10d" }}
control = {{ mode = "auto", heartbeat = "ns=2;s=Heartbeat", heartbeat_every = "0.05s", listen = "127.0.0.1:0" }}
tags."hill.volume" = {{ node = "ns=2;s=Volume" }}
tags."town.flow" = {{ node = "ns=2;s=Town", unit = "L/s" }}
setpoints."pump.flow" = {{ node = "ns=2;s=Setpoint" }}
"""


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    """The site file, and a historian in which the town draws 10 L/s in even hours and 20 in odd ones."""
    path, clock = tmp_path_factory.mktemp("works") / "site.toml", FastClock(NOW, 1)
    with opcua_historian() as historian:
        path.write_text(SITE.format(port=free_port(), historian=historian.url))
        historian.store("Town", [(NOW + HOUR * n, 20.0 if n % 2 else 10.0) for n in range(-300, 48)])
        deployment = Deployment.load(path)
        server, plc = simulated_plant(deployment, clock, deployment.site.opcua.endpoint)
        with server:
            yield path, historian, plc


@pytest.fixture
def historian(works, monkeypatch):
    monkeypatch.setattr(keeper, "PAUSE", 0.05)
    works[1].reset()
    return works[1]


@contextmanager
def running(works, state, *settings, now=NOW):
    deployment = Deployment.load(works[0], [f"control.state={state}", *settings], connect=False)
    clock = FastClock(now, 1)
    with Daemon(deployment, None, clock, silent()) as daemon, in_a_thread(daemon, clock):
        until(lambda: daemon.loop.status.source == "plan", "a plan", 30)
        yield daemon.loop


def planned(loop, quantity="town.flow"):
    """In m3/h, for the latest plan's second and third hours."""
    return list(loop.tiers["pumping"].latest.situation.outlook.values[quantity][1:3] * 3600)


def knows_the_swing(loop):
    """The level is drawn towards the plant's present 100 m3/h, but only history shows that the hours differ."""
    odd, even = planned(loop)
    return odd > 1.5 * even


def test_the_ledger_takes_a_past_only_where_it_has_none_and_then_goes_on():
    ledger = Ledger(10, [Entry("q", 20, 30, 5.0), Entry("q", 45, 50, 6.0)])

    taken = ledger.fill("q", Trace(np.array([0.0, 25, 40, 60, 70]), np.array([1, 2, 3, math.nan])))
    ledger.add(Entry("q", 60, 70, 7.0))

    assert taken == [Entry("q", 0, 20, 1), Entry("q", 30, 40, 2), Entry("q", 40, 45, 3), Entry("q", 50, 60, 3)]
    assert ledger.trace("q").totals(np.array([0.0, 70]))[0] == [20 + 50 + 20 + 15 + 30 + 30 + 70]
    assert ledger.fill("q", Trace.flat(0, 70, 9)) == []


def test_a_warm_start_fills_what_the_journal_lacks_and_later_only_the_time_since(works, historian, tmp_path):
    own = Entry("town.flow", NOW - 5 * DAY, NOW - 5 * DAY + HOUR, 0.011)
    with SqliteJournal(tmp_path) as journal:
        journal.save([], [own], {})
    with running(works, tmp_path, "history.warm_start=true") as loop:
        until(lambda: knows_the_swing(loop), "a plan on the history", 30)
    historian.reset()

    with running(works, tmp_path, "history.warm_start=true", now=NOW + 6 * HOUR) as loop:
        until(lambda: loop.past("town.flow").covers(NOW, NOW + 6 * HOUR), "the gap to be filled", 30)

    assert min(it.HistoryReadDetails.StartTime.timestamp() for it in historian.requests) > NOW - 2 * DAY
    with SqliteJournal(tmp_path) as journal:
        past = [it for it in journal.entries(0) if it.end <= NOW]
    assert {it.quantity for it in past} == {"town.flow"}
    assert own in past
    assert sum(it.end - it.start for it in past) == 10 * DAY
    assert sum((it.end - it.start) * it.mean for it in past) == pytest.approx(120 * (36 + 72) + 3.6)


def test_the_heartbeat_goes_on_while_a_historian_keeps_the_daemon_waiting(works, historian, tmp_path, monkeypatch):
    answer, go_on = historian._answer, threading.Event()

    async def stalled(params):
        go_on.wait(30)
        return await answer(params)

    monkeypatch.setattr(historian, "_answer", stalled)
    with running(works, tmp_path, "history.warm_start=true") as loop:
        until(lambda: historian.requests, "the request")
        beats = set()
        until(lambda: beats.add(works[2].image["ns=2;s=Heartbeat"]) or len(beats) > 3, "heartbeats", 20)
        assert planned(loop) == pytest.approx([100, 100])
        go_on.set()


def test_without_its_historian_the_daemon_starts_cold_then_recovers_and_next_time_has_a_copy(
    works, historian, tmp_path
):
    dates = 'from = "2024-03-05", to = "2024-03-16"'
    published = f'known = "13:00 day before", {dates}'
    series = (
        f'demands.town.flow={{ history = {{ tag = "town.flow" }}, {dates} }}',
        f'links.pump.max_flow={{ history = {{ tag = "town.flow" }}, fallback = 250, scale = 5, {published} }}',
        f'links.pump.cost={{ history = {{ node = "ns=2;s=Town" }}, {published} }}',
    )
    historian.down = True
    with running(works, tmp_path, *series) as loop:
        until(lambda: "BadServerHalted" in loop.status.alarms.get("history", ""), "the alarm", 30)
        assert planned(loop, "pump.max_flow") == pytest.approx([250, 250])

        historian.down = False

        until(lambda: knows_the_swing(loop), "a plan on the history", 30)
        until(lambda: "history" not in loop.status.alarms, "the alarm to clear", 30)

    historian.down = True
    with running(works, tmp_path, *series) as loop:
        assert planned(loop, "pump.max_flow") == pytest.approx([360, 180])


def test_a_copy_that_is_broken_or_useless_does_not_keep_the_site_from_loading(works, historian, tmp_path):
    flow = 'demands.town.flow={ history = { tag = "town.flow" }, fallback = 90, scale = -1 }'

    def load():
        return Deployment.load(works[0], [f"control.state={tmp_path}", flow], connect=False)

    first = load()
    with keeper.Reader(first.credentials) as reader:
        assert first.stored.refresh(reader, NOW) == ([], True)
    assert load().site.demands["town"].flow.value * 3600 == pytest.approx(90)

    (copy,) = (tmp_path / "history").iterdir()
    copy.write_bytes(copy.read_bytes()[:200])
    assert load().site.demands["town"].flow.value * 3600 == pytest.approx(90)


def test_a_limit_from_a_historian_needs_a_fallback_to_run_live(works):
    deployment = Deployment.load(works[0], ['links.pump.max_flow={ history = { node = "i=1" } }'], connect=False)

    with pytest.raises(InputError, match=r"links\.pump\.max_flow .* Add fallback"):
        deployment.require_plant()


def test_a_fallback_may_be_a_series_in_a_unit_of_its_own(works):
    flow = (
        'demands.town.flow={ history = { node = "i=1" }, unit = "ML/d", fallback = { daily = [5, 8], unit = "L/s" } }'
    )

    site = Deployment.load(works[0], [flow], connect=False).site

    assert site.demands["town"].flow.values == pytest.approx((0.005, 0.008))
