"""Expected values come from trying every schedule in plain EPANET, from a hand calculation, or from the literature."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count, groupby, product

import numpy as np
import pytest

from adapters.site_file import load_site, site_from
from controller import InputError, plan_at
from controller.loop.planner import DirectSolver, Planner
from controller.observe.ledger import Ledger
from controller.plans import PumpPast
from tests.needs import ROOT, shared
from tests.networks import public_network
from tests.oracles.plain_epanet import run_plainly
from tests.small_network import network, piped_site

AT, HOUR = "2022-09-05T00:00:00+00:00", 3600
PRICES = [0.3, 0.1, 0.5, 0.2, 0.6, 0.15, 0.7, 0.4]
TWIN = "[PUMPS]\ntwin works outlet HEAD duty\n"


@pytest.fixture
def make_site(tmp_path):
    def make(extra="", **changes):
        (tmp_path / "hill.inp").write_text(network(f"[CONTROLS]\n{extra}"), encoding="utf-8")
        usual = {
            "tariffs__grid__price": {"daily": PRICES * 3},
            "models__pumps__horizon": "8h",
            "models__pumps__effort": 0.02,
        }
        return site_from(piped_site(**usual | changes), tmp_path)

    return make


def hourly_runs(on):
    times = [(datetime.fromisoformat(AT) + timedelta(hours=hour)).isoformat() for hour in range(len(on) + 1)]
    return [{"from": times[hour], "to": times[hour + 1], "speed": 1} for hour, it in enumerate(on) if it]


def starts(on, *, cyclic=False):
    return sum(now and not before for before, now in zip([on[-1] and cyclic, *on], on, strict=False))


def spells(on, state):
    """The lengths of the runs or rests that both begin and end within the horizon."""
    lengths = [(key, len(list(hours))) for key, hours in groupby([0, *on])]
    return [length for key, length in lengths[1:-1] if key == state]


@pytest.fixture(scope="module")
def every_schedule(tmp_path_factory):
    """Each way to run one pump for 8 hours: its cost, and the tank's level at each hour."""
    path = tmp_path_factory.mktemp("plain") / "hill.inp"
    path.write_text(network("[CONTROLS]"), encoding="utf-8")
    found = {}
    for on in product((0, 1), repeat=8):
        day = run_plainly(
            path, {"times": [AT], "runs": {"lift": hourly_runs(on)}}, {"lift": PRICES + [0] * 16}, ["hill"]
        )
        found[on] = day.cost, np.array([day.levels["hill"][hour * HOUR] for hour in range(1, 9)])
    return found


@pytest.mark.parametrize(
    ("changes", "allows"),
    [
        ({}, lambda on, levels: True),
        ({"stations__low__max_starts": 1}, lambda on, levels: starts(on) <= 1),
        ({"stations__low__max_starts": 2}, lambda on, levels: starts(on) <= 2),
        ({"stations__low__max_starts": 1, "models__pumps__cyclic": True}, lambda on, _: starts(on, cyclic=True) <= 1),
        ({"stations__low__min_on": "2h"}, lambda on, levels: min(spells(on, 1), default=2) >= 2),
        ({"stations__low__min_off": "90min"}, lambda on, levels: min(spells(on, 0), default=2) >= 2),
        (
            {"links__lift__outages": [{"from": "2022-09-05T01:30", "to": "2022-09-05T03:10"}]},
            lambda on, _: not any(on[1:4]),
        ),
        ({"tanks__hill__min_level": 4.8}, lambda on, levels: levels.min() >= 4.8),
        ({"tanks__hill__max_level": 5.5}, lambda on, levels: levels.max() <= 5.5),
        # The town lies 35 m under the tank's floor, and the main loses under a millimetre.
        ({"hydraulics__min_pressure": 39.8}, lambda on, levels: levels[:-1].min() >= 4.79),
    ],
)
def test_the_search_finds_the_cheapest_of_all_schedules_within_the_limits(make_site, every_schedule, changes, allows):
    least = min(cost for on, (cost, levels) in every_schedule.items() if levels[-1] >= 4.99 and allows(on, levels))

    plan = plan_at(make_site(**changes), AT)

    cost, levels = every_schedule[tuple(map(int, plan["series"]["lift.on"]))]
    assert (plan["status"], plan["breaches"]) == ("feasible", [])
    assert plan["figures"]["cost"] == pytest.approx(cost, rel=1e-4) == pytest.approx(least, rel=1e-4)
    assert plan["series"]["hill.level"] == pytest.approx(levels, abs=1e-3)


