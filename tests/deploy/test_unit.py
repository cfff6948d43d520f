import subprocess
import sys

import pytest

from tests.needs import ROOT, program

UNIT = (ROOT / "deploy/standpipe.service").read_text()


@pytest.fixture
def analyze(tmp_path):
    """On a copy whose program exists."""
    unit = tmp_path / "standpipe.service"
    unit.write_text(UNIT.replace("/opt/standpipe/bin/standpipe", sys.executable))
    return lambda *words: subprocess.run(
        [program("systemd-analyze"), *words, unit], capture_output=True, text=True, check=False
    )


def test_systemd_finds_no_fault_in_the_unit(analyze):
    result = analyze("verify")

    assert (result.returncode, "standpipe.service" in result.stderr) == (0, False), result.stderr


def test_systemd_rates_its_exposure_at_under_2_of_10(analyze):
    result = analyze("security", "--offline=true", "--threshold=19")

    assert result.returncode == 0, result.stdout
