import pytest

from tests.rig import ENABLE, HEARTBEAT, SETPOINT, wired


def test_shadow_is_the_default_and_writes_nothing_from_start_to_stop(make_rig):
    rig = make_rig(wired(control__mode=None))
    rig.plc.image[ENABLE] = 1

    rig.run(3)
    rig.solver_fault = "it hung"
    rig.run(30)
    rig.loop.stop()

    assert len(rig.events("plan")) == 3
    assert {verb for verb, _ in rig.traffic} == {"read"}


@pytest.fixture
def advised(make_rig):
    rig = make_rig(wired(control__mode="advise"))
    rig.step()
    return rig


def test_advise_waits_for_approval(advised):
    advised.run(2)

    assert {verb for verb, _ in advised.traffic} == {"read"}


def test_advise_follows_the_approved_plan_and_not_later_ones_until_it_ends(advised):
    assert advised.order("approve", 1) == ""
    planned = advised.events("plan")[0].data["series"]["pump.flow"]

    advised.run(23.5)
    assert (advised.status.plan, advised.status.latest_plan) == (1, 24)
    advised.run(0.5)
    assert advised.works.totals["pump.flow"] == pytest.approx(sum(planned))

    advised.step()
    assert advised.plc.image[ENABLE] == 0
    assert "ended" in advised.status.alarms["fallback:plc"]


def test_advise_hands_back_when_the_plan_is_no_longer_safe(advised):
    advised.order("approve", 1)
    advised.run(2)
    advised.works.volumes["hill"] -= 550
    volumes = []

    advised.run(21, lambda: volumes.append(advised.volume))

    # The plan ends at 600 m3, and so would now end at 50.
    assert advised.plc.following == set()
    assert min(volumes) > 200
    assert "hill holds" in advised.status.alarms["fallback:plc"]


@pytest.mark.parametrize("number", [1, 99])
def test_an_old_or_unknown_plan_cannot_be_approved(advised, number):
    advised.run(3)

    assert "not a current plan" in advised.order("approve", number)
    assert advised.written(SETPOINT) == []


def test_an_approval_does_not_outlive_a_restart(advised):
    advised.order("approve", 1)
    advised.journal.place_order(advised.now(), "approve", "1")

    advised.restart()
    advised.run(1)

    assert advised.plc.following == set()
    assert advised.status.latest_plan == 2


@pytest.mark.parametrize("mode", ["shadow", "advise"])
def test_leaving_auto_hands_back_at_once(rig, mode):
    rig.run(0.25)

    assert rig.order("mode", mode) == ""
    rig.run(2)

    assert rig.written(ENABLE) == [1, 0]
    assert len(rig.written(HEARTBEAT)) == 3


def test_an_order_cannot_go_beyond_the_site_files_mode(advised):
    assert "site file allows no more" in advised.order("mode", "auto")
    assert advised.status.mode == "advise"


@pytest.mark.parametrize(
    ("ordered", "in_file", "expected"),
    [
        ("shadow", "auto", "shadow"),
        ("advise", "auto", "advise"),
        ("auto", "advise", "advise"),
        ("auto", "auto", "auto"),
    ],
)
def test_after_a_restart_the_more_cautious_mode_applies(rig, ordered, in_file, expected):
    rig.order("mode", ordered)

    rig.restart(wired(control__mode=in_file))

    assert rig.status.mode == expected


def test_going_back_to_auto_takes_control_again(rig):
    rig.step()
    rig.order("mode", "shadow")
    rig.run(1)

    rig.order("mode", "auto")
    rig.run(0.25)

    assert rig.plc.following == {"pump"}
