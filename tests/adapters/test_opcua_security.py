"""Certificates, the pin and the login, between the client and the simulated PLC's server."""

import hashlib
import stat
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from asyncua import Client
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from adapters.opcua import connection, security
from adapters.opcua.certificates import Identity, ensure_identity, load_identity
from adapters.opcua.client import POLICIES, OpcUaPlant, Security
from adapters.opcua.server import PlantServer, ServedNode
from controller.errors import PlantError
from tests.needs import free_port
from tests.relay import Relay
from tests.servers import until

FLOW = "ns=2;s=Flow"
LOGIN = {"username": "operator", "password": "tr0ugh"}


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return ensure_identity(tmp_path_factory.mktemp("ours"), "standpipe")


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return ensure_identity(tmp_path_factory.mktemp("theirs"), "plc")


@pytest.fixture(scope="module")
def url(theirs):
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    with PlantServer(url, [ServedNode(FLOW, "flow", "Double", True, 0)], lambda _: {}, identity=theirs, **LOGIN):
        yield url


@pytest.mark.parametrize(("policy", "encrypt"), [*((policy, True) for policy in POLICIES), (POLICIES[0], False)])
def test_a_setpoint_travels_over_a_secured_channel_to_the_pinned_server(url, ours, theirs, policy, encrypt):
    with OpcUaPlant(url, Security(ours, theirs.certificate, policy, encrypt), **LOGIN) as plant:
        value = plant.read([FLOW])[FLOW].value + 1
        assert plant.write({FLOW: value}) == {}
        assert plant.read([FLOW])[FLOW].value == value


@pytest.mark.parametrize(("options", "legible"), [({}, False), ({"encrypt": False}, True)])
def test_messages_are_encrypted_unless_told_otherwise(url, ours, theirs, monkeypatch, options, legible):
    with OpcUaPlant(url, Security(ours, theirs.certificate, **options), **LOGIN) as plant:
        plant.read([FLOW])
        transport, sent = plant._link[0]._transport, []
        send = transport.write
        monkeypatch.setattr(transport, "write", lambda data: (sent.append(data), send(data)))
        plant.write({FLOW: 1.0})
    assert sent
    assert (b"Flow" in b"".join(sent)) == legible


def test_a_wrong_pin_names_the_file_and_both_certificates(url, ours, theirs):
    with OpcUaPlant(url, Security(ours, ours.certificate), **LOGIN) as plant, pytest.raises(PlantError) as caught:
        plant.read([FLOW])
    assert f"is not the one pinned in {ours.certificate}" in str(caught.value)
    for identity in (ours, theirs):
        assert hashlib.sha1(identity.certificate.read_bytes()).hexdigest().upper() in str(caught.value)


def test_the_pin_holds_when_the_server_will_not_list_its_endpoints(url, ours, monkeypatch):
    async def nothing(_):
        return []

    monkeypatch.setattr(connection.Connection, "_discover", nothing)
    plant = OpcUaPlant(url, Security(ours, ours.certificate), timeout=1, **LOGIN)
    with plant, pytest.raises(PlantError, match="pinned certificate"):
        plant.read([FLOW])


@pytest.mark.parametrize("symptom", [ConnectionResetError, AssertionError])
def test_a_server_that_refuses_the_handshake_without_a_reason_points_to_trust(url, ours, theirs, monkeypatch, symptom):
    class Refused(Client):
        async def open_secure_channel(self, renew=False):
            if self.security_policy.peer_certificate:
                raise symptom
            await super().open_secure_channel(renew)

    monkeypatch.setattr(connection, "Client", Refused)
    plant = OpcUaPlant(url, Security(ours, theirs.certificate), **LOGIN)
    with plant, pytest.raises(PlantError, match="Add our certificate to the server's trusted certificates"):
        plant.read([FLOW])


def test_a_corrected_pin_in_pem_form_needs_no_restart(url, ours, theirs, tmp_path):
    pin = tmp_path / "plc.pem"
    with OpcUaPlant(url, Security(ours, pin), **LOGIN) as plant:
        with pytest.raises(PlantError, match=r"Cannot read .*plc\.pem"):
            plant.read([FLOW])
        pin.write_text("not a certificate")
        with pytest.raises(PlantError, match="Export it again"):
            plant.read([FLOW])
        pin.write_bytes(x509.load_der_x509_certificate(theirs.certificate.read_bytes()).public_bytes(Encoding.PEM))
        assert not plant.read([FLOW])[FLOW].fault


