"""Who may view and who may give orders, against the real daemon."""

import re
import ssl
import subprocess

import pytest
from starlette.exceptions import HTTPException
from starlette.requests import Request

from adapters.examples import copy_example
from adapters.journal import SqliteJournal
from adapters.web.gate import Exposure
from adapters.web.logins import Logins
from adapters.web.orders import VERBS
from adapters.web.users import Users
from controller.errors import InputError
from controller.site.control_room import Web
from tests.needs import ROOT
from tests.room import OPERATOR, VIEWER, room
from tests.servers import STANDPIPE, until
from tests.tls import write_certificate

AUTO = ("/api/orders/mode", {"mode": "auto"})


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    with room(tmp_path_factory.mktemp("room"), settings=['web.hosts=["standpipe.water.example"]']) as it:
        yield it


def log_in(town, user):
    """The headers that a browser would then send."""
    answer = town.ask("/api/session", {"name": user[0], "password": user[1]})
    return {"Cookie": answer.headers["set-cookie"].partition(";")[0], "X-Standpipe-Proof": answer.json["proof"]}


def orders_placed(town):
    with SqliteJournal(town.deployment.state) as journal:
        return len(journal.orders(0))


def test_no_order_works_without_the_operator_role(town):
    before, viewer = orders_placed(town), log_in(town, VIEWER)

    for path in ("/api/what-if", *(f"/api/orders/{verb}" for verb in VERBS)):
        assert town.ask(path, {}).status == 401
        assert town.ask(path, {}, VIEWER).status == 403
        assert town.ask(path, {}, headers=viewer).status == 403
        assert town.ask(path).status in (404, 405)
    assert town.ask("/api/orders/mode", {"mode": "shadow"}, (OPERATOR[0], VIEWER[1])).status == 401
    assert orders_placed(town) == before


@pytest.mark.parametrize(
    ("forgery", "status"),
    [
        ({"X-Standpipe-Proof": ""}, 403),
        ({"X-Standpipe-Proof": "é"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "elsewhere.example"}, 421),
        ({}, 200),
    ],
)
def test_an_operators_cookie_alone_gives_no_order(town, forgery, status):
    before = orders_placed(town)

    assert town.ask(*AUTO, headers=log_in(town, OPERATOR) | forgery).status == status
    assert orders_placed(town) - before == (status == 200)


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:9", 200), ("[::1]:9", 200), ("Standpipe.water.example", 200), ("elsewhere.example", 421), ("[", 421)],
)
def test_it_answers_only_to_its_own_names(town, host, status):
    assert [town.ask(path, headers={"Host": host}).status for path in ("/api/status", "/metrics")] == [status] * 2


def test_a_proxy_that_is_not_declared_gets_no_free_view(town):
    assert town.ask("/api/status", headers={"X-Forwarded-For": "192.0.2.1"}).status == 401


def test_a_session_ends_with_a_logout_or_a_new_password(town):
    users, eve = Users(town.deployment.state), ("eve", "the first password")
    users.put(eve[0], "operator", eve[1])
    first, second = log_in(town, eve), log_in(town, eve)

    town.ask("/api/session", {}, headers=first, method="DELETE")
    assert [town.ask(*AUTO, headers=it).status for it in (first, second)] == [401, 200]
    users.put(eve[0], "operator", "the second password")
    assert (town.ask(*AUTO, headers=second).status, town.ask(*AUTO, eve).status) == (401, 401)


def test_only_the_demos_own_link_logs_in(town):
    assert "set-cookie" not in town.ask("/login?token=").headers
    cookie = town.ask(f"/login?token={town.daemon.logins.demo_token()}").headers["set-cookie"]

    assert re.search("HttpOnly.*SameSite=strict", cookie)
    assert town.ask("/api/session", headers={"Cookie": cookie.partition(";")[0]}).json["role"] == "operator"


def test_an_order_reaches_the_plant_and_is_journalled_with_who_and_when(town):
    setpoint, until_then = next(iter(town.status.setpoints)), town.after(2)

    number = town.order("override", setpoint=setpoint, value=123, until=until_then).json["order"]

    node = town.deployment.site.setpoints[setpoint].node
    until(lambda: town.plc.image[node] == pytest.approx(123), "the override")
    entry = next(it for it in town.ask("/api/orders").json if it["number"] == number)
    assert (entry["who"], entry["verb"], entry["terms"]) == ("ada", "override", {"value": 123, "until": until_then})
    assert town.after(-1) < entry["time"] <= town.after(0)


