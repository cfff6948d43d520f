"""The client, the certificate commands and the daemon, against a server that shares no code with them."""

import hashlib
import json
import signal
import ssl
import stat
import threading
import time
from contextlib import closing, suppress
from types import SimpleNamespace

import psutil
import pytest

from adapters.deployment import Deployment
from adapters.opcua import security
from adapters.opcua.certificates import ensure_identity, load_certificate
from adapters.opcua.client import POLICIES, OpcUaPlant, Security
from adapters.plant import connect
from controller.errors import PlantError
from controller.observe.state import nodes_to_read, observe
from tests.adapters.faulty import answering
from tests.adapters.in_process import standpipe
from tests.certificates import dated
from tests.needs import free_port
from tests.node_plc import LEVEL_CONTROL, PASSWORD, PLANNED, NodePlc
from tests.relay import Relay
from tests.servers import STANDPIPE, fetch, running, until

DOUBLE = "ns=1;s=Double"
LONG = [f"ns=1;s={'Long.' * 30}{number}" for number in range(200)]
"""Their names alone take 30 kB."""
AS_BUILT = {
    "limits": {"maxNodesPerRead": 3, "maxNodesPerWrite": 1},
    "buffers": {"maxMessageSize": 16384, "maxChunkCount": 2},
    "state": "Running",
    "login": PASSWORD,
}


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return ensure_identity(tmp_path_factory.mktemp("ours"), "standpipe")


@pytest.fixture(scope="module")
def started(tmp_path_factory, ours):
    with NodePlc(tmp_path_factory.mktemp("plc")) as plc, closing(Relay(plc.port)) as plc.relay:
        plc.trust(ours.certificate)
        yield plc


@pytest.fixture
def plc(started):
    started.panel(**AS_BUILT, forget=True)
    return started


@pytest.fixture
def client(plc, ours):
    def make(identity=ours, pin=plc.certificate, policy=POLICIES[0], timeout=30):
        login = {"username": "standpipe", "password": PASSWORD}
        return OpcUaPlant(plc.relay.url, Security(identity, pin, policy), timeout=timeout, **login)

    return make


@pytest.fixture
def plant(client):
    with client() as plant:
        yield plant


def command(*arguments):
    done = standpipe(*arguments)
    return done.returncode, done.stdout + done.stderr


def sha256_of(plc):
    return hashlib.sha256(ssl.PEM_cert_to_DER_cert(plc.certificate.read_text().strip())).hexdigest().upper()


@pytest.fixture
def site(plc, tmp_path):
    """With certificates exchanged, as an engineer does it."""
    site = plc.site(tmp_path, f"127.0.0.1:{free_port()}")
    assert command("certificate", "make", site)[0] == command("certificate", "trust", site, sha256_of(plc))[0] == 0
    plc.trust(tmp_path / "state/pki/standpipe.der")
    return site


def recover(plant):
    """How many calls fail before one succeeds."""
    calls = []

    def answered():
        calls.append(None)
        with suppress(PlantError):
            return not plant.read([DOUBLE])[DOUBLE].fault

    until(answered, "the client to recover")
    return len(calls) - 1


def test_the_plc_listens_on_loopback_only_and_announces_itself_nowhere(plc):
    sockets = psutil.Process(plc.process.pid).net_connections("inet")
    assert {(it.type.name, it.laddr.ip) for it in sockets} == {("SOCK_STREAM", "127.0.0.1")}
    assert len([it for it in sockets if it.status == "LISTEN"]) == 2


@pytest.mark.parametrize("policy", POLICIES)
def test_each_type_is_written_and_read_back_on_a_server_that_refuses_timestamps_and_an_overflow_is_refused(
    plc, client, policy
):
    values = {"Float": 0.5, "Double": 0.1, "Int16": -32768, "Boolean": True}
    nodes = {f"ns=1;s={kind}": float(value) for kind, value in values.items()}
    with client(policy=policy) as plant:
        assert plant.write(nodes) == {}
        assert "overflows Int16" in plant.write({"ns=1;s=Int16": 32768.0})["ns=1;s=Int16"]
        assert {node: it.value for node, it in plant.read(list(nodes)).items()} == nodes
    seen = plc.panel()
    assert (seen["writes"], seen["tooMany"]) == ([[kind, kind, value] for kind, value in values.items()], 0)


