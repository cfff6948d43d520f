"""Releases and rations in the loop."""

import pytest

from controller.nodes import NODE_TYPES
from controller.ports import Reading
from tests.basins import ENABLE, PHASE, RELEASE, REMOTE, SHARE, VOLUME, allocated, hedged

DAY = 24


def test_a_shortage_is_spread_over_the_horizon_written_and_raised_as_an_alarm(make_rig):
    rig = make_rig(allocated())

    rig.run(5 * DAY)

    assert rig.status.setpoints == pytest.approx({"intake.flow": 80, "town.supply_share": 0.8})
    assert rig.works.volumes["lake"] == pytest.approx(8000 - 5 * 80)
    assert list(rig.status.alarms) == ["rationing"]


def test_the_next_plan_starts_from_the_measured_storage(make_rig):
    rig = make_rig(allocated())
    rig.run(5 * DAY)
    rig.works.volumes["lake"] = 5400

    rig.run(6 * DAY)

    assert rig.status.setpoints["town.supply_share"] == pytest.approx(0.5)


def test_the_alarm_clears_when_there_is_water_again(make_rig):
    rig = make_rig(allocated(reservoirs__lake__capacity=20_000))
    rig.run(5 * DAY)
    rig.works.volumes["lake"] = 15_000

    rig.run(6 * DAY)

    assert rig.status.alarms == {}
    assert rig.status.setpoints["town.supply_share"] == 1


def test_at_dead_storage_nothing_is_released_to_feed_evaporation(make_rig):
    lake = {"capacity": 10_000, "min_volume": 1000, "initial_volume": 1000, "evaporation": 10}
    rig = make_rig(allocated(reservoirs__lake=lake))

    rig.run(30 * DAY)

    assert (rig.status.failed_cycles, rig.status.source) == (0, "plan")
    assert set(rig.written(RELEASE)) == {0}
    assert rig.works.volumes["lake"] == pytest.approx(700)


def test_when_solves_fail_the_last_plan_is_followed_to_its_end_and_then_the_plc_takes_over(make_rig):
    rig = make_rig(allocated())
    rig.run(DAY)
    rig.solver_fault = "it died"

    rig.run(98 * DAY)
    assert (rig.status.source, rig.status.setpoints["intake.flow"]) == ("rule", pytest.approx(80))

    rig.run(2 * DAY)
    assert (rig.status.source, rig.plc.image[ENABLE]) == ("plc", 0)
    assert "fallback:plc" in rig.status.alarms


def test_a_gauge_that_fails_for_hours_changes_nothing_and_one_that_fails_for_days_hands_back(make_rig):
    rig = make_rig(allocated())
    rig.run(DAY)
    rig.readings[VOLUME] = Reading(fault="Bad")

    rig.run(DAY)
    assert rig.status.setpoints["town.supply_share"] == pytest.approx(0.8)

    rig.run(DAY)
    assert rig.status.setpoints == {}
    assert "not trusted" in rig.status.alarms["handed_back:intake.flow"]

    rig.readings.clear()
    rig.run(DAY)
    assert rig.status.source == "plan"


def test_a_refused_write_is_tried_again_long_before_the_next_step(make_rig):
    rig = make_rig(allocated())
    rig.refusals[RELEASE] = "BadUserAccessDenied"
    rig.step()
    assert "intake.flow" not in rig.status.setpoints

    rig.refusals.clear()
    rig.run(2 * DAY)

    assert rig.status.setpoints["intake.flow"] == pytest.approx(80, rel=0.02)


def test_a_release_in_local_is_not_written_and_is_planned_around(make_rig):
    rig = make_rig(allocated())
    rig.run(DAY)
    rig.plc.image[REMOTE], writes = 0, len(rig.written(RELEASE))

    rig.run(12 * DAY)

    assert len(rig.written(RELEASE)) == writes
    assert rig.situations[-1].held == {"intake": pytest.approx(80 / 86400)}


def test_a_share_is_not_rounded_into_a_whole_number_node(make_rig):
    rig = make_rig(allocated())
    rig.types[SHARE] = NODE_TYPES["Int16"]

    rig.step()

    assert rig.written(SHARE) == []
    assert "Int16" in rig.status.alarms["handed_back:town.supply_share"]


def test_a_safe_yield_holds_on_what_was_pumped_over_a_horizon_of_two_years(make_rig):
    document = allocated(
        reservoirs__lake__initial_volume=0,
        sources__well={"max_flow": 90, "safe_yield": 30},
        links__main={"from": "well", "to": "works"},
        demands__town__flow={"monthly": [10] * 2 + [100] * 6 + [10] * 4},
        setpoints={"main.flow": {"node": RELEASE}},
        tags={"lake.volume": {"node": VOLUME}, "main.flow": {"node": "s=Flow"}},
        models__water__step="3 months",
        models__water__horizon="24 months",
        control__heartbeat_every="240h",
        control__watchdog="480h",
    )
    rig, pumped = make_rig(document), []

    rig.run(1500 * DAY, lambda: pumped.append(rig.works.totals["well.flow"]))

    most = max(after - before for before, after in zip(pumped, pumped[73:], strict=False))
    assert most == pytest.approx(30 * 730, rel=0.03)


@pytest.fixture
def hedging(make_rig, tmp_path):
    return make_rig(hedged(tmp_path), "2019-10-01")


