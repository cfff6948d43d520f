from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from adapters.site_file import load_site, site_from
from controller import InputError, SolveError, replay_between
from tests.needs import shared
from tests.sites import one_tank


def replay(start="2022-09-01", end="2022-09-02", folder=None, **changes):
    return replay_between(site_from(one_tank(**changes), *filter(None, [folder])), start, end)


def write_hours(path, values, start=datetime(2022, 8, 1, tzinfo=UTC)):
    rows = (f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M},{value}" for hour, value in enumerate(values))
    path.write_text("time,value\n" + "\n".join(rows))


def test_a_day_costs_what_a_hand_calculation_gives():
    result = replay(tariffs__grid__price={"daily": [0.1, 0.3, 0.3, 0.3]})

    # The cheap 6 hours fill the tank (400 m3) and meet the demand (600); it then gives 800 of the other 1,800.
    assert result["figures"]["cost"] == pytest.approx(1000 * 0.1 + 1000 * 0.3)
    assert result["figures"]["ideal_cost"] == pytest.approx(400)
    assert result["series"]["hill.volume"][-1] == pytest.approx(200)
    assert (result["cycles"], result["failed_cycles"], len(result["times"])) == (24, 0, 24)


def test_the_baseline_is_level_control_in_steps_of_five_minutes():
    result = replay(end="2022-09-01T05:00")

    # From 600 m3 at a net 200 m3/h, the 22nd five minutes pass 960. The tank is not back at 600 by 05:00.
    assert result["figures"]["baseline_cost"] == pytest.approx(22 * 25 * 0.1)


def test_the_demand_charge_is_paid_once_on_the_peak_of_each_billing_period():
    fixed = {"capacity": 1000, "min_volume": 600, "max_volume": 600, "initial_volume": 600}

    result = replay("2022-08-31", "2022-09-03", tariffs__grid__demand_charge=7, tanks__hill=fixed)

    assert result["figures"]["cost"] == result["figures"]["ideal_cost"] == pytest.approx(72 * 100 * 0.1 + 2 * 100 * 7)


def test_demand_beyond_the_pumps_is_counted_and_the_pumps_run_flat_out():
    result = replay(demands__town__flow=400)

    # The tank loses 100 m3 an hour: under its band after hour 4, and empty from hour 6.
    assert result["series"]["pump.flow"] == pytest.approx([300] * 24)
    assert result["figures"]["hours_outside_band"] == 20
    assert result["figures"]["hours_empty"] == 19
    assert result["figures"]["shortfall_volume"] == pytest.approx(1800)
    assert result["failed_cycles"] == 0


@pytest.mark.parametrize("volume", [198, 1010])
def test_a_tank_that_starts_just_outside_its_band_is_back_in_it_after_one_step(volume):
    result = replay(tanks__hill__initial_volume=volume)

    assert result["series"]["hill.volume"][0] == pytest.approx(volume + result["series"]["pump.flow"][0] - 100)
    assert (result["figures"]["hours_outside_band"], result["alarms"]) == (0, {})


def test_negative_prices_cause_no_overflow_and_no_pumping_in_circles():
    pump = {"max_flow": 500, "energy": 1, "tariff": "grid"}

    result = replay(
        tariffs__grid__price={"daily": [0.1, -0.2, 0.1, 0.1]},
        tanks__top={"max_volume": 500, "initial_volume": 100},
        links__up={"from": "hill", "to": "top", **pump},
        links__down={"from": "top", "to": "hill", **pump},
    )

    assert result["figures"]["spill_volume"] == result["figures"]["hours_outside_band"] == 0
    assert np.minimum(result["series"]["up.flow"], result["series"]["down.flow"]).max() == 0
    assert sum(result["series"]["pump.flow"][6:12]) == pytest.approx(1800)


@pytest.mark.parametrize(
    ("zone", "start", "end", "hours"),
    [
        ("Europe/Berlin", "2022-03-26", "2022-03-29", 71),
        ("Europe/Berlin", "2022-10-29", "2022-11-01", 73),
        ("Australia/Sydney", "2022-04-02", "2022-04-05", 73),
        ("Australia/Sydney", "2022-10-01", "2022-10-04", 71),
    ],
)
def test_across_a_clock_change_no_step_is_lost_or_doubled_and_bands_keep_the_wall_clock(zone, start, end, hours):
    dear = [{"from": "07:00", "to": "09:00", "price": 5}]

    result = replay(
        start,
        end,
        timezone=zone,
        tariffs__grid__bands=dear,
        tanks__hill__max_volume=400,
        tanks__hill__initial_volume=300,
    )

    times = [datetime.fromisoformat(time) for time in result["times"]]
    assert result["cycles"] == len(times) == hours
    assert {later - earlier for earlier, later in pairwise(times)} == {timedelta(hours=1)}
    assert [time.hour for time, flow in zip(times, result["series"]["pump.flow"], strict=True) if flow < 1] == [
        7,
        8,
    ] * 3


