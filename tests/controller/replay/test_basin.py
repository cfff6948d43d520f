"""The replay's reservoirs, against balances done by hand."""

import pytest

from adapters.site_file import site_from
from controller.replay.plant import plc_for
from controller.replay.truth import Truth
from controller.site.calendar import DAY, Cadence
from tests.basins import ENABLE, HEARTBEAT, RELEASE, REMOTE, allocated, monthly_record, one_lake


def plant(document, start="2001-01-01"):
    site = site_from(document).seen_by("water")
    now = site.calendar.instant(start)
    return plc_for(site, Truth(site, Cadence(now, site.models["water"].step, site.calendar)), now, "Double")


def ten_days(document, start="2001-01-01", **setpoints):
    """The volumes, and the flows in m3/d."""
    basin = plant(document, start).works
    given = {name.replace("__", "."): value for name, value in setpoints.items()}
    basin.run({name: it if "share" in name else it / DAY for name, it in given.items()}, basin.time + 10 * DAY)
    return basin.volumes | {name: total / 10 for name, total in basin.totals.items()}


@pytest.mark.parametrize(("held", "supplied", "left"), [(8000, 100, 7000), (1600, 60, 1000), (900, 0, 900)])
def test_left_alone_it_supplies_all_while_there_is_water_above_dead_storage(held, supplied, left):
    found = ten_days(one_lake(reservoirs__lake__initial_volume=held, reservoirs__lake__min_volume=1000))

    assert (found["town.supply"], found["lake"]) == pytest.approx((supplied, left))


@pytest.mark.parametrize(
    ("setpoints", "supplied"),
    [
        ({"intake__flow": 70}, 70),
        ({"intake__flow": 500}, 100),
        ({"town__supply": 40}, 40),
        ({"town__supply_share": 0.8, "town__supply": 90}, 80),
    ],
)
def test_the_strictest_setpoint_holds_and_no_water_is_lost(setpoints, supplied):
    found = ten_days(one_lake(), **setpoints)

    assert (found["town.supply"], found["lake"]) == pytest.approx((supplied, 8000 - 10 * supplied))


def test_only_a_full_reservoir_spills_and_the_next_one_takes_it():
    lower = {"capacity": 5000, "initial_volume": 0}
    document = one_lake(reservoirs__pond=lower, reservoirs__lake__spill_to="pond", reservoirs__lake__inflow=500)

    found = ten_days(document)

    assert (found["lake"], found["lake.spill"], found["pond"]) == pytest.approx((10_000, 200, 2000))


def test_evaporation_shrinks_with_the_surface():
    surface = {"rate": 5, "full_area": 10_000, "empty_area": 2_000}  # at 80% full it is 8,400 m2

    assert ten_days(one_lake(reservoirs__lake__evaporation=surface))["lake.evaporation"] == pytest.approx(42)


def test_evaporation_goes_on_below_dead_storage_and_ends_with_the_water():
    lake = {"capacity": 10_000, "min_volume": 1000, "initial_volume": 300, "evaporation": 50}

    found = ten_days(one_lake(reservoirs__lake=lake))

    assert (found["lake"], found["lake.evaporation"], found["town.supply"]) == pytest.approx((0, 30, 0))


def test_the_river_comes_first_and_the_districts_share_what_is_left():
    document = one_lake(
        reservoirs__lake__initial_volume=1100,
        links__river={"from": "lake", "low_flow": 20},
        demands__village={"from": "works", "flow": 50},
    )

    found = ten_days(document)

    assert [found[it] for it in ("river.flow", "town.supply", "village.supply")] == pytest.approx([20, 60, 30])


def test_a_well_that_nobody_commands_keeps_to_its_safe_yield():
    document = one_lake(
        reservoirs__lake__initial_volume=0,
        sources__well={"max_flow": 90, "safe_yield": 30, "cost": 2},
        links__rising_main={"from": "well", "to": "works"},
    )

    assert [ten_days(document)[it] for it in ("town.supply", "cost")] == pytest.approx([30, 60])
    assert ten_days(document, rising_main__flow=80)["town.supply"] == pytest.approx(80)


def test_a_gap_in_the_record_takes_the_same_month_of_the_other_years(tmp_path):
    flows = [10] * 12 + [""] + [70] * 11 + [30] * 12

    assert ten_days(one_lake(reservoirs__lake__inflow=monthly_record(tmp_path, flows)))["lake.inflow"] == pytest.approx(
        20
    )


def test_the_plc_returns_to_full_supply_when_the_heartbeat_stops():
    plc = plant(allocated())
    plc.write({RELEASE: 40, ENABLE: 1, HEARTBEAT: 1})

    plc.scan(plc.now() + 3 * DAY)

    assert plc.works.volumes["lake"] == pytest.approx(8000 - 40 - 2 * 100)


def test_a_release_in_local_keeps_its_flow_and_shows_it():
    plc = plant(allocated())
    plc.write({RELEASE: 40, ENABLE: 1, HEARTBEAT: 1})
    plc.scan(plc.now() + DAY / 2)
    plc.write({REMOTE: 0, RELEASE: 5})

    plc.scan(plc.now() + 2 * DAY)

    assert (plc.works.volumes["lake"], plc.image[RELEASE]) == pytest.approx((8000 - 2.5 * 40, 40))