def test_a_bad_an_uncertain_and_a_frozen_tag_are_each_flagged_and_the_rest_are_used(site):
    names = ("Bad", "Uncertain", "Frozen")
    parts = [f'demands.{name}={{from="hill", flow=1}}' for name in names]
    tags = [f'tags."{name}.flow"={{node="ns=1;s={name}", max_age="1h"}}' for name in names]
    deployment = Deployment.load(site, [*parts, *tags])
    with connect(deployment) as plant:
        state = observe(deployment.site, plant.read(nodes_to_read(deployment.site)), time.time())
    causes = {
        "Bad.flow": "BadSensorFailure",
        "Uncertain.flow": "UncertainLastUsable",
        "Frozen.flow": "not been renewed",
    }
    assert state.faults.keys() == causes.keys()
    assert all(cause in state.faults[name] for name, cause in causes.items())
    assert state.values["hill.volume"] == pytest.approx(400, abs=100)


@pytest.mark.parametrize("buffers", [{"maxChunkCount": 100}, {"maxMessageSize": 10**6}], ids=["bytes", "chunks"])
def test_requests_are_cut_to_the_size_of_message_that_the_server_takes(plc, plant, buffers):
    plc.panel(limits={"maxNodesPerRead": 0, "maxNodesPerWrite": 0}, buffers=buffers)
    values = {node: time.time() + number for number, node in enumerate(LONG)}
    assert plant.write(values) == {}
    assert {node: it.value for node, it in plant.read(LONG).items()} == values


def test_a_value_too_large_for_any_message_spoils_no_other(plant):
    readings = plant.read([DOUBLE, "ns=1;s=Essay", "ns=1;s=Volume"])
    assert ["TooLarge" in it.fault if it.fault else None for it in readings.values()] == [None, True, None]


def test_a_server_that_is_out_of_service_is_not_believed(plc, plant):
    plc.panel(state="Test")
    with pytest.raises(PlantError, match="its state is Test, not Running"):
        plant.read([DOUBLE])
    plc.panel(state="Running")
    assert recover(plant) == 0


def test_200_reconnects_to_a_server_that_allows_3_connections_and_3_sessions_leak_nothing(plc, plant):
    def held():
        return threading.active_count(), psutil.Process().num_fds()

    plant.connect()
    threads, descriptors = held()
    for _ in range(200):
        plc.relay.cut()
        with suppress(PlantError):  # One call may fail, if the client has not yet seen the cut.
            plant.read([DOUBLE])
        assert not plant.read([DOUBLE])[DOUBLE].fault
    assert plc.panel()["sessionsMade"] == 1
    until(lambda: plc.panel()["channels"] == 1, "the server to hold one channel")
    until(lambda: held()[0] <= threads and held()[1] <= descriptors, "threads and descriptors to be as they were")


def test_a_stalled_link_delivers_no_stale_write_when_it_returns(plc, client):
    with client(timeout=1.5) as plant:
        recover(plant)
        plant.node_type(DOUBLE)
        with plc.relay.stalled(), pytest.raises(PlantError, match=r"no answer within 1\.5 s"):
            plant.write({DOUBLE: 66.0})
        recover(plant)
        assert plant.write({DOUBLE: 2.0}) == {}
    assert plc.panel()["writes"] == [["Double", "Double", 2]]


def test_after_the_server_restarts_the_first_call_succeeds_and_no_old_write_arrives(plc, plant):
    plant.write({DOUBLE: 1.0})
    plc.close()
    with pytest.raises(PlantError):
        plant.write({DOUBLE: 66.0})
    plc.__enter__()
    assert plant.write({DOUBLE: 2.0}) == {}
    assert plc.panel()["writes"] == [["Double", "Double", 2]]


