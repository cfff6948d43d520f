"""There is always an answer: which limits give way, and what the plan says of them."""

import numpy as np
import pytest

from adapters.site_file import site_from
from controller.plans import Ramp
from controller.report import describe
from tests.controller.models.hostile import hostile_case
from tests.controller.models.planning import HOUR, breaches_of, plan_of, report_of, worst_excess
from tests.sites import changed, one_tank


def half_day(**changes):
    return changed(one_tank(models__pumping__horizon="12h"), **changes)


def amounts(report):
    return {f"{part}.{limit}": round(breach["amount"], 2) for (part, limit), breach in breaches_of(report).items()}


def messages(document):
    return [describe(site_from(document), breach) for breach in plan_of(document).breaches]


@pytest.mark.parametrize("start", [192, 1008])
def test_a_tank_just_outside_its_band_starts_from_its_true_level_and_is_back_in_a_step(start):
    document = half_day(tanks__hill__initial_volume=start, tanks__hill__final_volume=600)

    report = report_of(changed(document, demands__town__uncertainty=0.2))

    series = report["series"]
    assert report["status"] == "optimal"
    assert series["hill.volume"][0] == pytest.approx(start + series["pump.flow"][0] - 100)
    assert min(series["hill.volume_low"]) >= 200
    assert max(series["hill.volume_high"]) <= 1000


def test_a_tank_under_its_band_recovers_as_fast_as_a_weak_pump_allows_whatever_the_price():
    document = half_day(
        tanks__hill__initial_volume=192, links__pump__max_flow=103, tariffs__grid__price={"daily": [50, *[0.1] * 5]}
    )

    assert report_of(document)["series"]["hill.volume"][:2] == pytest.approx([195, 198], abs=1e-3)
    assert messages(document) == [
        "hill: min_volume gives way by 5 m3 at 2022-09-01 01:00 "
        "(hill starts 8 m3 under its band; pump runs flat out at 103 m3/h)"
    ]


def test_a_start_outside_the_band_is_not_blamed_once_the_tank_has_recovered():
    outage = {"from": "2022-09-01T01:00", "to": "2022-09-01T04:00"}

    (message,) = messages(half_day(tanks__hill__initial_volume=192, links__pump__outages=[outage]))

    assert "is out" in message
    assert "starts" not in message


def test_a_tank_over_its_overflow_is_planned_from_there():
    report = report_of(half_day(tanks__hill__initial_volume=1150, tanks__hill__final_volume=600))

    assert report["series"]["hill.volume"][0] == pytest.approx(1050, abs=1e-3)
    assert amounts(report) == {"hill.max_volume": 50}


def test_a_final_volume_out_of_reach_gets_the_best_effort_and_its_shortfall():
    report = report_of(half_day(tanks__hill__final_volume=1000, links__pump__max_flow=110))

    assert report["status"] == "relaxed"
    assert report["series"]["pump.flow"] == pytest.approx([110] * 12, abs=1e-3)
    assert amounts(report) == {"hill.final_volume": 1000 - 720}


def test_a_final_volume_above_the_band_is_said_to_be():
    (message,) = messages(
        half_day(tanks__hill__initial_volume=908, tanks__hill__max_volume={"daily": [1000, 900, 900, 900]})
    )

    assert "final_volume gives way by 8 m3" in message
    assert "above max_volume" in message


@pytest.mark.parametrize("uncertainty", [0, 0.2])
def test_a_demand_beyond_the_pumps_runs_them_flat_out_and_says_when_the_water_ends(uncertainty):
    document = half_day(demands__town__flow=400, demands__town__uncertainty=uncertainty)

    assert report_of(document)["series"]["pump.flow"] == pytest.approx([300] * 12, abs=1e-3)
    assert messages(document)[:2] == [
        "hill: min_volume gives way by 200 m3 at 2022-09-01 06:00 (pump runs flat out at 300 m3/h)",
        "hill: 600 m3 of demand goes unmet from 2022-09-01 06:00 (pump runs flat out at 300 m3/h)",
    ]


def test_an_outage_that_conflicts_with_the_minimum_names_tank_link_time_and_amount():
    document = half_day(links__pump__outages=[{"from": "2022-09-01T01:00", "to": "2022-09-01T08:00"}])

    assert report_of(document)["series"]["pump.flow"][:8] == pytest.approx([300, *[0] * 7], abs=1e-3)
    assert messages(document) == [
        "hill: min_volume gives way by 100 m3 at 2022-09-01 08:00 "
        "(pump is out from 2022-09-01 01:00 to 2022-09-01 08:00; pump runs flat out at 300 m3/h)"
    ]


