"""The regional example, with all five models, in its dry year.

A hand-down is shown to matter by solving the very situation again without it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from adapters.examples import example
from adapters.site_file import load_site, site_from
from controller import replay_between
from controller.loop.planner import DirectSolver
from tests.regions import Spy, valley

ML = 1000.0


class Run(NamedTuple):
    site: object
    spies: dict
    report: dict

    def without(self, model, index, **changes):
        return DirectSolver(self.site, model).solve(replace(self.spies[model].situations[index], **changes))

    def volume(self, quantity, hours=slice(None)):
        """In ML, from the plant's own meters."""
        return sum(self.report["series"][quantity][hours]) / 24


def replayed(start, end, lake):
    site = load_site(example("regional"), ["models.pumps.every=24h", f"reservoirs.lake.initial_volume={lake}"])
    spies = {name: Spy(site, name) for name in site.models}
    return Run(site, spies, replay_between(site, start, end, solver=spies))


@pytest.fixture(scope="module")
def autumn():
    """The allocation rations, and hedging does not yet."""
    return replayed("2004-11-01", "2004-11-22", 5500)


@pytest.fixture(scope="module")
def summer():
    """Hedging rations, and the allocation does not."""
    return replayed("2005-09-24", "2005-09-27", 2200)


def planned(plan, hours):
    """What both towns' pumps take, in ML."""
    return (plan.series["lift.flow"] + plan.series["booster.flow"])[:hours].sum() * 3600 / ML


def test_all_five_run_and_no_tank_leaves_its_band(autumn):
    assert [it["cycles"] > 0 for it in autumn.report["models"].values()] == [True] * 5
    assert autumn.report["failed_cycles"] == 0
    assert autumn.report["figures"]["hours_outside_band"] == 0


def test_the_seasonal_quota_bounds_the_drought_plan(autumn):
    season, bounded = autumn.spies["seasons"].plans[0], autumn.spies["allocation"].plans[0]
    quota = season.series["chalk.flow"][0] * (season.edges[1] - season.edges[0])
    seconds = np.diff(bounded.edges.clip(max=season.edges[1]))
    assert bounded.series["chalk.flow"] @ seconds == pytest.approx(quota, rel=1e-6)
    assert autumn.without("allocation", 0, allowances=()).series["chalk.flow"] @ seconds > 2 * quota


def test_the_quota_holds_on_what_was_executed_and_its_use_flows_back_up(autumn):
    season = autumn.spies["seasons"].plans[0]
    quota = season.series["chalk.flow"][0] * (season.edges[1] - season.edges[0]) / ML
    assert 0 < autumn.volume("chalk.flow") <= quota * (1 + 1e-6)
    left = autumn.spies["allocation"].situations[1].allowances[0]
    assert left.most / ML == pytest.approx(quota - autumn.volume("chalk.flow", slice(240)), abs=1e-3)
    (row,) = [it for it in autumn.report["handed_down"] if it["limit"] == "seasonal_quota"]
    assert (row["volume"], row["used"]) == pytest.approx((quota, autumn.volume("chalk.flow")))


def test_the_allocation_bounds_the_days_pumping(autumn):
    pumping, cuts = autumn.spies["pumping"], []
    for hour in range(0, 480, 12):
        first = pumping.situations[hour].allowances[0]
        hours = round((first.end - first.start) / 3600)
        assert planned(pumping.plans[hour], hours) <= first.most / ML + 1e-6
        cuts.append(planned(autumn.without("pumping", hour, allowances=()), 24) - planned(pumping.plans[hour], 24))
    assert max(cuts) > 0.1


def test_the_allocations_hold_on_what_the_pumps_did_to_within_a_schedules_leeway(autumn):
    for step, plan in enumerate(autumn.spies["allocation"].plans[:2]):
        allocation = (plan.series["lift.flow"][0] + plan.series["booster.flow"][0]) * 10 * 86400 / ML
        hours = slice(240 * step, 240 * (step + 1))
        pumped = autumn.volume("lift.flow", hours) + autumn.volume("booster.flow", hours)
        assert pumped <= allocation + 0.1 * autumn.site.tanks["hill"].overflow / ML
    assert pumped < 0.95 * 10 * (19.875 + 10), "which is less than the towns would take"


def test_the_hedging_phase_cuts_the_days_pumping(summer):
    assert summer.spies["hedging"].plans[0].figures["supply_share"] == 0.9
    assert summer.spies["allocation"].plans[0].figures["reliability"] == pytest.approx(1)
    # A plan ends with its tanks about as they began, so it pumps what the towns draw: 19.875 and 10 ML a day.
    assert planned(summer.spies["pumping"].plans[0], 24) == pytest.approx(0.9 * 29.875, rel=0.01)
    assert summer.spies["pumps"].situations[0].outlook.values["hydraulics.scale"] == pytest.approx(0.9)
    assert summer.volume("farms.supply") == pytest.approx(0.9 * summer.volume("farms.flow"))


def test_the_robust_plans_targets_guide_the_pump_schedule(autumn):
    def astray(plan, situation):
        times, low, high = situation.targets["hill"]
        volumes = plan.series["hill.volume"]
        low, high = (np.interp(plan.edges[1:], times, side) for side in (low, high))
        return np.maximum(low - volumes, volumes - high).clip(0).sum()

    pumps, days = autumn.spies["pumps"], range(9, 13)
    guided = sum(astray(pumps.plans[day], pumps.situations[day]) for day in days)
    free = sum(astray(autumn.without("pumps", day, targets={}), pumps.situations[day]) for day in days)
    assert guided < free / 2


def test_water_is_conserved_from_layer_to_layer(autumn):
    arriving = sum(autumn.volume(f"{name}_main.flow") for name in ("lake", "chalk", "sea"))
    leaving = sum(autumn.volume(it) for it in ("farms.supply", "villages.supply", "lift.flow", "booster.flow"))
    assert arriving == pytest.approx(leaving, rel=1e-6)
    stored = autumn.report["series"]["coast.volume"][-1] - 5
    assert autumn.volume("booster.flow") - autumn.volume("resort.supply") == pytest.approx(stored, abs=1e-4)


def test_a_source_that_two_towns_share_is_metered_whole():
    document = valley(
        sources__works={},
        tanks__coast={"capacity": 1100, "initial_volume": 600},
        links__booster={"from": "works", "to": "coast", "max_flow": 300},
        demands__resort={"from": "coast", "flow": 40},
        models__other={"kind": "robust_pumping", "step": "1h", "horizon": "24h", "covers": ["coast"]},
        **dict.fromkeys(("reservoirs", "junctions", "links__main", "demands__farms", "models__allocation")),
        **dict.fromkeys(("tags", "setpoints", "control")),
    )
    series = replay_between(site_from(document), "2022-09-01", "2022-09-02")["series"]
    assert sum(series["booster.flow"]) > 0
    assert series["works.flow"] == pytest.approx(np.add(series["pump.flow"], series["booster.flow"]))
