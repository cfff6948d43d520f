"""These commands read the site file without its parts, which most models need."""

import pytest
from typer.testing import CliRunner

from adapters.cli import app
from adapters.examples import copy_example
from tests.lived import live_through


def said(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    path = copy_example("regional", tmp_path_factory.mktemp("region"))
    return path, live_through(path, "2026-06-11", 0.25, ["models.pumps.effort=0.01"]).site.models


def test_the_plan_of_every_kind_of_model_is_shown(region):
    path, models = region

    assert len({it.kind for it in models.values()}) == 5
    for name in models:
        assert f"of {name} for" in said("status", path, "--model", name)
    assert "They are the same." in said("explain", path, "--at", "2026-06-11T00:10")


def test_a_cascade_takes_an_order_and_a_backup(region, tmp_path):
    path, _ = region

    assert "will take this order" in said("mode", path, "shadow")
    assert "Wrote and checked" in said("backup", path, tmp_path / "copy.sqlite")


@pytest.mark.parametrize("example", ["first_high", "stillwater", "lakeland", "coastland"])
def test_the_users_of_every_example_are_listed(example, tmp_path):
    assert said("user", copy_example(example, tmp_path)) == "There are no users.\n"
