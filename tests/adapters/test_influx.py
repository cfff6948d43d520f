import json
import time
from email.utils import formatdate
from itertools import product

import pytest

from adapters.influx import Outbox
from adapters.journal import SqliteJournal, store
from adapters.site_file import site_from
from controller.ports import Event
from tests.adapters.faulty import answering
from tests.needs import free_port
from tests.rig import HEARTBEAT, Rig
from tests.servers import influxdb, until
from tests.sites import one_tank

START = 1_700_000_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with influxdb(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def influx(server):
    server.query("DROP DATABASE standpipe")
    server.query("CREATE DATABASE standpipe")
    return server


@pytest.fixture
def faulty():
    with answering() as server:
        yield server


@pytest.fixture
def journal(tmp_path):
    with SqliteJournal(tmp_path) as opened:
        yield opened


def outbox(url, journal, site="Town", token="", alarm=lambda message: None, **keys):
    settings = site_from(one_tank(influxdb={"url": url, "bucket": "standpipe", **keys})).influxdb
    return Outbox(settings, token, site, journal, alarm)


def readings(minutes):
    return [Event(START + 60 * minute, "readings", {"hill.volume": minute}) for minute in minutes]


def test_after_an_outage_and_a_refused_batch_the_backlog_arrives_and_the_refused_point_is_kept(influx, journal):
    influx.write(f'alarm,site=Other active="a string" {START}000'.encode())  # fixes the field's type against us
    journal.save([*readings(range(130)), Event(START, "alarm", {"name": "x", "active": True, "message": ""})], [], {})
    journal.save(readings(range(130, 250)), [], {})
    box = outbox(influx.url, journal)

    influx.outage = True
    assert "503" in box.send()
    assert journal.outbox() == (0, 251, 0)
    influx.outage = False
    with box:
        assert box.send() == ""

    assert [row["value"] for row in influx.query("SELECT value FROM reading")] == list(range(250))
    assert journal.outbox() == (251, 0, 1)


def test_points_that_are_sent_twice_are_stored_once_and_odd_names_stay_whole(influx, journal):
    journal.save(readings(range(3)), [], {})

    for _ in range(2):
        with outbox(influx.url, journal, site='St Mary, "upper" a=b'):
            pass
        journal.mark_sent(0, {})

    assert [(row["time"], row["site"]) for row in influx.query("SELECT * FROM reading")] == [
        ((START + 60 * minute) * 1000, 'St Mary, "upper" a=b') for minute in range(3)
    ]


def test_no_name_is_refused_or_breaks_out_of_its_tag_or_field(influx, journal):
    names = ["".join(it) for length in (1, 2, 3) for it in product('a\\ ,="\n', repeat=length)]
    alarms = [{"name": name, "active": True, "message": name} for name in names]
    journal.save([Event(START + second, "alarm", it) for second, it in enumerate(alarms)], [], {})

    with outbox(influx.url, journal, site="Town\nreading value=1\\") as box:
        assert box.send() == ""

    # Line protocol has no way to write a line break in a tag, or a backslash at its end.
    assert [(row["site"], row["name"], row["message"]) for row in influx.query("SELECT * FROM alarm")] == [
        ("Town\\nreading value=1\\ ", name.replace("\n", "\\n") + " " * name.endswith("\\"), name.replace("\n", " "))
        for name in names
    ]


def test_with_no_server_the_points_wait(journal):
    journal.save(readings(range(3)), [], {})

    with outbox(f"http://127.0.0.1:{free_port()}", journal) as box:
        assert "does not answer" in box.send()

    assert journal.outbox() == (0, 3, 0)


def test_control_goes_on_while_influxdb_is_down_for_an_hour_and_then_refuses_a_batch(influx, tmp_path):
    rig = Rig(tmp_path)
    influx.write(f'cycle,site=Other failed="a string" {rig.start * 1000:.0f}'.encode())  # fixes the field's type
    box = outbox(influx.url, rig.journal, alarm=lambda message: rig.loop.alarm("influxdb", message))

    influx.outage = True
    rig.run(hours=1, each=box.send)
    assert (len(rig.written(HEARTBEAT)), rig.status.source, rig.journal.outbox()[0]) == (12, "plan", 0)
    influx.outage = False
    with rig.journal:
        with box:
            assert "1 points were refused (400" in until(lambda: rig.status.alarms.get("influxdb"), "the alarm")

        stored = influx.query("SELECT value FROM reading WHERE quantity = 'hill.volume'")
        assert {it["time"] / 1000: it["value"] for it in stored} == {
            it.time: it.data["hill.volume"] for it in rig.events("readings")
        }
        ((line, reason),) = rig.journal.rows("SELECT * FROM refused")
        assert (line.split(",")[0], "field type conflict" in reason) == ("cycle", True)
        assert rig.journal.outbox()[1:] == (0, 1)


def test_decisions_of_one_instant_are_each_stored_once_and_in_their_order(influx, journal):
    alarms = [Event(START, "alarm", {"name": "rationing", "active": it, "message": ""}) for it in (True, False, True)]
    writes = [Event(START, "write", {"values": {"pump.flow": it}}) for it in (5, 7)]
    journal.save([*alarms, *writes], [], {})

    for _ in range(2):
        assert outbox(influx.url, journal).send() == ""
        journal.mark_sent(0, {})

    assert [(it["time"], it["active"]) for it in influx.query("SELECT * FROM alarm")] == [
        (START * 1000, it) for it in (1, 0, 1)
    ]
    assert [it["value"] for it in influx.query("SELECT * FROM setpoint")] == [5, 7]


def plan(number, volumes, **figures):
    data = {"number": number, "model": "pumping", "status": "optimal", "solve_seconds": 1, "breaches": []}
    course = {"times": [f"2023-11-14T2{it}:00:00+00:00" for it in (2, 3)], "series": {"hill top.volume": volumes}}
    return Event(START, "plan", {**data, **course, "figures": figures})


def test_of_two_plans_in_one_request_only_the_later_gives_the_planned_values(faulty, journal):
    faulty.answer = lambda body: (204, {}, "")
    journal.save([plan(1, [1, 2]), plan(2, [3, 4])], [], {})

    outbox(faulty.url, journal).send()

    lines = faulty.bodies[0].decode().splitlines()
    assert [it.split(" ")[-2] for it in lines if it.startswith("planned")] == ["value=3", "value=4"]
    assert len(lines) == 4


def test_values_that_influxdb_cannot_hold_and_an_odd_event_hold_up_nothing(influx, journal):
    odd = [plan(1, [None, float("inf")], cost=None, gap=float("nan")), Event(START, "cycle", {})]
    long = Event(START, "alarm", {"name": "x", "active": True, "message": "水" * 100_000})
    journal.save([*odd, long, *readings([1])], [], {})

    assert outbox(influx.url, journal).send() == ""

    assert [len(influx.query(f"SELECT * FROM {it}")) for it in ("plan", "planned", "reading")] == [1, 0, 1]
    assert 1000 < len(influx.query("SELECT * FROM alarm")[0]["message"].encode()) <= 65_536
    assert journal.rows("SELECT line FROM refused") == [("event 2",)]


@pytest.mark.parametrize(
    ("status", "headers", "advice"),
    [
        (400, {}, "refuses any point"),
        (401, {}, "Check the token"),
        (403, {}, "Let the token write"),
        (404, {}, "org and bucket"),
        (429, {}, "quota"),
        (500, {}, "See its log"),
        (503, {"Retry-After": "soon"}, "See its log"),
        (308, {"Location": "/elsewhere"}, "Check influxdb.url"),
        (200, {"Content-Type": "text/html"}, "web page"),
    ],
)
def test_an_answer_that_is_not_about_the_points_leaves_them_waiting(faulty, journal, status, headers, advice):
    faulty.answer = lambda body: (status, headers, json.dumps({"message": "no, not with hush"}))
    journal.save(readings(range(50)), [], {})

    failure = outbox(faulty.url, journal, token="hush").send()

    assert (advice in failure, "hush" in failure) == (True, False)
    assert (journal.outbox(), len(faulty.bodies) <= 2) == ((0, 50, 0), True)


def test_a_token_that_cannot_be_sent_is_not_quoted(faulty, journal):
    journal.save(readings([1]), [], {})

    failure = outbox(faulty.url, journal, token="hush\nhush").send()

    assert ("Copy it again" in failure, "hush" in failure) == (True, False)


@pytest.mark.parametrize("as_date", [False, True])
def test_nothing_is_sent_before_the_time_that_the_server_names(faulty, journal, monkeypatch, as_date):
    pause = formatdate(time.time() + 600, usegmt=True) if as_date else "600"
    faulty.answer = lambda body: (429, {"Retry-After": pause}, "")
    journal.save(readings([1]), [], {})
    box, monotonic = outbox(faulty.url, journal), time.monotonic
    box.send()
    faulty.answer = lambda body: (204, {}, "")

    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 400)
    assert ("429" in box.send(), len(faulty.bodies)) == (True, 1)
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 601)
    assert (box.send(), len(faulty.bodies)) == ("", 2)


