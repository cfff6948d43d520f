"""A new model is a folder and a line in `KINDS`, as docs/architecture.md says."""

from typing import Literal

import numpy as np
import pytest

from adapters.cli.tables import show_plan
from adapters.site_file import site_from
from controller import plan_at, replay_between
from controller.models import KINDS, Kind
from controller.plans import Plan
from controller.site.live import ModelSettings
from tests.sites import one_tank


class Settings(ModelSettings):
    kind: Literal["steady"]


class Steady:
    """It pumps what is drawn, and is its own rule."""

    def __init__(self, site, name, timer):
        self._name = name

    def plan(self, situation):
        self._flows, grid = situation.outlook.values["town.flow"], situation.outlook.grid
        level = np.full(grid.steps, situation.volumes["hill"])
        series = {"pump.flow": self._flows, **{f"hill.volume{end}": level for end in ("", "_low", "_high")}}
        return Plan(self._name, "steady", "feasible", grid.edges, series, {}, (), self)

    def setpoints(self, step, drawn):
        return {"pump.flow": float(self._flows[step])}


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setitem(KINDS, "steady", Kind(Settings, Steady))
    return site_from(one_tank(models__pumping__kind="steady"))


def test_its_plan_is_shown_with_a_reason(site, capsys):
    plan = plan_at(site, "2026-03-02")
    show_plan(site, plan)

    assert "2026-03-02 23:00" in capsys.readouterr().out
    assert "could not be put into words" not in plan["reasons"]["pump.flow"]


def test_it_is_replayed_beside_perfect_foresight(site):
    replay = replay_between(site, "2026-03-02", "2026-03-02T06:00")

    assert (replay["cycles"], replay["failed_cycles"]) == (6, 0)
    assert 0 < replay["figures"]["ideal_cost"] <= replay["figures"]["cost"] * (1 + 1e-9)
