"""What a command loads. benchmarks/startup.py has the times."""

import subprocess
import sys

import pytest

from tests.needs import ROOT

LISTING = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); import adapters.cli as it"
NO_PLAN_NEEDS = {
    *("apscheduler", "asyncua", "dask", "influxdb_client", "jinja2", "matplotlib", "pandas", "pint", "pyomo"),
    *("starlette", "adapters.series_files", "controller.loop.cycle", "controller.replay", "controller.studies"),
}


def loaded_by(*arguments):
    command = [sys.executable, "-c", f"{LISTING}; it.main()", *arguments]
    return set(subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True).stderr.split())


def test_help_loads_no_numerical_library_and_no_site():
    loaded = loaded_by("--help")

    assert "typer" in loaded
    assert not loaded & {"numpy", "controller.site", *NO_PLAN_NEEDS}


@pytest.mark.parametrize(
    ("site", "model", "needless"),
    [("hilltown", "robust_pumping", {"scipy.optimize", "epanet"}), ("stillwater", "hedging", {"scipy", "highspy"})],
)
def test_a_plan_loads_its_own_model_and_little_else(site, model, needless):
    loaded = loaded_by("plan", f"config/{site}.toml", "--at", "2026-05-01")

    assert {it for it in loaded if it.endswith(".model") and "controller" in it} == {f"controller.models.{model}.model"}
    assert not loaded & (NO_PLAN_NEEDS | needless)