def refusal(plant):
    with plant, pytest.raises(PlantError) as caught:
        plant.connect()
    return str(caught.value)


def test_a_certificate_of_ours_that_the_server_does_not_trust_is_named(client, tmp_path):
    stranger = ensure_identity(tmp_path, "stranger")
    message = refusal(client(stranger))
    assert "it does not trust our certificate (BadSecurityChecksFailed)" in message
    assert f"Ours is {stranger.certificate}" in message


def test_a_server_with_another_certificate_than_the_pinned_one_is_named(plc, client, ours):
    assert f"its certificate (SHA-256 {sha256_of(plc)}" in refusal(client(pin=ours.certificate))


@pytest.mark.parametrize(
    ("made", "fault"),
    [
        ({"last": -1}, "expired on"),
        ({"first": 1}, "is not valid until"),
        ({"bits": 1024}, "has no RSA key of 2048 bits"),
    ],
)
def test_a_certificate_of_ours_that_is_unfit_is_named(client, tmp_path, made, fault):
    identity = dated(tmp_path, "ours", **made)
    message = refusal(client(identity))
    assert f"Standpipe's own certificate {identity.certificate} {fault}" in message
    assert "The server's" not in message


@pytest.mark.parametrize(("days", "fault"), [(5000, "expired on"), (-2, "is not valid until")])
def test_a_servers_certificate_that_is_out_of_date_is_named_and_cannot_be_trusted(
    plc, client, tmp_path, monkeypatch, days, fault
):
    then = SimpleNamespace(time=lambda: time.time() + days * 86400)
    monkeypatch.setattr(security, "time", then)
    monkeypatch.setattr("adapters.keyring.time", then)
    message = refusal(client(dated(tmp_path, "ours", -10, 6000)))
    assert f"The server's certificate {plc.certificate} {fault}" in message
    assert "Standpipe's own" not in message
    status, said = command("certificate", "trust", plc.site(tmp_path), sha256_of(plc))
    assert (status, fault in said, (tmp_path / "plc.der").exists()) == (1, True, False)
    assert plc.panel()["sessionsMade"] == 0


def test_make_gives_a_key_that_only_its_owner_can_read_and_never_replaces_it(site):
    pki = site.parent / "state/pki"
    before = {path.name: path.read_bytes() for path in pki.iterdir()}
    status, said = command("certificate", "make", site)
    assert (status, "It was there already" in said) == (0, True)
    assert hashlib.sha256(before["standpipe.der"]).hexdigest().upper() in said
    assert {path.name: path.read_bytes() for path in pki.iterdir()} == before
    assert stat.S_IMODE((pki / "standpipe.key.pem").stat().st_mode) == 0o600


def test_a_server_is_trusted_only_by_its_own_fingerprint(plc, tmp_path):
    site, pin, digest = plc.site(tmp_path), tmp_path / "plc.der", sha256_of(plc)
    status, said = command("check", site, "--connect")
    assert (status, "so the server is not trusted" in said) == (2, True)
    status, said = command("certificate", "show", site)
    assert (status, digest in said, "It is not trusted" in said) == (0, True, True)
    for typed, code, cause in [
        (digest[::-1], 1, "another fingerprint"),
        (digest[:40], 2, "SHA-1"),
        ("", 2, "no digest"),
    ]:
        status, said = command("certificate", "trust", site, typed)
        assert (status, cause in said, pin.exists()) == (code, True, False)

    pin.write_text("an earlier pin")
    as_openssl_prints_it = "sha256 Fingerprint=" + bytes.fromhex(digest).hex(":")
    assert command("certificate", "trust", site, as_openssl_prints_it)[0] == 0

    assert hashlib.sha256(pin.read_bytes()).hexdigest().upper() == digest
    assert [path.read_text() for path in tmp_path.glob("old-*")] == ["an earlier pin"]
    assert "It is the pinned one" in command("certificate", "show", site)[1]
    assert plc.panel()["sessionsMade"] == 0


