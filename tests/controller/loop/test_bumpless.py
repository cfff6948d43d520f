"""Whenever control is taken, it begins from what the plant is doing, and keeps to its rates and times from there."""

import pytest

from adapters.site_file import site_from
from controller.ports import Reading
from tests.basins import RELEASE, allocated
from tests.controller.loop.test_switched_pumps import dictate
from tests.rig import FLOW, HEARTBEAT, SETPOINT, wired
from tests.twin_pumps import node, twin_pumps

HOUR = 3600
RAMPED = {"links__pump__max_change": {"amount": 50, "per": "1h"}, "tanks__hill__initial_volume": 400}
DEAR_NOW = {"tariffs__grid__price": {"daily": [0.9, 0.1, 0.1, 0.1]}, "tanks__hill__capacity": 3000}


def by_start(rig, hours):
    for _ in range(4):  # a meter shows the mean of the last wait
        rig.wait(hours * HOUR / 4)
    rig.restart()
    rig.step()


def by_restart(rig, hours):
    """The setpoints and enables of the last process are still on the nodes."""
    rig.step()
    by_start(rig, hours)


def from_shadow(rig, hours):
    rig.order("mode", "shadow")
    rig.run(hours)
    rig.order("mode", "auto")
    rig.step()


def from_advise(rig, hours):
    rig.order("mode", "advise")
    rig.run(hours)
    rig.order("mode", "auto")
    rig.step()


def by_approval(rig, hours):
    rig.order("mode", "advise")
    rig.run(hours)
    rig.step()
    assert not rig.order("approve", rig.status.latest_plan)


each_way = pytest.mark.parametrize("take_control", [by_start, by_restart, from_shadow, from_advise, by_approval])


def running_flat_out(make_rig):
    """The PLC would fill the tank for hours, and a plan would rather stop."""
    return make_rig(wired(**RAMPED, **DEAR_NOW, tanks__hill__max_volume=2900))


def seen(rig, hours, look):
    found = []
    rig.run(hours, lambda: found.append(look()))
    return found


@each_way
def test_a_flow_is_ramped_from_the_one_that_the_plc_was_giving(make_rig, take_control):
    rig = running_flat_out(make_rig)

    take_control(rig, 2)

    assert rig.works.flows["pump"] * HOUR == pytest.approx(300)
    assert seen(rig, 2, lambda: rig.works.flows["pump"] * HOUR) == pytest.approx([250] * 12 + [200] * 12)


@each_way
def test_a_release_is_ramped_from_the_one_that_the_plc_was_giving(make_rig, take_control):
    document = allocated(links__intake__max_change={"amount": 5, "per": "1d"})
    document["tags"]["intake.flow"] = {"node": FLOW}
    rig = make_rig(document)
    rig.wait(24 * HOUR)

    take_control(rig, 48)

    # The PLC gives the town all its 100 m3/d, and the lake holds enough for about 80.
    assert rig.works.flows["intake.flow"] * 24 * HOUR == pytest.approx(100)
    assert seen(rig, 24, lambda: rig.plc.image[RELEASE]) == pytest.approx([95, 95])
    assert "intake.flow" in rig.plc.following


@each_way
def test_a_pump_that_the_plc_has_started_runs_its_least_time(make_rig, tmp_path, take_control):
    rig = make_rig(twin_pumps(tmp_path, stations__low__min_on="2h", tanks__hill__initial_volume=350))
    dictate(rig, a=[0])

    take_control(rig, 0.5)

    running = seen(rig, 2.25, lambda: sum(rig.works.speeds.values()))
    assert rig.plc.following == {"a", "b"}
    assert (running[:17], running[-1]) == ([1] * 17, 0)


@each_way
def test_a_pump_that_the_plc_has_stopped_rests_its_least_time(make_rig, tmp_path, take_control):
    rig = make_rig(twin_pumps(tmp_path, stations__low__min_off="2h", tanks__hill__initial_volume=690))
    rig.works.speeds["a"] = 1.0
    dictate(rig, a=[1])

    take_control(rig, 0.5)

    running = seen(rig, 2.25, lambda: rig.works.speeds["a"])
    assert (running[:17], running[-1]) == ([0] * 17, 1)


