from dataclasses import replace

import pytest

from adapters.examples import copy_example
from adapters.journal import SqliteJournal
from adapters.site_file import load_site, site_from
from controller import plan_at
from controller.loop.explaining import reasoned_report
from controller.loop.planner import DirectSolver, opening_situation
from tests.basins import one_lake
from tests.lived import live_through, peak
from tests.sites import one_tank

OUT = 'links.lift.outages=[{from="2026-03-02T06:00", to="2026-03-02T09:00"}]'


@pytest.mark.parametrize(
    ("at", "settings", "reason"),
    [
        # The dear hours draw 600 m3. From 700, only an hour at full flow leaves that much above the minimum.
        (
            "16:00",
            ["tanks.hill.initial_volume=700"],
            "filling hill at 200 m3/h: the price triples at 17:00, and hill reaches its minimum at 23:00",
        ),
        (
            "18:00",
            ["tanks.hill.initial_volume=900"],
            "keeping lift off: the price falls from 0.3 to 0.1 EUR a kWh at 23:00, and hill holds enough until then",
        ),
        ("06:00", [OUT], "keeping lift off: lift is out of service until 09:00"),
        (
            "05:00",
            [OUT, "tanks.hill.initial_volume=400"],
            "filling hill at 200 m3/h: lift is out of service from 06:00, and hill reaches its minimum at 09:00",
        ),
        ("18:00", ["links.lift.min_flow=20"], "running lift at 20 m3/h: lift may not go below its min_flow"),
    ],
)
def test_a_reason_names_what_forces_the_plan(tmp_path, at, settings, reason):
    assert plan_at(load_site(peak(tmp_path), settings), f"2026-03-02T{at}")["reasons"] == {"lift.flow": reason}


def test_a_river_below_a_weir_is_let_by():
    document = one_lake(junctions__weir={"inflow": 30}, links__river={"from": "weir", "low_flow": 10})

    assert plan_at(site_from(document), "2001-01-01")["reasons"]["river.flow"].startswith("letting the river by")


@pytest.mark.parametrize("name", ["pump", "filtration"])
def test_a_link_in_local_is_said_to_be_planned_around_whatever_its_name(name):
    site = site_from(one_tank(links={name: one_tank()["links"]["pump"]})).seen_by("pumping")
    situation = replace(opening_situation(site, "pumping", 0.0), held={name: 0.0})

    report = reasoned_report(site, DirectSolver(site, "pumping").solve(situation), situation)

    assert "it was not under Standpipe's control" in report["reasons"][f"{name}.flow"]


def said(deployment):
    with SqliteJournal(deployment.state) as journal:
        return [event.data for event in journal.between("reasons", 0, 1e10)]


def test_each_setpoint_of_a_town_has_its_own_reason_all_day(tmp_path):
    deployment = live_through(copy_example("hilltown", tmp_path), "2026-03-02", 30)

    changes = said(deployment)

    assert len(changes) >= 30
    for change in changes:
        assert change["reasons"].keys() == deployment.site.setpoints.keys()
        for quantity, reason in change["reasons"].items():
            assert "could not be put into words" not in reason
            assert reason.startswith("keeping") == (change["setpoints"][quantity] < 1e-3)


def test_an_override_and_the_mode_are_named_as_reasons(tmp_path):
    until = load_site(peak(tmp_path)).calendar.instant("2026-03-02T03:00")
    orders = [(1, "override", "lift.flow", {"value": 50, "until": until}), (4, "mode", "advise", {})]
    deployment = live_through(peak(tmp_path), "2026-03-02", 6, orders=[*orders, (5, "mode", "shadow", {})])

    reasons = [it["reasons"]["lift.flow"] for it in said(deployment)]

    assert "holding lift.flow at 50 m3/h: ada has overridden it until 03:00" in reasons
    assert "leaving lift.flow to the PLC: no plan is approved" in reasons
    assert reasons[-1].startswith("would ")
