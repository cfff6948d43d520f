"""One cycle for each slot, whatever the clock does."""

from tests.rig import wired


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