def test_an_unsecured_client_is_told_what_the_server_offers(url):
    with OpcUaPlant(url, None, **LOGIN) as plant, pytest.raises(PlantError, match=r"Basic256Sha256 \(SignAndEncrypt\)"):
        plant.read([FLOW])


@pytest.mark.parametrize(
    ("login", "message"), [({}, "requires a login"), ({**LOGIN, "password": "mistyped"}, "refused the login")]
)
def test_a_missing_or_wrong_login_is_named_without_the_password(url, ours, theirs, login, message):
    plant = OpcUaPlant(url, Security(ours, theirs.certificate), **login)
    with plant, pytest.raises(PlantError, match=message) as caught:
        plant.read([FLOW])
    assert "mistyped" not in str(caught.value)


def test_a_connection_outlives_its_channel_keys(url, ours, theirs, monkeypatch):
    clients = []

    def short_lived(*args, **options):
        clients.append(Client(*args, **options))
        clients[-1].secure_channel_timeout = 800
        return clients[-1]

    monkeypatch.setattr(connection, "Client", short_lived)
    with OpcUaPlant(url, Security(ours, theirs.certificate), **LOGIN) as plant:
        plant.read([FLOW])
        channel = clients[0].uaclient.protocol._connection
        first, deadline = channel.security_token.TokenId, time.monotonic() + 10
        while channel.security_token.TokenId < first + 3:
            assert not plant.read([FLOW])[FLOW].fault
            assert time.monotonic() < deadline


def test_a_connection_ends_with_its_keys_once_the_certificate_has_expired(url, ours, theirs, monkeypatch):
    with OpcUaPlant(url, Security(ours, theirs.certificate), **LOGIN) as plant:
        monkeypatch.setattr(connection, "SESSION_TIMEOUT", 0.4)
        plant.connect()
        link = plant._link[0]
        monkeypatch.setattr(security, "time", SimpleNamespace(time=lambda: time.time() + 3660 * 86400))
        link.client.secure_channel_timeout = 400
        until(lambda: not link.alive, "the connection to end")
        with pytest.raises(PlantError, match="expired on"):
            plant.read([FLOW])


def test_the_password_goes_by_the_strongest_protection_that_the_server_lists(url, ours, theirs, monkeypatch):
    class Offered(Client):
        async def create_session(self):
            await super().create_session()
            worse = [f"http://opcfoundation.org/UA/SecurityPolicy#{name}" for name in ("None", "ECC_nistP256")]
            self._policy_ids[:0] = [replace(self._policy_ids[0], SecurityPolicyUri=uri) for uri in worse]
            self._policy_ids[-1].SecurityPolicyUri = self.security_policy.URI

    monkeypatch.setattr(connection, "Client", Offered)
    with closing(Relay(urlsplit(url).port)) as relay:
        with OpcUaPlant(relay.url, Security(ours, theirs.certificate, encrypt=False), **LOGIN) as plant:
            plant.connect()
        assert (b"operator" in relay.carried, b"tr0ugh" in relay.carried) == (True, False)


def test_an_unknown_policy_suggests_the_nearest(ours, theirs):
    with pytest.raises(PlantError, match='Did you mean "Basic256Sha256"'):
        Security(ours, theirs.certificate, "Basic256")


def test_only_the_owner_can_read_the_key(ours):
    assert stat.S_IMODE(ours.private_key.stat().st_mode) == 0o600
    assert sorted(path.name for path in ours.private_key.parent.iterdir()) == ["standpipe.der", "standpipe.key.pem"]


def test_a_certificate_lasts_ten_years_and_is_never_replaced(ours):
    before = ours.certificate.read_bytes(), ours.private_key.read_bytes()
    assert ensure_identity(ours.certificate.parent, "standpipe") == ours
    assert (ours.certificate.read_bytes(), ours.private_key.read_bytes()) == before
    assert x509.load_der_x509_certificate(before[0]).not_valid_after_utc > datetime.now(UTC) + timedelta(days=3650)


def test_a_certificate_that_has_lost_its_key_is_reported(ours, tmp_path):
    (tmp_path / "standpipe.der").write_bytes(ours.certificate.read_bytes())
    with pytest.raises(PlantError, match="has lost its key"):
        ensure_identity(tmp_path, "standpipe")


def test_a_key_of_another_certificate_is_refused(ours, theirs):
    with pytest.raises(PlantError, match="matching pair"):
        load_identity(Identity(ours.certificate, theirs.private_key))


def test_a_name_that_is_a_path_is_refused(tmp_path):
    with pytest.raises(PlantError, match="cannot name a certificate"):
        ensure_identity(tmp_path, "site/north")