def test_a_renewal_changes_over_only_once_the_server_trusts_the_new_certificate(plc, site):
    pki = site.parent / "state/pki"
    old, old_key = (pki / "standpipe.der").read_bytes(), (pki / "standpipe.key.pem").read_bytes()
    with connect(Deployment.load(site, [f"opcua.endpoint={plc.relay.url}"])) as plant:
        plant.connect()
        status, said = command("certificate", "renew", site)
        assert (status, "does not trust our certificate" in said, "stays in use" in said) == (1, True, True)
        assert (pki / "standpipe.der").read_bytes() == old

        new = load_certificate(pki / "next-standpipe.der")
        plc.trust(pki / "next-standpipe.der")
        assert command("certificate", "renew", site)[0] == 0

        assert load_certificate(pki / "standpipe.der") == new
        assert {path.read_bytes() for path in pki.glob("old-*")} == {old, old_key}
        assert {stat.S_IMODE(path.stat().st_mode) for path in pki.glob("*.key.pem")} == {0o600}
        assert not list(pki.glob("next-*"))
        plc.relay.cut()
        assert recover(plant) <= 1


def test_the_daemon_runs_the_plant_and_through_refused_logins_no_secret_reaches_a_log_a_page_or_the_journal(plc, site):
    token, log, state = "weir-token-0815", site.parent / "daemon.log", site.parent / "state"
    address, texts = f"http://{Deployment.load(site).site.control.listen}", []

    def alarm(name):
        return json.loads(fetch(f"{address}/healthz")[1])["alarms"].get(name, "")

    def look():
        views = ("site", "live", "plans", "tanks?name=hill")
        for page in ("", "metrics", "healthz", "api/status", "api/orders", *(f"api/view/{it}" for it in views)):
            status, text = fetch(f"{address}/{page}")
            assert status in (200, 503), page
            texts.append(text.encode())
        texts.extend(path.read_bytes() for path in state.glob("journal*"))

    def wait_for_flow(flow):
        until(lambda: plc.panel()["Flow"] == flow, f"a flow of {flow}")

    with answering(lambda _: (401, {}, f"Token {token} is not known")) as influx:
        options = ["--set", f'influxdb={{url="{influx.url}", bucket="b", token_env="TOKEN"}}']
        options += ["--set", f"opcua.endpoint={plc.relay.url}"]
        with running([*STANDPIPE, "run", site, *options], log, {"TOKEN": token}) as daemon:
            wait_for_flow(PLANNED)
            until(lambda: "401" in alarm("influxdb"), "InfluxDB's refusal")
            look()

            plc.panel(login="changed")
            plc.relay.cut()
            until(lambda: "refused the login" in alarm("plant"), "the PLC's refusal")
            wait_for_flow(LEVEL_CONTROL)
            look()

            plc.panel(login=PASSWORD)
            wait_for_flow(PLANNED)
            daemon.send_signal(signal.SIGTERM)
            assert daemon.wait(60) == 0

    seen = plc.panel()
    assert (seen["Enable"], seen["tooMany"], influx.tokens[0]) == (False, 0, f"Token {token}")
    assert {(name, kind) for name, kind, _ in seen["writes"]} == {
        ("Setpoint", "Float"),
        ("Enable", "Boolean"),
        ("Heartbeat", "UInt16"),
    }
    texts += [log.read_bytes(), *(it.read_bytes() for it in state.rglob("*") if it.is_file() and "pki" not in it.parts)]
    everything = b"\n".join(texts)
    assert all(b"refused the login" in it for it in (log.read_bytes(), (state / "journal.sqlite").read_bytes()))
    key_lines = (state / "pki/standpipe.key.pem").read_text().splitlines()[1:-2]
    for secret in (token, PASSWORD.partition("ä")[0], "PRIVATE KEY", *key_lines):
        assert secret.encode() not in everything