def test_a_limit_from_a_file_binds_from_the_hour_that_it_changes(tmp_path):
    write_hours(tmp_path / "limit.csv", [300] * 2 + [120] * 60)

    result = replay(
        "2022-08-01",
        "2022-08-02",
        tmp_path,
        links__pump__max_flow={"file": "limit.csv", "known": "always"},
        tariffs__grid__price={"daily": [0.1, 0.3, 0.3, 0.3]},
    )

    assert max(result["series"]["pump.flow"][:2]) == pytest.approx(300)
    assert max(result["series"]["pump.flow"][2:]) <= 120


def history(folder, demand, price):
    write_hours(folder / "demand.csv", demand)
    write_hours(folder / "price.csv", price)
    return replay(
        "2022-08-20",
        "2022-08-24",
        folder,
        demands__town__flow={"file": "demand.csv"},
        tariffs__grid__price={"file": "price.csv", "known": "13:00 day before"},
    )


@pytest.mark.parametrize(("series", "last_same"), [("demand", 48), ("price", 36)])
def test_changing_later_data_changes_no_earlier_decision(tmp_path, series, last_same):
    random = np.random.default_rng(5)
    data = {"demand": random.uniform(60, 140, 600), "price": random.uniform(0.05, 0.3, 600)}
    before = history(tmp_path, **data)["series"]["pump.flow"]

    # From 22 August. Its first demand is known at 01:00, and its prices at 13:00 the day before.
    data[series][21 * 24 :] = data[series][21 * 24 :][::-1] * 0.5
    after = history(tmp_path, **data)["series"]["pump.flow"]

    assert after[: last_same + 1] == before[: last_same + 1]
    assert after[last_same + 1 : 60] != before[last_same + 1 : 60]


def test_a_gap_in_the_truth_is_filled_from_the_usual_day_and_counted(tmp_path):
    demand = [50 + hour % 24 for hour in range(600)]
    demand[20 * 24 + 5 : 20 * 24 + 8] = ["", "", ""]

    result = history(tmp_path, demand, [0.1] * 600)

    assert result["filled_hours"] == {"town.flow": 3}
    assert result["series"]["town.flow"][29:32] == pytest.approx([55, 56, 57])


def test_a_replay_can_begin_with_no_history_at_all(tmp_path):
    write_hours(tmp_path / "demand.csv", [80 + 60 * (8 <= hour % 24 < 20) for hour in range(120)])

    result = replay("2022-08-01", "2022-08-05", tmp_path, demands__town__flow={"file": "demand.csv"})

    assert result["failed_cycles"] == result["figures"]["hours_empty"] == result["figures"]["spill_volume"] == 0


def test_a_replay_outside_the_data_names_the_series_and_what_it_covers(tmp_path):
    write_hours(tmp_path / "demand.csv", [100] * 48)

    with pytest.raises(
        InputError, match=r"demands\.town\.flow +demand\.csv covers 2022-08-01 00:00 to 2022-08-03 00:00"
    ):
        replay("2022-08-02", "2022-08-04", tmp_path, demands__town__flow={"file": "demand.csv"})


def test_failed_cycles_are_counted_and_the_fallback_keeps_the_tank_in_band():
    class Dead:
        def solve(self, situation):
            raise SolveError("its process died")

    result = replay_between(site_from(one_tank()), "2022-09-01", "2022-09-02", solver=Dead())

    assert (result["failed_cycles"], result["figures"]["hours_outside_band"]) == (24, 0)
    assert result["figures"]["cost"] == pytest.approx(result["figures"]["baseline_cost"])


def test_a_month_of_the_real_town_costs_within_a_percent_of_perfect_foresight():
    result = replay_between(load_site(shared("sites/town.toml")), "2022-10-15", "2022-11-15")

    figures = result["figures"]
    assert (result["cycles"], result["failed_cycles"]) == (31 * 24 + 1, 0)
    assert figures["ideal_cost"] < figures["cost"] < 1.01 * figures["ideal_cost"] < 0.9 * figures["baseline_cost"]
    assert figures["hours_empty"] == figures["spill_volume"] == 0