def test_the_alternatives_are_distinct_sound_and_in_order_of_cost(make_site, every_schedule):
    plan = plan_at(make_site(models__pumps__alternatives=4), AT)

    schedules = [tuple(map(int, it["series"]["lift.on"])) for it in (plan, *plan["alternatives"])]
    costs = [every_schedule[on][0] for on in schedules]
    assert len(set(schedules)) == 4
    assert costs == sorted(costs)
    assert all(every_schedule[on][1][-1] >= 4.99 for on in schedules)


def test_ranked_gives_a_sound_schedule_that_is_no_cheaper_than_the_search(make_site, every_schedule):
    plan = plan_at(make_site(models__pumps__method="ranked", stations__low__max_starts=2), AT)

    on = tuple(map(int, plan["series"]["lift.on"]))
    assert (plan["status"], starts(on) <= 2, every_schedule[on][1][-1] >= 4.99) == ("feasible", True, True)
    assert plan["figures"]["cost"] >= plan_at(make_site(stations__low__max_starts=2), AT)["figures"]["cost"]


def test_ranked_shares_a_long_step_between_two_neighbouring_combinations(make_site):
    site = make_site(models__pumps__method="ranked", models__pumps__step="8h", models__pumps__switch_every="5min")

    plan = plan_at(site, AT)

    # The town draws 10 L/s and the pump gives about 30, so the boundary of what is feasible lies at about a third.
    assert plan["series"]["lift.on"] == [pytest.approx(1 / 3, abs=0.025)]
    assert plan["series"]["hill.level"] == [pytest.approx(5, abs=0.1)]


def test_part_step_running_pumps_no_more_than_is_needed(make_site):
    plan = plan_at(make_site(models__pumps__switch_every="20min"), AT)

    # 8 h of 10 L/s take 2 h 40 min at 30 L/s: the two cheapest hours, and two thirds of the next.
    assert plan["series"]["lift.on"] == pytest.approx([0, 1, 0, 2 / 3, 0, 1, 0, 0])


def twins(make_site, **changes):
    return make_site(TWIN, stations__low__pumps=["lift", "twin"], **changes)


def test_identical_pumps_share_their_starts(make_site):
    plan = plan_at(twins(make_site, stations__low__max_starts=1, tanks__hill__max_level=5.5), AT)

    on = [plan["series"][f"{name}.on"] for name in ("lift", "twin")]
    assert (plan["status"], [starts(it) for it in on]) == ("feasible", [1, 1])


@pytest.mark.parametrize(
    "limit",
    [
        {"stations__low__combinations": [["lift"], ["twin"]]},
        {"tariffs__grid__max_power": 20},  # one pump takes 30 L/s x 40 m x 9.81 / 0.75, or 15.7 kW
        {"tariffs__grid__demand_charge": 5},
        {"hydraulics__max_velocity": 0.35},  # 30 L/s move at 0.24 m/s in a pipe of 400 mm
        {"hydraulics__max_flow": {"rising": 150}},
    ],
)
def test_a_limit_keeps_two_pumps_from_sharing_the_cheapest_hour(make_site, limit):
    def most_running(**changes):
        series = plan_at(twins(make_site, **changes), AT)["series"]
        return max(np.add(series["lift.on"], series["twin.on"]))

    assert (most_running(), most_running(**limit)) == (2, 1)


def test_the_demand_charge_is_in_the_cost(make_site):
    free, charged = (plan_at(make_site(tariffs__grid__demand_charge=price), AT) for price in (0, 2))

    assert charged["figures"]["cost"] - free["figures"]["cost"] == pytest.approx(2 * 15.7, rel=0.03)


def test_a_variable_speed_pump_slows_down_to_keep_under_a_power_cap(make_site):
    plan = plan_at(make_site(stations__low__speeds=[0.95, 1.0], tariffs__grid__max_power=14), AT)

    assert plan["status"] == "feasible"
    assert {run["speed"] for run in plan["runs"]["lift"]} == {0.95}


def test_with_no_feasible_schedule_the_pump_runs_flat_out_and_the_breach_is_named(make_site):
    plan = plan_at(make_site(demands__town__flow=180), AT)  # 50 L/s

    assert (plan["status"], plan["series"]["lift.on"]) == ("relaxed", [1] * 8)
    assert [plan["breaches"][0][key] for key in ("part", "limit", "unit")] == ["hill", "empty", "min"]
    assert "lift runs throughout" in plan["breaches"][0]["cause"]


def test_a_schedule_may_fill_a_tank_to_the_top_only_if_it_has_an_altitude_valve(make_site):
    def plan(**changes):
        return plan_at(make_site(tanks__hill__initial_level=8.9, tanks__hill__final_level=8.9, **changes), AT)

    assert max(plan()["series"]["hill.level"]) < 9 - 1e-4
    assert plan(tanks__hill__altitude_valve=True)["figures"]["cost"] <= plan()["figures"]["cost"]


