"""What pumps share holds at each moment, and not only on average over a step."""

import pytest

from tests.controller.loop.test_level_control import switch
from tests.controller.loop.test_taking_control import two_zones
from tests.rig import REMOTE
from tests.sites import one_tank

POWER_CAP = {"links__lift__energy": 1, "links__lift__tariff": "grid", "tariffs__grid__max_power": 350}
FIXED_SPEED = {"links__pump__min_running_flow": 300, "links__lift__min_running_flow": 200}


def highest_total(rig, hours):
    totals = []
    rig.run(hours, lambda: totals.append(sum(rig.works.flows.values()) * 3600))
    return max(totals)


def test_fixed_speed_pumps_take_turns_under_a_power_cap(make_rig):
    steady = {
        "tanks__hill__min_volume": 600,
        "tanks__vale__min_volume": 600,
        "tanks__hill__max_volume": 600,
        "tanks__vale__max_volume": 600,
    }
    rig = make_rig(two_zones(**POWER_CAP, **FIXED_SPEED, **steady, control__heartbeat_every="1min"))

    assert highest_total(rig, 3) == pytest.approx(300)
    assert rig.works.totals["pump.flow"] == pytest.approx(300, abs=10)
    assert rig.works.totals["lift.flow"] == pytest.approx(150, abs=10)


@pytest.mark.parametrize("solver_fault", [None, "it hung"])
def test_a_pump_in_local_counts_towards_the_power_cap(make_rig, solver_fault):
    rig = make_rig(two_zones(**POWER_CAP, tanks__vale__initial_volume=200))
    rig.plc.image[REMOTE], rig.works.flows["pump"], rig.solver_fault = 0, 280 / 3600, solver_fault
    rig.wait(1)

    assert highest_total(rig, 1) == pytest.approx(350)


def test_level_control_gives_no_share_of_a_power_cap_to_a_pump_that_rests_in_local(make_rig):
    rig = make_rig(two_zones(**POWER_CAP, tanks__hill__initial_volume=300))
    rig.plc.image[REMOTE], rig.solver_fault = 0, "it hung"

    rig.step()

    assert rig.status.setpoints == {"lift.flow": 200}


@pytest.mark.parametrize("limit", ["junctions__filters__max_flow", "links__main__max_flow", "sources__works__max_flow"])
@pytest.mark.parametrize(
    ("pump", "main"), [(("works", "filters"), ("filters", "hill")), (("filters", "hill"), ("works", "filters"))]
)
def test_level_control_keeps_to_the_limits_on_either_side_of_a_junction(limit, pump, main):
    ends = {"links__pump__from": pump[0], "links__pump__to": pump[1], "links__main": {"from": main[0], "to": main[1]}}

    assert switch(one_tank(junctions__filters={}, **ends, **{limit: 180}))(hill=300) == {"pump": 180}


def test_taking_turns_does_not_overflow_a_tank_that_has_no_freeboard(make_rig):
    brimful = {"tanks__hill__capacity": 1000, "tanks__vale__capacity": 1000, "tariffs__grid__price": 0.1}
    rig = make_rig(two_zones(**POWER_CAP, **FIXED_SPEED, **brimful, control__heartbeat_every="1min"))

    assert highest_total(rig, 14) == pytest.approx(300)
    assert rig.works.totals["spill"] < 10
