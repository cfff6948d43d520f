import math

import pytest

from adapters.decisions.again import agree, case_of, solved_again
from adapters.decisions.past import decision_at
from adapters.journal import SqliteJournal
from adapters.journal.retention import prune
from adapters.upkeep import Upkeep
from controller.observe.ledger import Entry
from controller.ports import Event
from controller.site.calendar import DAY, HOUR
from tests.journals import START, deployed
from tests.lived import PEAK, live_through, peak
from tests.servers import until

INFLUXDB = 'influxdb={url="http://127.0.0.1:8086", bucket="water"}'


@pytest.fixture
def journal(tmp_path):
    with SqliteJournal(tmp_path / "state") as opened:
        yield opened


def record(journal, days):
    """Readings at the start of each day, and an interval for all of it. Returns the time of the last."""
    times = [START + DAY * it for it in days]
    events = [Event(it, "readings", {"padding": "x" * 2000}) for it in times]
    journal.save(events, [Entry("lift.flow", it, it + DAY, 1.0) for it in times], {})
    return times[-1]


def pruned(journal, now, *settings):
    return list(prune(journal, deployed(journal.path.parents[1], *settings).site, now))


def days(journal):
    return [round((it.time - START) / DAY) for it in journal.between("readings", -math.inf, math.inf)]


def test_by_default_nothing_is_ever_deleted(journal):
    assert pruned(journal, record(journal, range(1000))) == []
    assert len(days(journal)) == 1000


def test_old_events_go_in_small_batches_and_a_licence_year_of_history_stays(journal):
    batches = pruned(journal, record(journal, range(1001)), "control.keep_for=200d")

    assert days(journal) == list(range(800, 1001))
    assert 400 <= len(list(journal.entries(0))) <= 403
    assert batches[0] == 10


def test_the_history_under_a_longer_limit_stays(journal):
    long = ["models.pumping.step=1d", "models.pumping.horizon=600d", "control.keep_for=200d"]

    pruned(journal, record(journal, range(1001)), *long)

    assert 600 <= len(list(journal.entries(0))) <= 605


def test_the_file_stops_growing(journal):
    pages = []
    for year in range(6):
        pruned(journal, record(journal, range(365 * year, 365 * (year + 1))), "control.keep_for=400d")
        pages += journal.rows("PRAGMA page_count")[0]

    assert pages[1] > 1.8 * pages[0]
    assert pages[5] < 1.02 * pages[2]


def test_a_clock_that_leaps_ten_years_ahead_makes_nothing_old(journal):
    record(journal, range(150))

    assert pruned(journal, record(journal, [3800, 3801]), "control.keep_for=200d") == []


def test_what_waits_for_influxdb_stays(journal):
    now = record(journal, range(1001))
    journal.mark_sent(300, {})

    pruned(journal, now, "control.keep_for=200d", INFLUXDB)

    assert (days(journal), journal.outbox()) == (list(range(300, 1001)), (300, 701, 0))


def test_an_order_that_waits_stays_and_no_number_is_used_again(journal):
    now = record(journal, range(301))
    for _ in range(3):
        journal.place_order(START, "mode", "shadow")

    for taken, left in ((2, [3]), (3, [])):
        journal.save([], [], {"orders": taken})
        pruned(journal, now, "control.keep_for=200d")
        assert [it.number for it in journal.orders(0)] == left

    assert journal.place_order(now, "mode", "auto") == 4


def test_every_kept_moment_is_still_explained_and_a_site_goes_with_its_last_plan(tmp_path):
    live_through(peak(tmp_path, PEAK.replace("0.3", "0.5")), "2026-03-02T00:00", 1)
    live_through(peak(tmp_path, PEAK.replace("0.3", "0.4")), "2026-03-02T01:15", 5, orders=[
        (0.5, "mode", "advise", {}), (1.0, "approve", "4", {}),
    ])  # fmt: skip
    deployment = live_through(peak(tmp_path), "2026-03-02T06:30", 1, ["control.keep_for=3h"])
    site, now = deployment.site, deployment.site.calendar.instant("2026-03-02T07:30")
    moments = [now - 3 * HOUR + 600 * it for it in range(18)]
    with SqliteJournal(deployment.state) as journal:
        before = [decision_at(site, journal, it, None) for it in moments]
        assert (before[0]["plan"]["number"], len(journal.latest("site", 9))) == (4, 3)

        list(prune(journal, site, now))

        assert [decision_at(site, journal, it, None) for it in moments] == before
        plans = journal.between("plan", 0, math.inf)
        assert ([it.data["number"] for it in plans[:2]], len(journal.latest("site", 9))) == ([4, 6], 2)
        assert all(agree(it.data, solved_again(case_of(journal, it.data, it.time))) for it in (plans[0], plans[-1]))


def test_the_daemons_upkeep_prunes_by_itself(journal, tmp_path, monkeypatch):
    monkeypatch.setattr("adapters.upkeep.LOOK_EVERY", 0.01)
    clock = type("Clock", (), {"now": lambda _: START + 300 * DAY})()
    record(journal, range(301))

    with Upkeep(deployed(tmp_path, "control.keep_for=200d"), journal, clock, lambda *alarm: None):
        assert until(lambda: days(journal) == list(range(100, 301)), "the pruning")
