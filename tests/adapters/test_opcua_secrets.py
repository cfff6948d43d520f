"""Secrets and keys that are given wrongly, or made by another user than the daemon's."""

import os
import shutil

import pytest

from adapters.deployment import Deployment
from adapters.examples import example
from adapters.keyring import Keyring
from adapters.opcua.certificates import application_uri, ensure_identity, load_certificate, load_identity
from adapters.plant import connect
from controller.errors import InputError, PlantError
from tests.certificates import dated

PASTED = r'"-----BEGIN PRIVATE KEY-----\nhush\n-----END PRIVATE KEY-----"'


@pytest.fixture
def site(tmp_path):
    return tmp_path / shutil.copy(example("hilltown"), tmp_path)


@pytest.mark.parametrize(
    "settings",
    [
        ["opcua.username=me", "opcua.password=hush"],
        ["opcua.username=me", "opcua.password_env=hush-hush!"],
        ["opcua.endpoint=opc.tcp://me:hush@127.0.0.1"],
        ['influxdb={url="http://127.0.0.1", bucket="b", token="hush"}'],
        ['influxdb={url="http://me:hush@127.0.0.1", bucket="b"}'],
        ["opcua.certificate=own.pem", f"opcua.private_key={PASTED}"],
    ],
)
def test_a_secret_that_is_written_into_the_site_file_is_refused_without_being_quoted(site, settings):
    dated(site.parent, "own")
    with pytest.raises(InputError) as caught:
        connect(Deployment.load(site, settings))
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("token", ["hush\n# made in May", "hush\u201d"])
def test_a_token_that_no_header_can_hold_is_refused_without_being_quoted(site, token):
    (site.parent / "token").write_text(token, encoding="utf-8")
    with pytest.raises(InputError, match="Give the token alone") as caught:
        Deployment.load(site).secret("influxdb.token", None, "token")
    assert "hush" not in str(caught.value)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make files for another user")
def test_a_key_that_root_makes_belongs_to_the_owner_of_the_state_folder(tmp_path):
    os.chown(tmp_path, 4711, -1)
    key = ensure_identity(tmp_path / "pki", "standpipe").private_key
    assert (key.stat().st_uid, key.parent.stat().st_uid) == (4711, 4711)


def test_an_expired_pair_that_the_site_file_names_is_renewed_in_its_form_and_with_its_uri(site):
    own = dated(site.parent, "own", last=-1)
    keyring = Keyring(Deployment.load(site, ["opcua.certificate=own.pem", "opcua.private_key=own.key"]), "opcua")
    old = load_certificate(own.certificate)

    kept = keyring.change_over(keyring.successor(), force=True)

    new = load_identity(own).certificate
    assert (application_uri(new), new.public_key() != old.public_key()) == ("urn:own", True)
    assert own.certificate.read_text().startswith("-----BEGIN CERTIFICATE")
    assert load_certificate(kept) == old


def test_there_is_nothing_to_renew_before_a_certificate_is_made(site):
    with pytest.raises(PlantError, match="certificate make"):
        Keyring(Deployment.load(site), "opcua").successor()
