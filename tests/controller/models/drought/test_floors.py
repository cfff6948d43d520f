"""Floors that cannot be met, on a lake with 8,000 m3 for a town that asks for 10,000."""

import pytest

from tests.controller.models.drought.cases import lake_report


@pytest.mark.parametrize(
    ("name", "floor", "best", "shown"),
    [
        ("reliability", 0.95, 0.8, "0.8, in town"),
        ("streamflow", 5, 4, "4, in river"),
        ("final_storage", 9000, 8000, "8000 m3"),
        ("net_revenue", 20_000, 16_000, "16000"),
    ],
)
def test_a_floor_out_of_reach_names_the_best_that_can_be_had(name, floor, best, shown):
    report = lake_report(
        links__river={"from": "lake", "low_flow": 20}, demands__town__revenue=2, models__water__at_least={name: floor}
    )
    (breach,) = report["breaches"]
    assert (report["status"], breach["part"], breach["limit"]) == ("relaxed", "water", f"at_least.{name}")
    assert (report["figures"][name], breach["amount"]) == pytest.approx((best, floor - best))
    assert f"the best that can be had is {shown}" in breach["cause"]


def test_the_cause_is_the_limit_in_the_way():
    (breach,) = lake_report(junctions__works__max_flow=60, models__water__at_least={"reliability": 0.7})["breaches"]
    assert breach["cause"] == "the best that can be had is 0.6, in town: it is held back by works.max_flow"


def test_the_town_gives_way_before_the_river():
    floors = {"reliability": 0.7, "streamflow": 1}
    report = lake_report(links__river={"from": "lake", "low_flow": 20}, models__water__at_least=floors)
    (breach,) = report["breaches"]
    assert breach["limit"] == "at_least.reliability"
    assert "at_least.streamflow" in breach["cause"]
    assert (report["figures"]["streamflow"], report["figures"]["reliability"]) == pytest.approx((1, 0.6))


def test_a_river_that_fails_in_one_step_keeps_its_floor_in_the_others():
    river = {"from": "lake", "low_flow": 20, "max_flow": {"steps": [50] * 9 + [5]}}
    report = lake_report(links__river=river, models__water__at_least={"streamflow": 1})
    assert report["series"]["river.flow"] == pytest.approx([20] * 9 + [5])
    assert report["breaches"][0]["time"].startswith("2001-04-01")