def phase_at(rig, volume):
    rig.works.volumes["lake"] = volume
    rig.wait(1)
    rig.step()
    rig.wait(86399)
    return rig.plc.image[PHASE]


def test_each_phase_is_written_with_its_share_and_is_a_new_alarm(hedging):
    seen = {(phase_at(hedging, volume), round(hedging.plc.image[SHARE], 6)) for volume in range(9000, 0, -300)}

    assert seen == {(0, 1), (1, 0.9), (2, 0.7)}
    raised = [it for it in hedging.events("alarm") if it.data["name"] == "rationing" and it.data["active"]]
    assert len(raised) == 2


def test_a_phase_does_not_flap_on_its_trigger_and_outlasts_a_restart(make_rig, tmp_path):
    rig = make_rig(hedged(tmp_path, models__water__lift_margin=0.3), "2019-10-01")
    declared = next(volume for volume in range(9000, 0, -500) if phase_at(rig, volume))

    assert [phase_at(rig, declared + swing) for swing in (500, 0, 500)] == [1, 1, 1]
    rig.restart()
    assert phase_at(rig, declared + 500) == 1
    assert phase_at(rig, 10_000) == 0


def test_a_phase_that_the_site_no_longer_has_does_not_stop_the_next_process(hedging, tmp_path):
    assert phase_at(hedging, 100) == 2

    hedging.restart(hedged(tmp_path, models__water__phases=[0.8]))

    assert phase_at(hedging, 100) == 1
    assert hedging.plc.image[SHARE] == pytest.approx(0.8)


def test_the_triggers_are_designed_once_and_again_when_the_site_changes(hedging, tmp_path):
    def designs():
        return {plan.data["design"]["designed_at"][:10] for plan in hedging.events("plan")}

    hedging.run(35 * DAY)
    hedging.restart()
    hedging.run(DAY)
    assert designs() == {"2019-10-01"}

    hedging.restart(hedged(tmp_path, demands__town__flow=101))
    hedging.run(DAY)
    assert designs() == {"2019-10-01", "2019-11-06"}


def test_a_phase_that_the_rule_declares_while_solves_fail_is_an_alarm_and_outlasts_a_restart(make_rig, tmp_path):
    rig = make_rig(hedged(tmp_path, models__water__lift_margin=0.3), "2019-09-29")
    phase_at(rig, 10_000)
    rig.solver_fault = "it died"

    assert [phase_at(rig, 4200), phase_at(rig, 4200)] == [0, 1]
    assert "phase 1" in rig.status.alarms["rationing"]
    rig.solver_fault = None
    rig.restart()
    assert phase_at(rig, 5500) == 1


def test_an_old_approved_plan_does_not_make_the_proposed_phase_flap(make_rig, tmp_path):
    rig = make_rig(hedged(tmp_path, models__water__lift_margin=0.3, control__mode="advise"), "2019-09-29")
    phase_at(rig, 10_000)
    rig.order("approve", rig.status.latest_plan)
    proposed = []

    for volume in (10_000, 10_000, 10_000, 4200, 5200, 4200, 5200):
        phase_at(rig, volume)
        proposed.append(rig.status.figures["phase"])

    assert proposed == [0, 0, 0, 1, 1, 1, 1]


def test_a_restart_during_a_gauges_blip_keeps_the_ration(hedging):
    hedging.works.volumes["lake"] = 100
    hedging.wait(1)
    hedging.step()
    hedging.readings[VOLUME] = Reading(fault="Bad")
    hedging.wait(60)

    hedging.restart()
    hedging.step()

    assert hedging.status.setpoints["water.phase"] == 2


FULL = {"capacity": 50_000}


def test_a_release_that_is_refused_is_not_taken_for_shut(make_rig):
    rig = make_rig(allocated(reservoirs__lake=FULL))
    rig.refusals[RELEASE] = "BadUserAccessDenied"
    rig.step()
    rig.wait(3700)
    rig.refusals.clear()

    rig.loop.tick()

    assert set(rig.written(SHARE)) == {1}
    assert min(rig.written(RELEASE)) == pytest.approx(100)


def test_an_outage_shuts_a_release_for_its_own_time_and_not_for_the_step(make_rig):
    outage = {"from": "2022-09-03", "to": "2022-09-04"}
    rig, released = make_rig(allocated(reservoirs__lake=FULL, links__intake__outages=[outage])), []

    rig.run(4 * DAY, lambda: released.append(rig.plc.image[RELEASE]))

    assert released == pytest.approx([100] * 4 + [0] * 2 + [100] * 2)


def test_a_release_gives_way_to_one_in_local_on_the_same_well(make_rig):
    document = allocated(
        reservoirs__lake={"capacity": 1e6, "initial_volume": 0},
        sources__well={"max_flow": 100},
        links__ours={"from": "well", "to": "works"},
        links__theirs={"from": "well", "to": "works", "cost": 1},
        tags={"lake.volume": {"node": VOLUME}, "theirs.flow": {"node": "s=Flow"}},
        setpoints={"ours.flow": {"node": RELEASE}, "theirs.flow": {"node": "s=Theirs", "remote": REMOTE}},
    )
    rig = make_rig(document)
    rig.plc.image[REMOTE] = 0
    rig.run(DAY)
    rig.readings["s=Flow"] = Reading(80.0)

    rig.run(DAY)

    assert rig.status.setpoints == pytest.approx({"ours.flow": 20})
