from itertools import product

import pytest

from adapters.influx import Outbox
from adapters.journal import SqliteJournal
from controller.ports import Event
from controller.site.live import InfluxDb
from tests.needs import free_port
from tests.servers import influxdb

START = 1_700_000_000


@pytest.fixture
def influx(tmp_path):
    with influxdb(tmp_path) as server:
        yield server


@pytest.fixture
def journal(tmp_path):
    with SqliteJournal(tmp_path) as opened:
        yield opened


def outbox(url, journal, site="Town"):
    return Outbox(InfluxDb(url=url, bucket="standpipe"), "", site, journal, lambda message: None)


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
