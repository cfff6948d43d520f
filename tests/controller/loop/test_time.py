"""One cycle for each slot, whatever the clock does."""

import pytest

from tests.rig import SETPOINT, wired


def test_a_suspension_is_followed_by_one_cycle_and_no_burst(rig):
    rig.run(1)
    rig.wait(5 * 3600)

    for _ in range(10):
        rig.step()

    assert rig.status.cycles == len(rig.events("plan")) == 2


def test_slots_are_not_run_again_when_the_clock_steps_back(rig):
    rig.run(3.5)
    rig.clock_error = -2 * 3600

    rig.run(1.5)
    assert (rig.status.cycles, rig.status.source) == (4, "level_control")
    assert "stepped back" in rig.status.alarms["clock"]
    rig.run(2)

    assert [(event.time - rig.start) / 3600 for event in rig.events("cycle")] == [0, 1, 2, 3, 4]
    assert (rig.status.source, rig.status.alarms) == ("plan", {})
    assert 200 < rig.volume <= 1000.01


def test_a_slip_of_seconds_changes_nothing(rig):
    rig.step()
    rig.clock_error = -20

    rig.step()

    assert (rig.status.cycles, rig.status.source, rig.status.alarms) == (1, "plan", {})


def test_a_clock_that_was_a_year_ahead_does_not_stop_planning_for_a_year(rig):
    rig.clock_error = 365 * 86400
    rig.run(1)

    rig.clock_error = 0
    rig.run(2)

    assert (rig.status.cycles, rig.status.source) == (3, "plan")


def test_a_start_within_a_step_plans_the_rest_of_it_and_then_whole_steps(make_rig):
    rig = make_rig(start="2022-09-01T06:40")

    rig.step()

    assert rig.events("plan")[0].data["times"][:2] == ["2022-09-01T06:40:00+00:00", "2022-09-01T07:00:00+00:00"]


def test_a_model_is_solved_on_its_every_although_that_is_shorter_than_its_step(make_rig):
    rig = make_rig(wired(models__pumping__every="15min"))

    rig.run(2)

    assert rig.status.cycles == 8


def test_setpoints_from_before_an_outage_are_not_written_while_the_next_plan_is_awaited(rig):
    rig.step()
    rig.plant_down = True
    rig.run(8)
    rig.plant_down = False

    rig.loop.tick()

    assert rig.status.source == "rule"
    assert rig.written(SETPOINT).count(300) == 1


def test_a_ramp_goes_on_after_a_clock_that_was_far_ahead_is_put_right(make_rig):
    rig = make_rig(wired(links__pump__max_change={"amount": 40, "per": "1h"}, tanks__hill__initial_volume=300))
    rig.clock_error = 365 * 86400
    rig.run(1)

    rig.clock_error = 0
    rig.run(3)

    assert rig.status.setpoints["pump.flow"] > 100


def test_a_plan_is_not_followed_if_the_clock_stepped_far_back_while_it_was_solved(rig):
    solve = rig.solve

    def solve_and_step_back(situation):
        rig.clock_error = -365 * 86400
        rig.loop.tick()
        return solve(situation)

    rig.solve = solve_and_step_back
    rig.loop.cycle()

    assert rig.status.plan is None


def test_past_use_is_recalled_when_a_clock_that_started_years_behind_is_put_right(make_rig):
    rig = make_rig(wired(sources__works__quota={"volume": 3000, "per": "day"}))
    rig.run(2)
    rig.clock_error = -20 * 365 * 86400
    rig.restart()
    rig.step()

    rig.clock_error = 0
    rig.step()

    assert rig.situations[-1].allowances[0].most == pytest.approx(3000 - rig.works.totals["works.flow"], abs=30)