def solved(site, timer=lambda: 0.0, **situation):
    now, seen = site.calendar.instant(AT), site.seen_by("pumps")
    first = Planner(seen, "pumps", Ledger(300), now).situation(now, {"hill": 400}, {}, {})
    return DirectSolver(site, "pumps", timer).solve(replace(first, **situation))


@pytest.mark.parametrize(
    ("changes", "past", "hours", "state"),
    [
        ({"stations__low__min_on": "3h"}, (1, -1, [-1]), slice(0, 2), 1),
        ({"stations__low__min_off": "3h"}, (0, -1, []), slice(0, 2), 0),
        ({"stations__low__max_starts": 2}, (0, -5, [-20, -6]), slice(0, 4), 0),  # the first start counts until 04:00
    ],
)
def test_the_pumps_real_past_binds_the_first_hours(make_site, changes, past, hours, state):
    site, (speed, since, started) = make_site(**changes), past
    now = site.calendar.instant(AT)

    plan = solved(site, pumps={"lift": PumpPast(speed, now + since * HOUR, tuple(now + it * HOUR for it in started))})

    assert set(plan.series["lift.on"][hours]) == {state}
    assert plan.status == "feasible"


def test_a_pump_in_local_is_planned_as_it_runs(make_site):
    plan = solved(twins(make_site, models__pumps__horizon="4h"), held={"twin": 1.0})

    assert (list(plan.series["twin.on"]), list(plan.series["lift.on"])) == ([1] * 4, [0] * 4)


def test_at_its_deadline_the_best_schedule_so_far_comes_back(make_site):
    site, seconds = make_site(models__pumps__effort=1000, models__pumps__deadline="10s"), count()

    plan = solved(site, timer=lambda: next(seconds))

    assert plan.status == "feasible"
    assert next(seconds) < 30


def test_a_schedule_that_follows_a_robust_plan_keeps_near_its_volumes():
    robust = 'models.flows={kind="robust_pumping", step="1h", horizon="24h"}'
    flat = ["models.pumps.effort=0.02", "hydraulics.uncertainty=0", robust]
    site = load_site(ROOT / "config/first_high.toml", flat)
    led = load_site(ROOT / "config/first_high.toml", [*flat, "models.pumps.follows=flows"])
    flows = plan_at(site, "2026-06-11", "flows")["series"]

    def distance(series):
        return sum(np.abs(np.subtract(series[f"{it}.volume"], flows[f"{it}.volume"])).sum() for it in site.tanks)

    followed, free = (plan_at(it, "2026-06-11", "pumps") for it in (led, site))
    assert followed["status"] == "feasible"
    assert distance(followed["series"]) < distance(free["series"])


def test_following_a_model_that_is_not_there_is_refused(make_site):
    with pytest.raises(InputError, match=r'models\.pumps\.follows +no robust_pumping model is named "flows"'):
        make_site(models__pumps__follows="flows")


def test_anytown_costs_the_proven_optimum_of_souza_et_al_and_plain_epanet_agrees():
    plan = plan_at(load_site(shared("sites/anytown.toml")), AT)

    prices = dict.fromkeys(plan["runs"], [0.1814] * 7 + [0.3528] * 10 + [0.8097] * 4 + [0.1814] * 3)
    least = {"90": 51, "55": 42, "170": 30}
    day = run_plainly(shared("data/networks/any-town.inp"), plan, prices, ["65", "165", "265"], least)
    assert plan["figures"]["cost"] == pytest.approx(3575.54, abs=0.01) == day.cost
    assert all(starts(plan["series"][f"{pump}.on"], cyclic=True) <= 3 for pump in prices)
    assert all(min(day.pressures[junction].values()) >= limit - 0.01 for junction, limit in least.items())
    assert all(max(it.values()) < 71.53 - 1e-4 and it[86400] >= 66.92 for it in day.levels.values())


def test_van_zyl_costs_no_more_than_a_beam_search_was_known_to_reach_and_plain_epanet_agrees():
    path = shared("data/networks/vanZyl.inp")
    plan = plan_at(site_from(public_network(path, models__pumps__effort=0.3)), "2022-09-05T07:00")

    day = run_plainly(path, plan, dict.fromkeys(plan["runs"], [0.1194] * 17 + [0.0244] * 7), ["t5", "t6"])
    assert plan["figures"]["cost"] == pytest.approx(day.cost, abs=0.01)
    assert (day.cost <= 327.55, day.warnings) == (True, set())
    assert (day.levels["t5"][86400] >= 4.49, day.levels["t6"][86400] >= 9.49) == (True, True)