def test_pumps_that_may_not_start_before_their_tank_is_dry_are_left_to_the_plc(make_rig, tmp_path):
    rig = make_rig(twin_pumps(tmp_path, stations__low__min_off="4h", tanks__hill__initial_volume=200))

    rig.step()

    # The town would take the 200 m3 in under three hours.
    assert "within its min_off, hill would run dry" in rig.status.alarms["handed_back:a.on"]
    assert min(seen(rig, 4, lambda: rig.volume)) > 100
    assert rig.plc.following == {"a", "b"}


def test_a_pump_with_a_max_change_is_not_taken_over_until_its_meter_is_back(make_rig):
    rig = running_flat_out(make_rig)
    rig.readings[FLOW] = Reading(fault="Bad")
    by_start(rig, 1)
    assert rig.written(SETPOINT) == []
    assert "its flow is not known" in rig.status.alarms["handed_back:pump.flow"]

    rig.readings.clear()
    rig.run(1.25)

    assert rig.written(SETPOINT) == [pytest.approx(250)]


def test_a_pump_with_run_times_is_not_taken_over_while_nothing_shows_whether_it_runs(make_rig, tmp_path):
    rig = dictate(make_rig(twin_pumps(tmp_path, stations__low__min_on="2h")), a=[0])
    rig.readings[node("a.on")] = Reading(fault="Bad")

    by_start(rig, 0.5)

    assert (rig.written(node("a.node")), rig.written(node("b.enable"))) == ([], [1])


def test_a_flow_that_a_late_write_has_moved_is_ramped_back(make_rig):
    rig = running_flat_out(make_rig)
    by_start(rig, 1)
    rig.plc.image[SETPOINT] = 0
    rig.wait(300)
    rig.order("override", "pump.flow", value=250, until=rig.now() + HOUR)

    assert max(seen(rig, 0.5, lambda: rig.works.flows["pump"] * HOUR)) <= 50 + 1e-3


def test_a_ramp_is_timed_from_a_write_that_was_held_up_and_not_from_its_reading(make_rig):
    rig = running_flat_out(make_rig)
    rig.wait(HOUR)
    save, pauses = rig.save, [600]

    def pause_at_the_first_intent(events, *rest):
        save(events, *rest)
        if pauses and any(event.kind == "intent" for event in events):
            rig.wait(pauses.pop())

    rig.save = pause_at_the_first_intent
    rig.step()

    assert seen(rig, 1, lambda: rig.works.flows["pump"] * HOUR) == pytest.approx([250] * 12)


def test_a_leap_of_the_clock_does_not_hurry_a_ramp(make_rig):
    rig = running_flat_out(make_rig)
    by_start(rig, 1)
    rig.run(0.25)

    rig.clock_error += HOUR

    assert seen(rig, 0.75, lambda: rig.works.flows["pump"] * HOUR) == pytest.approx([250] * 9)


@pytest.mark.parametrize("limit", [{"stations__low__max_starts": 1}, {"stations__low__min_off": "3h"}])
def test_a_leap_of_the_clock_frees_no_start(make_rig, tmp_path, limit):
    rig = dictate(make_rig(twin_pumps(tmp_path, **limit)), a=[1, 1, 1, 1, 0, 1])
    rig.run(5)

    rig.clock_error += 24 * HOUR

    assert not any(seen(rig, 1.5, lambda: rig.works.speeds["a"]))


@pytest.mark.parametrize("fault", ["beats are lost", "the link is lost while the clock is behind"])
def test_after_a_lapse_that_the_loops_time_does_not_show_the_old_setpoint_does_not_return(make_rig, fault):
    rig = make_rig(wired(**RAMPED, **DEAR_NOW, tanks__hill__max_volume=2900, demands__town__flow=20))
    rig.run(0.5)
    assert rig.plc.image[SETPOINT] == 0
    if fault == "beats are lost":
        rig.ignored.add(HEARTBEAT)
    else:
        rig.clock_error, rig.plant_down = -HOUR, True
    rig.run(1 / 3)
    assert rig.works.flows["pump"] * HOUR == pytest.approx(300)

    rig.ignored, rig.plant_down = set(), False

    assert min(seen(rig, 0.5, lambda: rig.works.flows["pump"] * HOUR)) >= 250 - 1e-3


def test_a_ramp_with_no_meter_to_start_from_is_warned_of():
    ramped = wired(links__pump__max_change={"amount": 50, "per": "1h"})
    unmetered = {**ramped, "tags": {name: tag for name, tag in ramped["tags"].items() if name != "pump.flow"}}

    assert site_from(ramped).warnings == ()
    assert "ramps from its setpoint" in site_from(unmetered).warnings[0]