@pytest.mark.parametrize("uncertainty", [0, 0.2])
def test_negative_prices_fill_the_tanks_but_move_no_water_in_circles_or_to_waste(uncertainty):
    booster = {"max_flow": 200, "energy": 1, "tariff": "grid"}
    document = half_day(
        tanks__top={"min_volume": 100, "max_volume": 400, "initial_volume": 200},
        links__up={"from": "hill", "to": "top", **booster},
        links__down={"from": "top", "to": "hill", **booster},
        links__drain={"from": "hill", "max_flow": 500},
        demands__town__uncertainty=uncertainty,
        tariffs__grid__price={"steps": [-0.5] * 6 + [0.1] * 6},
    )

    plan = plan_of(document)

    assert worst_excess(document, plan) < 1e-4
    assert plan.series["hill.volume_high"][5] == pytest.approx(1000)
    assert plan.series["drain.flow"] == pytest.approx(0)
    assert np.minimum(plan.series["up.flow"], plan.series["down.flow"]) == pytest.approx(0)


def rationed(volume, per="horizon"):
    return half_day(sources__works__quota={"volume": volume, "per": per})


@pytest.mark.parametrize(
    ("document", "given_way"),
    [
        pytest.param(rationed(1000), {"hill.final_volume": 200}, id="the final volume first"),
        pytest.param(
            rationed(60 * 500, "month"), {"hill.final_volume": 400, "works.quota_share": 300}, id="then a quota's share"
        ),
        pytest.param(rationed(750), {"hill.final_volume": 450, "hill.min_volume": 50}, id="then the band"),
        pytest.param(
            half_day(links__pump__min_flow=140), {"hill.max_volume": 80}, id="the band before a link's min_flow"
        ),
        pytest.param(
            half_day(links__pump__min_flow=200),
            {"hill.max_volume": 100, "pump.min_flow": 100},
            id="a min_flow before a spill",
        ),
        pytest.param(
            rationed(100),
            {"hill.final_volume": 500, "hill.min_volume": 100, "works.quota": 600},
            id="a quota before half the reserve",
        ),
        pytest.param(
            half_day(tariffs__grid__max_power=20),
            {"hill.final_volume": 600, "hill.min_volume": 200, "hill.supply": 360},
            id="the supply before a power cap",
        ),
    ],
)
def test_limits_give_way_in_order(document, given_way):
    assert amounts(report_of(document)) == given_way


def test_a_quota_that_is_used_up_is_blamed_and_not_a_pump_with_room_to_spare():
    causes = {breach["cause"] for breach in report_of(rationed(750))["breaches"]}

    assert causes == {"the quota of works is used up"}


def test_a_pump_that_cannot_slow_in_time_is_blamed_for_the_spill():
    document = half_day(links__pump__max_change={"amount": 20, "per": "1h"})

    report = report_of(document, ramps={"pump": Ramp(300 / HOUR, 280 / HOUR, 320 / HOUR)})

    spill = breaches_of(report)["hill", "capacity"]
    assert spill["amount"] == pytest.approx(600 + sum(range(180, 0, -20)) - 1100, abs=1e-3)
    assert spill["cause"] == "pump may change only by its max_change"


def test_a_band_too_narrow_for_the_errors_is_kept_at_the_forecast_and_passed_as_little_as_can_be():
    tank = {"capacity": 1100, "min_volume": 585, "max_volume": 615, "initial_volume": 600, "final_volume": 0}

    report = report_of(half_day(tanks__hill=tank, demands__town__uncertainty=0.2))

    series = report["series"]
    assert report["status"] == "relaxed"
    assert not any(breach["at_forecast"] for breach in report["breaches"])
    assert np.subtract(series["hill.volume_high"], series["hill.volume_low"]) == pytest.approx(40, abs=1e-3)


# Beyond the range, seeds that once ended in a crash, an error or a solve without end.
@pytest.mark.parametrize("seed", [*range(300), 533, 651, 1890, 3955, 5094])
def test_a_hostile_site_still_gets_a_plan_that_is_physically_possible(seed):
    document, state = hostile_case(seed)

    plan = plan_of(document, **state)

    assert all(np.isfinite(values).all() for values in (*plan.series.values(), list(plan.figures.values())))
    assert (plan.status == "relaxed") == bool(plan.breaches)
    assert all(breach.cause and breach.amount > 0 for breach in plan.breaches)
    for name, tank in document["tanks"].items():
        shares = plan.series[f"{name}.volume"] / max(tank["capacity"], tank["initial_volume"])
        assert shares.min() >= -1e-5
        assert shares.max() <= 1 + 1e-5
