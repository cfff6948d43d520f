"""The salinity model, replayed over recharge that it did not know."""

import pytest

from adapters.site_file import site_from
from controller import forecast_at
from controller.replay.run import replay_report, run_replay
from tests.aquifers import one_aquifer

SEASONAL = {"models__blend__step": ["10-01", "06-23"], "models__blend__horizon": "3 years"}


def replayed(document, start, end):
    site = site_from(document)
    return replay_report(site, run_replay(site, site.calendar.instant(start), site.calendar.instant(end)))


def by_season(folder, winters, **changes):
    """Recharge in m3/d in each winter from 2000, and none in summer."""
    rows = (f"{2000 + year}-10-01,{flow}\n{2001 + year}-06-23,0\n" for year, flow in enumerate(winters))
    (folder / "recharge.csv").write_text("time,flow\n" + "".join(rows))
    wells = {"storativity_area": 10_000, "min_level": 2, "max_level": 30, "initial_level": 4, "initial_salinity": 300}
    wells |= {"recharge": {"file": str(folder / "recharge.csv")}, "recharge_salinity": 300}
    return one_aquifer(aquifers__wells=wells, **(SEASONAL | changes))


def test_a_steady_blend_costs_what_the_hand_sum_says_discounted_as_a_plan_is():
    document = one_aquifer(models__blend__discount_rate=0.25, demands__town__revenue=0.1)

    found = replayed(document, "2001-01-01", "2001-01-31")

    figures, series, sweet = found["figures"], found["series"], 100 * 80 / 280
    costs = [figures[f"{run}cost"] for run in ("", "baseline_", "ideal_")]
    assert costs == pytest.approx([30 * (sweet - 10) / 1.25] * 3, rel=1e-3)
    assert series["wells.level"] == pytest.approx([10 - steps * (100 - sweet) / 100 for steps in (1, 2, 3)], rel=1e-4)
    assert series["town.salinity"] == pytest.approx([220] * 3, rel=1e-4)
    assert series["plant.removal_ratio"] == pytest.approx([0.999] * 3)
    assert (found["failed_cycles"], found["alarms"], figures["reliability"]) == (0, {}, pytest.approx(1))


def test_haverlys_pool_earns_400_a_day():
    sources = {"brackish": (300, 6), "fresh": (100, 16), "medium": (200, 10)}
    demands = {"farms": (100, 9, 250), "homes": (200, 15, 150)}
    links = [("brackish", "pool"), ("fresh", "pool"), *((it, to) for it in ("pool", "medium") for to in demands)]
    document = one_aquifer(
        aquifers={},
        sources={name: {"salinity": salt, "cost": cost, "max_flow": 300} for name, (salt, cost) in sources.items()},
        junctions={"pool": {}},
        demands={
            name: {"flow": flow, "revenue": price, "max_salinity": limit, "required": 0}
            for name, (flow, price, limit) in demands.items()
        },
        links={f"{origin}_{to}": {"from": origin, "to": to} for origin, to in links},
        models__blend={"kind": "salinity", "step": "1d", "horizon": "1d"},
    )

    figures = replayed(document, "2001-01-01", "2001-01-04")["figures"]

    assert (figures["cost"], figures["ideal_cost"]) == pytest.approx((-1200, -1200), rel=1e-3)
    assert (figures["reliability"], figures["salinity_excess"]) == pytest.approx((1, 0), abs=1e-2)


def test_salt_over_a_limit_is_scored_in_mg_per_litre():
    document = one_aquifer(sources__plant__max_flow=10, units__volume="ML", aquifers__wells__storativity_area=1)

    figures = replayed(document, "2001-01-01", "2001-01-11")["figures"]

    assert figures["baseline_salinity_excess"] == pytest.approx(0.9 * 300 + 0.1 * 20 - 220, rel=1e-4)


def test_no_decision_depends_on_recharge_that_is_still_to_come(tmp_path):
    past = [40, 60, 30, 70, 50, 40]
    dry, wet = (
        replayed(by_season(tmp_path, past + later), "2005-10-01", "2008-10-01")["series"]
        for later in ([0, 0], [200, 200])
    )

    # They part in the third step, which the fourth is the first to know of.
    assert dry["wells.flow"][:3] == wet["wells.flow"][:3]
    assert dry["wells.level"][2] < wet["wells.level"][2] - 5
    assert sum(dry["plant.flow"][3:]) > sum(wet["plant.flow"][3:]) + 10


def test_perfect_foresight_costs_no_more_and_ends_no_lower(tmp_path):
    document = by_season(tmp_path, [40, 60, 30, 70, 50, 50, 90, 60], models__blend__discount_rate=0.05)

    found = replayed(document, "2005-10-01", "2008-10-01")

    figures = found["figures"]
    assert found["series"]["wells.recharge"] == pytest.approx([50, 0, 90, 0, 60, 0])
    assert figures["ideal_final_storage"] >= figures["final_storage"] * (1 - 1e-5)
    assert figures["ideal_lower_bound"] <= figures["ideal_cost"] * (1 + 1e-5)
    assert figures["ideal_cost"] <= figures["cost"] * (1 + 1e-5)


def test_an_aquifer_that_a_dry_winter_leaves_overdrawn_is_counted(tmp_path):
    document = by_season(tmp_path, [40, 40, 40, 0], models__blend__horizon="200d")
    document["aquifers"]["wells"]["initial_level"] = 2

    found = replayed(document, "2003-10-01", "2004-06-23")

    assert found["series"]["wells.level"] == pytest.approx([2 - 40 * 266 / 10_000], rel=1e-4)
    assert [found["figures"][f"{run}hours_outside_band"] for run in ("", "baseline_")] == [266 * 24, 0]


def test_a_record_by_season_is_forecast_for_ten_years_with_its_dry_summers(tmp_path):
    site = site_from(by_season(tmp_path, [40, 60, 80] * 7, models__blend__horizon="10 years"))

    found = forecast_at(site, "2021-10-01", "10 years")

    assert found["series"]["wells.recharge"] == pytest.approx([60, 0] * 10)
    assert found["notes"] == []


def test_a_wet_year_says_nothing_of_the_years_after_the_next(tmp_path):
    (tmp_path / "years.csv").write_text(
        "time,flow\n" + "".join(f"{2000 + year}-10-01,{flow}\n" for year, flow in enumerate([40, 60, 80] * 7))
    )
    site = site_from(one_aquifer(aquifers__wells__recharge={"file": str(tmp_path / "years.csv")}, **SEASONAL))

    found = forecast_at(site, "2021-10-01", "10 years")

    assert found["series"]["wells.recharge"][2:] == pytest.approx([60] * 18)
