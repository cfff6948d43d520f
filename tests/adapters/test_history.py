"""Series and files from real historians: InfluxDB, and asyncua's server."""

import json
import math
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from asyncua import ua

from adapters.history import means
from adapters.influx import lines_of
from adapters.opcua.certificates import ensure_identity
from adapters.opcua.server import PlantServer, ServedNode
from adapters.site_file import site_from
from controller import InputError, forecast_at, plan_at, replay_between
from controller.ports import Event
from tests.adapters.faulty import answering
from tests.adapters.in_process import standpipe
from tests.historian import opcua_historian
from tests.needs import free_port
from tests.servers import influxdb, until
from tests.sites import one_tank

T0, NAN = 1709251200, math.nan  # 2024-03-01
HOURS = {"from": "2024-03-01T00:00", "to": "2024-03-01T03:00"}


@pytest.fixture(scope="module")
def opcua_server():
    with opcua_historian() as server:
        yield server


@pytest.fixture
def opcua(opcua_server):
    opcua_server.reset()
    return opcua_server


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with influxdb(tmp_path_factory.mktemp("influx")) as server:
        yield server


def on_opcua(server):
    return {"opcua": {"endpoint": server.url, "security": "none"}}


def on_influx(server, **keys):
    return {"influxdb": {"url": server._own, "bucket": "standpipe", **keys}}


def write(influx, lines):
    assert influx.write("\n".join(lines).encode())[0] == 204


@pytest.fixture(params=["opcua", "influx"])
def stored(request):
    """From times and values to the `[history]` table and the series' `history` that find them."""
    server, name = request.getfixturevalue(request.param), request.node.originalname

    def store(rows):
        if request.param == "opcua":
            return on_opcua(server), {"node": server.store(name, rows)}
        write(server, (f"{name},meter=a q={value} {time * 1000}" for time, value in rows))
        return on_influx(server), {"measurement": name, "field": "q", "tags": {"meter": "a"}}

    return store


def flows(history, where, folder=None, **keys):
    """In m3/h."""
    document = one_tank(history=history, demands__town__flow={"history": where, **HOURS, **keys})
    site = site_from(document, *filter(None, [folder]))
    return list(site.demands["town"].flow.rows.values * 3600)


def exactly(values):
    return pytest.approx(values, rel=1e-9, nan_ok=True)


def test_values_reported_by_exception_are_weighted_by_time_and_held_no_longer_than_stated(stored):
    minutes = [(-20, 10.0), (15, 50.0), (20, 20.0), (21, 80.0), (150, 7.0)]
    history, where = stored([(T0 + 60 * minute, value) for minute, value in minutes])

    found = flows(history, where | {"interval": "30min", "max_hold": "50min"})

    # The 80 stands until minute 71, which is under half of the third row.
    assert found == exactly([(15 * 10 + 5 * 50 + 1 * 20 + 9 * 80) / 30, 80, NAN, NAN, NAN, 7])


def test_a_totaliser_is_differenced_over_its_rollover_and_a_reset_is_a_gap(stored):
    counts = [900.0, 950.0, 990.0, 30.0, 100.0, 0.0, 20.0]
    history, where = stored([(T0 + 1800 * n, count) for n, count in enumerate(counts)])

    found = flows(history, where | {"interval": "30min", "totaliser": True, "rollover": 1000}, unit="L", scale=100)

    assert found == exactly([10, 8, 8, 14, NAN, 4])


def test_a_count_that_drops_out_for_a_moment_is_no_flood(stored):
    counts = [0.0 if n == 70 else 50_000.0 + 2 * n for n in range(181)]
    history, where = stored([(T0 + 60 * n, count) for n, count in enumerate(counts)])

    assert flows(history, where | {"interval": "1h", "totaliser": True}) == exactly([120, 120, 120])


def test_forecast_plan_and_replay_are_those_of_the_same_values_in_a_file(stored, tmp_path):
    random = np.random.default_rng(1)
    rows = [(T0 + 3600 * n, round(30 + 9 * math.sin(n / 3.82) + random.normal(), 2)) for n in range(24 * 16)]
    del rows[100:103]
    lines = (f"{datetime.fromtimestamp(time, UTC).isoformat()},{value}\n" for time, value in rows)
    (tmp_path / "flow.csv").write_text("time,flow\n" + "".join(lines))
    history, where = stored(rows)
    kept = {"history": where | {"interval": "1h"}, "from": "2024-02-01", "to": "2024-04-01"}

    def results(series):
        flow = series | {"unit": "L/s", "scale": 0.9}
        site = site_from(one_tank(history=history, demands__town__flow=flow), tmp_path)
        reports = forecast_at(site, "2024-03-15", "24h"), plan_at(site, "2024-03-15")
        return [it["series"] for it in (*reports, replay_between(site, "2024-03-15", "2024-03-15T06:00"))]

    assert results(kept) == results({"file": "flow.csv"})


