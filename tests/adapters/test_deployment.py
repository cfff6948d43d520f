"""These refusals come before any socket is opened."""

import pytest

from adapters.deployment import Deployment, is_loopback
from adapters.examples import example
from adapters.plant import connect
from controller.errors import InputError


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("opc.tcp://127.0.0.1:4840", True),
        ("opc.tcp://[::1]", True),
        ("opc.tcp://localhost/x", True),
        ("opc.tcp://plc", False),
    ],
)
def test_only_this_machine_counts_as_loopback(url, expected):
    assert is_loopback(url) == expected


def test_a_real_plant_is_not_trusted_without_its_certificate():
    deployment = Deployment.load(example("hilltown"), ["opcua.endpoint=opc.tcp://plc.invalid"])

    with pytest.raises(InputError, match=r"opcua\.server_certificate"):
        connect(deployment)


def test_a_secret_comes_from_a_file_without_its_line_end(tmp_path):
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbfhush\r\n")
    deployment = Deployment.load(example("hilltown"))

    assert deployment.secret("influxdb.token", None, str(tmp_path / "token")) == "hush"
    with pytest.raises(InputError, match=r"influxdb\.token_file"):
        deployment.secret("influxdb.token", None, str(tmp_path / "absent"))
