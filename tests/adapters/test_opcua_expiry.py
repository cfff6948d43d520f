"""The warning of a certificate's end."""

import shutil
from datetime import UTC, datetime

import pytest

from adapters.deployment import Deployment
from adapters.examples import example
from adapters.expiry import certificate_warning
from adapters.plant import connect
from tests.certificates import dated

NOW = datetime(2030, 6, 1, tzinfo=UTC)
WHOSE = {"own": "Standpipe's", "plc": "The OPC UA server's", "store": "The historian's", "web": "The dashboard's"}
NAMED = [
    'opcua={endpoint="opc.tcp://127.0.0.1", server_certificate="plc.pem", certificate="own.pem", private_key="k"}',
    'history.opcua={endpoint="opc.tcp://127.0.0.1", server_certificate="store.pem"}',
    'web={certificate="web.pem", private_key="web.key"}',
]


@pytest.fixture
def site(tmp_path):
    for name in WHOSE:
        dated(tmp_path, name, now=NOW)
    return tmp_path / shutil.copy(example("hilltown"), tmp_path)


def warning(site, *settings):
    return certificate_warning(Deployment.load(site, [*NAMED, *settings]), NOW.timestamp())


@pytest.mark.parametrize("name", WHOSE)
@pytest.mark.parametrize(
    ("first", "last", "fault"),
    [(-365, 29, "expires on 2030-06-30"), (-365, -1, "expired on 2030-05-31"), (2, 9, "is not valid until 2030-06-03")],
)
def test_the_warning_says_whose_certificate_runs_out_and_when(site, name, first, last, fault):
    path = dated(site.parent, name, first, last, now=NOW).certificate
    assert warning(site).startswith(f"{WHOSE[name]} certificate {path} {fault} 00:00 UTC. ")
    assert warning(site).count(" UTC") == 1


@pytest.mark.parametrize(("first", "last", "warned"), [(-365, 31, False), (-1, 5, False), (-5, 1, True)])
def test_notice_is_30_days_or_a_third_of_a_short_life(site, first, last, warned):
    dated(site.parent, "web", first, last, now=NOW)
    assert bool(warning(site)) == warned


def test_files_that_are_lost_or_damaged_are_warnings_too(site):
    (site.parent / "plc.pem").unlink()
    (site.parent / "web.pem").write_text("oops")
    assert "server's certificate cannot be checked. Cannot read" in warning(site)
    assert "web.pem is not a certificate" in warning(site)


def test_certificates_that_an_unsecured_link_does_not_use_are_left_alone(site):
    (site.parent / "plc.pem").unlink()
    assert warning(site, "opcua.security=none") == ""


def test_the_certificate_that_standpipe_makes_is_watched_once_it_exists(site):
    deployment, in_ten_years = Deployment.load(site), datetime.now(UTC).timestamp() + 3640 * 86400
    assert certificate_warning(deployment, in_ten_years) == ""
    assert not deployment.state.exists()
    connect(deployment).close()
    assert "standpipe.der expires on" in certificate_warning(deployment, in_ten_years)