def test_a_price_is_read_ahead_of_its_time_and_a_demand_only_up_to_now(stored):
    hour = int(time.time() // 3600 * 3600)
    history, where = stored([(hour + 3600 * n, 5.0) for n in range(-5, 20)])
    series = {"history": where | {"interval": "1h"}}
    price = series | {"known": "always"}

    site = site_from(one_tank(history=history, demands__town__flow=series, tariffs__grid__price=price))

    assert site.tariffs["grid"].price.rows.edges[-1] == hour + 20 * 3600
    assert hour <= site.demands["town"].flow.rows.edges[-1] <= time.time()


def test_bad_and_uncertain_values_are_gaps_and_never_zero(opcua):
    rows = [(0, 10.0), (1800, 0.0, "BadSensorFailure"), (3600, 99.0, "UncertainLastUsableValue"), (5400, 30)]
    node = opcua.store("Flow", [(T0 + at, *rest) for at, *rest in [*rows, (7200, NAN), (9000, True)]])

    assert flows(on_opcua(opcua), {"node": node, "interval": "30min"}) == exactly([10, NAN, NAN, 30, NAN, 1])


@pytest.mark.parametrize("limit", ["page", "cap"])
def test_a_server_that_limits_its_replies_gives_every_value_with_or_without_continuation_points(opcua, limit):
    opcua.store("Flow", [(T0 + 60 * n, float(n)) for n in range(180)])
    setattr(opcua, limit, 7)

    found = flows(on_opcua(opcua), {"node": "nsu=urn:historian;s=Flow", "interval": "1h"})

    assert found == exactly([29.5, 89.5, 149.5])
    assert any(it.NodesToRead[0].ContinuationPoint for it in opcua.requests) == (limit == "page")


def test_too_many_values_are_refused_and_the_continuation_point_is_released(opcua, monkeypatch):
    node, opcua.page = opcua.store("Flow", [(T0 + 60 * n, 1.0) for n in range(180)]), 7
    monkeypatch.setattr(means, "MOST_VALUES", 20)

    with pytest.raises(InputError, match="over 20 values"):
        flows(on_opcua(opcua), {"node": node})

    assert [it.ReleaseContinuationPoints for it in opcua.requests] == [False, False, False, True]
    assert opcua.requests[-1].NodesToRead[0].ContinuationPoint


@pytest.mark.parametrize(
    ("answer", "node", "words"),
    [
        (None, "ns=2;s=Text", "not single numbers"),
        (None, "ns=2;s=Nothing", "no good value from 2024-03-01 00:00 to 2024-03-01 03:00"),
        (None, "nsu=urn:historain;s=Text", 'Did you mean "urn:historian"'),
        (ua.HistoryReadResult(ua.StatusCode(ua.StatusCodes.BadHistoryOperationUnsupported)), "i=1", "keep its history"),
        (ua.HistoryReadResult(ContinuationPoint=b"again"), "i=1", "lead nowhere"),
    ],
)
def test_a_node_without_usable_history_is_explained(opcua, monkeypatch, answer, node, words):
    monkeypatch.setattr("adapters.opcua.history.MOST_IDLE_PAGES", 5)
    opcua.store("Text", [(T0, "open")])
    opcua.answer = answer

    with pytest.raises(InputError, match=words):
        flows(on_opcua(opcua), {"node": node})


def test_a_series_that_is_named_twice_is_fetched_once_and_a_replay_asks_nothing_more(opcua):
    node = opcua.store("Flow", [(T0 + 3600 * n, 50.0) for n in range(72)])
    flow = {"history": {"node": node}, "from": "2024-03-01", "to": "2024-03-03"}
    site = site_from(
        one_tank(history=on_opcua(opcua), demands__town__flow=flow, demands__farm={"from": "hill", "flow": flow})
    )

    replay_between(site, "2024-03-02", "2024-03-02T03:00")

    assert len(opcua.requests) == 1


def test_the_simulated_plant_serves_its_history_only_to_a_client_with_its_pin_and_login(tmp_path, monkeypatch):
    url, identity = f"opc.tcp://127.0.0.1:{free_port()}", ensure_identity(tmp_path, "plc")
    other = ensure_identity(tmp_path, "other")
    server = {"endpoint": url, "server_certificate": str(identity.certificate), "username": "u", "password_env": "PW"}
    flow = {"history": {"node": "ns=2;s=Flow", "interval": "1min"}, "known": "always"}
    nodes, scanned = [ServedNode("ns=2;s=Flow", "flow", "Double", False, 0)], []

    def read(password, **changes):
        monkeypatch.setenv("PW", password)
        document = one_tank(history={"opcua": server | changes}, demands__town__flow=flow)
        return site_from(document, tmp_path).demands["town"].flow.rows.values * 3600

    def scan(_):
        scanned.append(True)
        return {"ns=2;s=Flow": 42}

    with PlantServer(url, nodes, scan, identity=identity, username="u", password="tr0ugh"):
        until(lambda: len(scanned) > 1, "a scan")
        assert read("tr0ugh")[0] == pytest.approx(42)
        with pytest.raises(InputError, match="password") as refusal:
            read("s1uice")
        with pytest.raises(InputError, match="certificate"):
            read("tr0ugh", server_certificate=str(other.certificate))
    assert "s1uice" not in str(refusal.value)


def test_standpipes_own_log_is_found_by_the_tag_and_a_silence_in_it_is_a_gap(influx):
    events = (Event(T0 + 60 * n, "readings", {"town.flow": 70 + n // 60}) for n in range(180) if not 60 <= n < 120)
    write(influx, (line for event in events for site in ("One tank", "Other") for line in lines_of(event, site)))
    tags = {"town.flow": {"node": "ns=2;s=Count", "unit": "L", "totaliser": True}}
    flow = {"history": {"tag": "town.flow", "interval": "1h"}, **HOURS}

    site = site_from(one_tank(history__source="influxdb", **on_influx(influx), tags=tags, demands__town__flow=flow))

    assert list(site.demands["town"].flow.rows.values * 3600) == exactly([70, NAN, 72])
    assert "33% of it is gaps" in site.warnings[0]


def test_names_with_quotes_and_backslashes_are_names(influx):
    write(influx, [f'a"b\\ c,k"=it\'s\\ a\\b from=4 {T0}000', f'a"b\\ c,k"=other from=9 {T0}000'])
    where = {"measurement": 'a"b c', "field": "from", "interval": "1h"}

    assert flows(on_influx(influx), where | {"tags": {'k"': "it's a\\b"}}) == exactly([4])
    with pytest.raises(InputError, match="no good value"):
        flows(on_influx(influx), where | {"tags": {'k"': "x\\' OR 'a' = 'a"}})


@pytest.mark.parametrize(
    ("server", "where", "words"),
    [
        ({}, {"measurement": "two"}, "several series match, with meter 'a' and 'b'"),
        ({}, {"measurement": "text"}, "field holds numbers"),
        ({"bucket": "nowhere"}, {"measurement": "two"}, "database not found"),
        ({"bucket": "standpipe/never"}, {"measurement": "two"}, "retention policy not found"),
        ({"token_env": "NO_SUCH_TOKEN"}, {"measurement": "two"}, "history.influxdb.token_env"),
    ],
)
def test_what_influxdb_cannot_give_is_explained(influx, server, where, words):
    write(influx, [f"two,meter=a value=1 {T0}000", f"two,meter=b value=3 {T0}000", f'text value="on" {T0}000'])

    with pytest.raises(InputError, match=words):
        flows(on_influx(influx, **server), where)


def test_an_influxdb_that_limits_its_rows_still_gives_them_all(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUXDB_HTTP_MAX_ROW_LIMIT", "50")
    with influxdb(tmp_path) as limited:
        write(limited, (f"flow value={n // 2} {(T0 + 30 * n) * 1000}" for n in range(360)))

        assert flows(on_influx(limited), {"measurement": "flow", "interval": "1h"}) == exactly([29.5, 89.5, 149.5])


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (401, "hush is wrong", "refuses the token"),
        (302, "", "answers 302"),
        (200, "<html>", "does not answer as InfluxDB does"),
        (200, '{"results": [{"series": [{"values": [[1, "a"]]}]}]}', "does not answer as InfluxDB does"),
        (400, '{"error": "hush may not"}', "may not"),
    ],
)
def test_the_token_goes_in_a_header_once_and_into_no_message(tmp_path, status, body, words):
    (tmp_path / "token").write_text("hush\n")
    faulty = answering(lambda _: (status, {"Location": "/elsewhere"}, body))
    with faulty as server, pytest.raises(InputError, match=words) as refusal:
        flows({"influxdb": {"url": server.url, "bucket": "b", "token_file": "token"}}, {"measurement": "m"}, tmp_path)

    (path,), (header,) = server.paths, server.tokens
    assert (header, "hush" in path, "hush" in str(refusal.value)) == ("Token hush", False, False)


@pytest.mark.parametrize(
    ("history", "flow", "words"),
    [
        ({}, {"history": {"node": "i=1", "measurement": "m"}}, "exactly one of tag, node, measurement and reading"),
        ({}, {"history": {"node": "i=1", "field": "f"}}, '"field" goes with "measurement"'),
        ({}, {"history": {"measurement": "m"}}, r"Add \[influxdb\], or \[history.influxdb\]"),
        ({}, {"history": {"tag": "town.flw"}}, 'Did you mean "town.flow"'),
        ({}, {"history": {"node": "i=1", "interval": "7min"}}, "divide a day"),
        ({}, {"history": {"node": "i=1"}, "unit": "m3"}, "Add totaliser = true"),
        ({}, {"history": {"node": "i=1"}, "column": "a"}, "belongs to a series from a file"),
        ({}, {"history": {"node": "i=1"}, "from": "2024-02-01", "to": "2024-01-01"}, "is not after"),
        ({}, {"history": {"node": "i=1", "interval": "1min"}, "from": "1990-01-01"}, "over 6,000,000 rows"),
        ({"opcua": {"endpoint": "historian"}}, {"history": {"node": "i=1"}}, "history.opcua.endpoint"),
        ({"tags": {"twn.flow": {"node": "i=1"}}}, 100, 'Did you mean "town.flow"'),
        ({"tags": {"town.flow": {"node": "i=1", "unit": "kW"}}}, 100, "not a unit of flow"),
        ({"warm_start": True, "source": "influxdb"}, 100, "history.warm_start"),
    ],
)
def test_a_mistake_in_the_site_file_is_found_before_any_server_is_asked(opcua, history, flow, words):
    tags = {"town.flow": {"node": "ns=2;s=Flow"}}

    with pytest.raises(InputError, match=words):
        site_from(one_tank(**on_opcua(opcua), tags=tags, history=history, demands__town__flow=flow))

    assert opcua.requests == []


SITE = """
format = 1
timezone = "Europe/Rome"
sources.works = {{}}
tanks.hill = {{ capacity = 1100, initial_volume = 400 }}
demands.town = {{ from = "hill", flow = {{ history = {{ tag = "town.flow" }} }} }}
links.pump = {{ from = "works", to = "hill", max_flow = 300 }}
opcua = {{ endpoint = "{url}", security = "none" }}
history.interval = "1h"
history.tags."pump.flow" = {{ node = "ns=2;s=Archive.Count" }}

[tags]
"hill.volume" = {{ node = "ns=2;s=Unkept" }}
"town.flow" = {{ node = "ns=2;s=Town", unit = "L/s" }}
"pump.flow" = {{ node = "ns=2;s=Count", totaliser = true }}
"""


def test_the_history_command_writes_a_file_that_reads_back_across_a_change_of_the_clocks(opcua, tmp_path):
    midnight = 1729980000  # 2024-10-27 in Rome, whose third hour comes twice
    opcua.store("Town", [(midnight + 3600 * n, 10.0 + n, "Bad" if n == 1 else "Good") for n in range(5)])
    opcua.store("Archive.Count", [(midnight + 1800 * n, 5000 + 45 * n) for n in range(11)])
    (tmp_path / "site.toml").write_text(SITE.format(url=opcua.url))
    times = "--from", "2024-10-27", "--to", "2024-10-27T04:00"

    done = standpipe("history", tmp_path / "site.toml", *times, "--out", tmp_path / "past.csv", "--json")

    report = json.loads(done.stdout)
    assert (report["rows"], report["gaps"]) == (5, {"town.flow": 1, "pump.flow": 0})
    assert "hill.volume is left out" in report["warnings"][0]
    for column, expected in (("town.flow", [36, NAN, 43.2, 46.8, 50.4]), ("pump.flow", [90] * 5)):
        site = site_from(one_tank(demands__town__flow={"file": "past.csv", "column": column}), tmp_path)
        rows = site.demands["town"].flow.rows
        assert (rows.edges[0], list(rows.values * 3600)) == (midnight, exactly(expected))


def test_a_historian_that_is_down_ends_a_study_and_is_not_asked_by_check_or_status(opcua, tmp_path):
    site, opcua.down = tmp_path / "site.toml", True
    site.write_text(SITE.format(url=opcua.url))

    assert standpipe("check", site).returncode == 0
    assert "holds no journal" in standpipe("status", site).stderr
    assert opcua.requests == []
    study = standpipe("forecast", site, "--set", f"opcua.endpoint=opc.tcp://127.0.0.1:{free_port()}")

    assert study.returncode == 2
    assert all(words in study.stderr for words in ("demands.town.flow", "the connection was refused"))
