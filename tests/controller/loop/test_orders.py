"""Rejections, overrides and outages, through the real loop to a simulated PLC."""

import pytest

from tests.rig import ENABLE, REMOTE, SETPOINT, Rig, wired

HOUR = 3600


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    with rig.journal:
        rig.run(0.25)
        yield rig


def flows(rig, hours):
    seen = []
    rig.run(hours, lambda: seen.append(rig.plc.image[SETPOINT]))
    return seen


def test_an_override_is_written_and_planned_around_until_its_time(rig):
    assert rig.order("override", "pump.flow", value=40, until=rig.start + 2 * HOUR) == ""

    assert flows(rig, 1.75) == pytest.approx([40] * 21)
    assert rig.loop.tiers["pumping"].latest.plan.series["pump.flow"][0] * HOUR == pytest.approx(40)
    assert rig.status.overrides == {"pump.flow": {"value": 40, "until": rig.start + 2 * HOUR, "who": "ada"}}
    assert max(flows(rig, 4)) > 200  # the cheap night's last hours
    assert rig.status.overrides == {}


def test_an_override_outlasts_a_restart_but_not_shadow_mode(rig):
    rig.order("override", "pump.flow", value=40, until=rig.start + 9 * HOUR)
    rig.restart()

    assert flows(rig, 0.5) == pytest.approx([40] * 6)
    rig.order("mode", "shadow")
    assert (rig.status.overrides, rig.plc.image[ENABLE]) == ({}, 0)
    assert "shadow" in rig.order("override", "pump.flow", value=40, until=rig.start + HOUR)


@pytest.mark.parametrize(("flow", "ends"), [(300, "nearly full"), (0, "nearly empty")])
def test_an_override_ends_before_it_spills_or_empties_a_tank(rig, flow, ends):
    rig.order("override", "pump.flow", value=flow, until=rig.start + 48 * HOUR)
    volumes = []

    rig.run(12, lambda: volumes.append(rig.volume))

    assert 0 < min(volumes) <= max(volumes) < 1100
    (missed,) = (it for it in rig.status.panel if it["name"] == "override:pump.flow")
    assert (ends in missed["message"], missed["active"], rig.status.overrides) == (True, False, {})


@pytest.mark.parametrize(
    ("quantity", "terms", "says"),
    [
        ("pump.flow", {"value": 301}, "takes 0 to 300"),
        ("pump.flow", {"value": -1}, "takes 0 to 300"),
        ("pump.flow", {"value": float("nan")}, "takes 0 to 300"),
        ("pump.flow", {"until": 0}, "within 7 days"),
        ("pump.flow", {"until": float("inf")}, "within 7 days"),
        ("pump.flow", {"expires": 0}, "expired"),
        ("pump.flow", {"value": "high"}, "no such order"),
        ("pmp.flow", {}, 'Did you mean "pump.flow"'),
    ],
)
def test_a_bad_override_is_refused(rig, quantity, terms, says):
    assert says in rig.order("override", quantity, **{"value": 40, "until": rig.start + HOUR, **terms})
    assert rig.status.overrides == {}


def test_an_override_never_writes_to_a_pump_in_local(rig):
    rig.order("override", "pump.flow", value=40, until=rig.start + 9 * HOUR)
    rig.plc.image[REMOTE], rig.traffic = 0.0, []

    rig.run(1)

    assert rig.written(SETPOINT) == []
    assert "not under Standpipe's control" in rig.order("override", "pump.flow", value=50, until=rig.start + 9 * HOUR)


def test_an_override_keeps_to_max_change(tmp_path):
    rig = Rig(tmp_path, wired(links__pump__max_change={"amount": 60, "per": "1h"}))
    with rig.journal:
        rig.run(0.25)
        rig.order("override", "pump.flow", value=0, until=rig.start + 9 * HOUR)
        assert flows(rig, 3)[-1] == 0
        rig.run(1)

        rig.order("override", "pump.flow", value=200, until=rig.start + 9 * HOUR)

        assert flows(rig, 3.5)[6::12] == pytest.approx([60, 120, 180])


def test_the_tank_is_filled_ahead_of_a_booked_outage_which_outlasts_a_restart(rig):
    rig.run(11.75)  # to noon: power is dear, and the tank is being run down
    assert rig.order("outage", "pump", **{"from": rig.start + 17 * HOUR, "to": rig.start + 24 * HOUR}) == ""
    rig.run(5)
    rig.restart()

    assert rig.volume == pytest.approx(200 + 7 * 100, abs=2)
    assert flows(rig, 7) == [0] * 84
    rig.run(0.1)
    assert rig.status.outages == []


def test_level_control_keeps_to_a_booked_outage_until_it_is_cancelled(rig):
    rig.run(23)
    rig.solver_fault = "it died"
    rig.order("outage", "pump", **{"from": 0, "to": rig.start + 99 * HOUR})

    assert set(flows(rig, 8)) == {0}
    assert rig.order("cancel_outage", rig.status.outages[0]["number"]) == ""
    assert (flows(rig, 0.25)[-1], rig.status.source) == (300, "level_control")


