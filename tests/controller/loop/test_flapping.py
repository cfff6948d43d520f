"""No pump starts and stops with every tick, or with every plan."""

import math
from itertools import pairwise

import pytest

from controller.ports import Reading
from tests.controller.loop.test_taking_control import NO_ESTIMATES, two_zones
from tests.rig import ENABLE, VOLUME, wired

BRISK = {"control__heartbeat_every": "30s", "control__watchdog": "1min"}


def starts(rig, hours, pump="pump", each=lambda: None):
    running = [False]
    rig.run(hours, lambda: (running.append(rig.works.flows[pump] > 0), each()))
    return sum(now > before for before, now in pairwise(running))


def test_a_gauge_that_comes_and_goes_leaves_its_pump_with_the_plc_until_the_next_cycle(make_rig):
    rig = make_rig(wired(**NO_ESTIMATES))
    rig.step()
    for _ in range(5):
        rig.readings[VOLUME] = Reading(math.nan)
        rig.run(1 / 12)
        rig.readings.clear()
        rig.run(1 / 12)
    assert rig.written(ENABLE) == [1, 0, 1, 0]
    assert "second time" in rig.status.alarms["handed_back:pump.flow"]

    rig.run(0.25)

    assert rig.plc.following == {"pump"}


def test_a_link_that_comes_and_goes_leaves_the_pump_with_the_plc_until_the_next_cycle(make_rig):
    rig = make_rig(wired(**BRISK))
    for _ in range(4):
        rig.run(0.05)
        rig.plant_down = True
        rig.run(0.05)
        rig.plant_down = False

    rig.run(0.05)

    assert rig.plc.following == set()
    assert "heartbeat has lapsed" in rig.status.alarms["handed_back:pump.flow"]


def test_an_enable_that_is_stuck_on_does_not_make_the_others_go_on_and_off(make_rig):
    rig = make_rig(two_zones())
    rig.run(0.25)
    rig.readings[VOLUME], rig.refusals[ENABLE] = Reading(math.nan), "BadNotWritable"

    rig.run(1)

    assert rig.written("ns=2;s=LiftEnable") == [1, 0]


def test_frequent_plans_do_not_chop_up_the_run_of_a_fixed_speed_pump(make_rig):
    changes = {"models__pumping__every": "2min", "models__pumping__horizon": "4h", "demands__town__uncertainty": 0.2}
    low = {"tanks__hill__initial_volume": 240, "tariffs__grid__price": 0.1}
    rig = make_rig(wired(links__pump__min_running_flow=300, **changes, **low, **BRISK), seed=2)

    assert starts(rig, 4) <= 8


@pytest.fixture
def on_level_control(make_rig):
    def make(document):
        rig = make_rig(document)
        rig.solver_fault = "it hung"
        return rig

    return make


def test_level_control_rests_a_fixed_speed_pump_that_has_no_room_to_reach_the_stop_level(on_level_control):
    rig = on_level_control(wired(links__pump__max_flow=900, links__pump__min_running_flow=900, **BRISK))

    assert starts(rig, 2) == 1


def test_level_control_lets_a_suction_tank_recover_before_its_booster_runs_again(on_level_control):
    drained = {"tanks__hill__initial_volume": 110, "tanks__vale__initial_volume": 300, "links__pump__max_flow": 200}
    rig = on_level_control(two_zones(links__lift__from="hill", **drained, **BRISK))

    assert starts(rig, 2, "lift") <= 2


def test_level_control_does_not_swap_pumps_under_a_power_cap_with_every_tick(on_level_control):
    capped = {"links__lift__energy": 1, "links__lift__tariff": "grid", "tariffs__grid__max_power": 200}
    rig = on_level_control(two_zones(**capped, **BRISK))

    assert starts(rig, 2) <= 2