def test_a_large_plant_goes_in_small_requests_and_smaller_ones_if_the_server_wants(faulty, journal):
    faulty.answer = lambda body: (413 if len(body) > 100_000 else 204, {}, "")
    journal.save([Event(START, "readings", {f"tank_{it}.volume": it for it in range(7000)})], [], {})

    assert outbox(faulty.url, journal).send() == ""

    taken = [line for body in faulty.bodies if len(body) <= 100_000 for line in body.splitlines()]
    assert max(len(body.splitlines()) for body in faulty.bodies) == 5000
    assert (len(taken), len(set(taken)), journal.outbox()) == (7000, 7000, (1, 0, 0))


def test_points_beyond_the_buckets_retention_are_counted_at_once_and_the_latest_kept(faulty, journal, monkeypatch):
    message = "failure writing points to database: partial write: points beyond retention policy dropped={}"
    faulty.answer = lambda body: (422, {}, json.dumps({"message": message.format(len(body.splitlines()))}))
    monkeypatch.setattr(store, "REFUSED_KEPT", 30)
    journal.save(readings(range(250)), [], {})

    assert outbox(faulty.url, journal).send() == ""

    assert (journal.outbox(), len(faulty.bodies)) == ((250, 0, 250), 3)
    kept = [line.split(" ")[1] for (line,) in journal.rows("SELECT line FROM refused ORDER BY rowid")]
    assert kept == [f"value={it}" for it in range(220, 250)]


def test_what_waits_longer_than_the_backlog_is_given_up_counted_and_told(influx, journal, monkeypatch):
    monkeypatch.setattr("adapters.influx.outbox.OUTAGE", 0.0)
    journal.save(readings(range(301)), [], {})
    box = outbox(influx.url, journal, backlog="100min")

    influx.outage = True
    box.send()
    influx.outage = False
    box.send()

    assert [row["value"] for row in influx.query("SELECT value FROM reading")] == list(range(200, 301))
    assert (journal.abandoned(), len(journal.events())) == (200, 301)
    assert box.losses().startswith("200 events waited longer than influxdb.backlog")


def test_a_server_that_works_gets_what_is_older_than_the_backlog(influx, journal):
    journal.save(readings(range(301)), [], {})

    outbox(influx.url, journal, backlog="100min").send()

    assert (len(influx.query("SELECT value FROM reading")), journal.abandoned()) == (301, 0)