def test_an_outage_needs_a_part_and_a_time_ahead(rig):
    assert "no link" in rig.order("outage", "hill", **{"from": 0, "to": rig.start + HOUR})
    assert "must end after" in rig.order("outage", "pump", **{"from": 0, "to": rig.start})
    assert "no outage" in rig.order("cancel_outage", "x")


def test_a_rejected_plan_is_never_followed(rig):
    rig.order("mode", "advise")
    (offer,) = rig.status.offers

    assert rig.order("reject", offer["number"]) == ""
    assert "not a current plan" in rig.order("approve", offer["number"])
    rig.order("mode", "auto")
    assert rig.status.plan is None
    rig.step()
    assert rig.status.plan == offer["number"] + 1


def test_rejecting_the_plan_that_is_followed_hands_back(rig):
    rig.order("mode", "advise")
    rig.order("approve", rig.status.latest_plan)
    assert (rig.plc.image[ENABLE], rig.status.offers) == (1, [])

    rig.order("reject", rig.status.plan)

    assert (rig.plc.image[ENABLE], rig.status.source) == (0, "plc")


def test_a_plan_made_before_an_outage_was_booked_cannot_be_approved(rig):
    rig.order("mode", "advise")
    shown = rig.status.latest_plan
    rig.order("outage", "pump", **{"from": rig.start + HOUR, "to": rig.start + 3 * HOUR})
    rig.step()

    assert "not a current plan" in rig.order("approve", shown)
    assert "no alternative 1" in rig.order("approve", shown + 1, alternative=1)
    assert rig.order("approve", shown + 1) == ""


def test_a_plan_that_was_rejected_after_its_offer_ran_out_is_not_followed_in_auto(rig):
    rig.order("mode", "advise")
    rig.order("approve", number := rig.status.latest_plan)
    rig.solver_fault = "it died"
    rig.run(1.5)

    assert rig.order("reject", number) == ""
    rig.order("mode", "auto")

    assert (rig.status.source, rig.status.plan) == ("level_control", None)


@pytest.mark.parametrize("mode", ["advise", "auto"])
@pytest.mark.parametrize("ending", ["release", "cancel_outage", "nearly empty"])
def test_a_stop_that_has_ended_does_not_live_on_in_the_plan_that_was_made_around_it(rig, mode, ending):
    rig.order("mode", mode)
    rig.order("approve", rig.status.latest_plan)
    if ending == "cancel_outage":
        rig.order("outage", "pump", **{"from": rig.start, "to": rig.start + 20 * HOUR})
    else:
        rig.order("override", "pump.flow", value=0, until=rig.start + 20 * HOUR)
    rig.step()
    rig.order("approve", rig.status.latest_plan)
    assert (rig.status.plan, rig.plc.image[SETPOINT], rig.plc.image[ENABLE]) == (rig.status.latest_plan, 0, 1)
    rig.solver_fault, volumes = "it died", []

    if ending != "nearly empty":
        assert rig.order(ending, "pump.flow" if ending == "release" else rig.status.outages[0]["number"]) == ""
    rig.run(9, lambda: volumes.append(rig.volume))

    assert min(volumes) > 0
    assert rig.status.source == ("plc" if mode == "advise" else "level_control")
    assert any("which it was made around, has ended" in it for it in rig.status.alarms.values())


@pytest.mark.parametrize(("until", "source"), [(1.25, "plan"), (1.55, "plc")])
def test_an_approved_plan_outlives_an_override_only_if_it_holds_it_no_longer(rig, until, source):
    rig.order("mode", "advise")
    rig.order("approve", rig.status.latest_plan)
    rig.order("override", "pump.flow", value=40, until=rig.start + until * HOUR)
    rig.step()
    assert rig.order("approve", rig.status.latest_plan) == ""

    rig.run(1.5)

    assert rig.status.source == source


def test_an_override_is_not_held_while_the_next_plan_is_awaited(rig):
    rig.order("override", "pump.flow", value=40, until=rig.start + HOUR)
    rig.run(0.75)
    rig.wait(5)

    rig.loop.tick()

    assert rig.plc.image[SETPOINT] != pytest.approx(40)


def test_an_override_of_a_setpoint_that_did_not_take_is_refused(rig):
    rig.refusals = {SETPOINT: "busy"}
    rig.order("override", "pump.flow", value=55, until=rig.start + 5 * HOUR)

    assert "not under Standpipe's control" in rig.order("override", "pump.flow", value=0, until=rig.start + HOUR)


def test_even_a_moment_of_shadow_mode_ends_an_override(rig):
    rig.order("override", "pump.flow", value=40, until=rig.start + 9 * HOUR)
    rig.journal.place_order(rig.now(), "mode", "shadow", "ada")

    rig.order("mode", "auto")

    assert (rig.status.mode, rig.status.overrides) == ("auto", {})


def test_orders_are_taken_while_the_clock_is_behind(rig):
    rig.clock_error = -HOUR
    rig.run(0.25)

    assert rig.order("acknowledge", "clock", expires=rig.now() + 60) == ""


def test_a_late_order_may_lower_the_mode_but_not_raise_it(rig):
    assert rig.order("mode", "shadow", expires=rig.now() - 1) == ""
    assert "expired" in rig.order("mode", "advise", expires=rig.now() - 1)
    assert (rig.status.mode, rig.plc.image[ENABLE]) == ("shadow", 0)