@pytest.mark.parametrize(
    ("verb", "body", "status", "says"),
    [
        ("mode", {"mode": "manual"}, 400, "'shadow', 'advise' or 'auto'"),
        ("mode", "{", 400, "Invalid JSON"),
        ("override", '{"setpoint": "x", "value": NaN, "until": "2030-01-01"}', 400, "finite"),
        ("shelve", {"alarm": "plant", "until": "soon"}, 400, "Write it like"),
        ("approve", {"plan": 1}, 409, "advise mode"),
        ("release", {"setpoint": "x" * 20_000}, 413, "at most"),
        ("launch", {}, 404, "The orders are mode, approve"),
    ],
)
def test_a_bad_order_is_told_why(town, verb, body, status, says):
    answer = town.ask(f"/api/orders/{verb}", body, OPERATOR)

    assert (answer.status, says in answer.json["error"]) == (status, True)


def test_behind_a_proxy_even_viewing_needs_a_login(tmp_path):
    with room(tmp_path, settings=["web.proxy=true"]) as town:
        for path in ("/api/status", "/api/orders", "/metrics"):
            assert (town.ask(path).status, town.ask(path, user=VIEWER).status) == (401, 200)
        assert town.ask("/healthz").json == {"healthy": True}
        assert "Secure" in town.ask("/api/session", {"name": VIEWER[0], "password": VIEWER[1]}).headers["set-cookie"]


def test_it_serves_tls_with_its_own_certificate(tmp_path):
    write_certificate(tmp_path)
    path = copy_example("hilltown", tmp_path)

    with room(tmp_path, path, ['web={certificate="c.pem", private_key="k.pem"}']) as town:
        assert town.ask(*AUTO, OPERATOR, tls=ssl.create_default_context(cafile=tmp_path / "c.pem")).status == 200
    with pytest.raises(InputError, match="Give a PEM pair"):
        room(tmp_path, path, ['web={certificate="k.pem", private_key="c.pem"}']).__enter__()


def test_beyond_loopback_nothing_is_open_and_without_tls_only_monitoring_is_served(town, monkeypatch):
    request = Request({"type": "http", "headers": [], "path": "/api/status"})
    assert not Exposure("0.0.0.0:8080", Web(proxy=True)).open_to(request)
    assert not Exposure("[::]:8080", Web(certificate="c", private_key="k")).open_to(request)
    assert Exposure("0.0.0.0:8080", Web()).only_monitoring

    monkeypatch.setattr(Exposure, "loopback", False)  # a test listens on nothing else

    assert town.ask("/metrics", headers={"Host": "standpipe:8080"}).status == 200
    assert (town.ask("/api/status", user=VIEWER).status, town.ask(*AUTO, OPERATOR).status) == (403, 403)


def test_five_wrong_passwords_shut_that_address_out_for_a_quarter_of_an_hour(tmp_path):
    Users(tmp_path).put("ada", "operator", OPERATOR[1])
    now = [0.0]
    logins = Logins(tmp_path, lambda *_: None, lambda: now[0])

    def status(password, address="192.0.2.1"):
        try:
            return logins.check("ada", password, address) and 200
        except HTTPException as error:
            return error.status_code

    assert [status(it) for it in (OPERATOR[1], *"abcdef", OPERATOR[1])] == [200, *[401] * 5, 429, 429]
    assert status(OPERATOR[1], "192.0.2.2") == 200
    now[0] = 900
    assert status(OPERATOR[1]) == 200


def test_an_operators_session_outlasts_a_restart_but_not_a_shift(tmp_path):
    Users(tmp_path).put("ada", "operator", OPERATOR[1])
    token = Logins(tmp_path, lambda *_: None, lambda: 0.0).open(*OPERATOR, "")

    assert Logins(tmp_path, print, lambda: 11.9 * 3600).visitor(token).name == "ada"
    assert Logins(tmp_path, print, lambda: 12.1 * 3600).visitor(token) is None
    assert token not in (tmp_path / "sessions.json").read_text()


def test_the_user_command_keeps_only_a_hash_that_only_its_owner_can_read(tmp_path):
    site = copy_example("hilltown", tmp_path)

    def user(*arguments, password=""):
        command = [*STANDPIPE, "user", site, *arguments]
        return subprocess.run(command, input=password, capture_output=True, text=True, cwd=ROOT, check=False)

    assert "10 to" in user("ada", password="short\n").stderr
    assert user("ada", "--role", "operator", password=f"{OPERATOR[1]}\n").stdout == "ada  operator\n"
    file = tmp_path / "state/users.json"
    assert (file.stat().st_mode & 0o777, OPERATOR[1] in file.read_text()) == (0o600, False)
    assert Users(file.parent).all()["ada"].has_password(OPERATOR[1])
    assert user("ada", "--remove").stdout == "There are no users.\n"
