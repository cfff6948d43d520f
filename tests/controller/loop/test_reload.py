"""A changed site takes the place of the one that runs. In `wired`, the pump fills the tank before 06:00."""

import pytest

from adapters.site_file import site_from
from controller.errors import JournalError
from controller.loop.planner import DirectSolver
from tests.rig import ENABLE, wired

HOUR = 3600


def reload(rig, **changes):
    site = site_from(wired(**changes))
    rig.loop = rig.loop.replaced(site, {rig.model: rig})
    rig.site, rig._solver = site, DirectSolver(site, rig.model)
    rig.traffic.clear()


@pytest.fixture
def pumping(make_rig):
    rig = make_rig(wired(tanks__hill__initial_volume=200, tariffs__grid__price={"daily": [0.1] + [0.3] * 23}))
    rig.run(0.25)
    assert rig.works.flows["pump"] * HOUR == pytest.approx(300)
    return rig


def test_the_setpoints_stand_while_the_changed_site_is_planned_but_within_its_limits(pumping):
    reload(pumping, links__pump__max_flow=240)

    pumping.loop.tick()
    pumping.wait(60)

    assert (pumping.written(ENABLE), pumping.works.flows["pump"] * HOUR) == ([], pytest.approx(240))
    assert "until the changed site has been planned" in pumping.status.reasons["pump.flow"]
    pumping.run(2)
    assert (pumping.status.source, pumping.status.cycles, pumping.written(ENABLE)) == ("plan", 4, [])


def test_they_do_not_stand_beyond_the_solvers_deadline_or_its_failure(pumping):
    reload(pumping, models__pumping__deadline="30s")
    pumping.wait(31)
    pumping.loop.tick()
    assert pumping.status.source == "plc"

    pumping.run(0.25)
    reload(pumping)
    pumping.solver_fault = "it hung"
    pumping.step()
    assert pumping.status.source == "level_control"


@pytest.mark.parametrize("mode", ["shadow", "advise"])
def test_a_more_cautious_mode_in_the_file_hands_back_at_once(pumping, mode):
    reload(pumping, control__mode=mode)

    pumping.loop.tick()

    assert (pumping.status.mode, pumping.written(ENABLE)) == (mode, [0])


def test_orders_and_what_a_quota_has_left_carry_over(pumping):
    pumping.order("override", "pump.flow", value=120, until=pumping.now() + HOUR)
    pumping.run(0.5)
    reload(pumping, sources__works__quota={"volume": 3000, "per": "day"})

    pumping.step()

    assert pumping.status.setpoints == {"pump.flow": pytest.approx(120)}
    assert pumping.situations[-1].allowances[0].most == pytest.approx(3000 - 300 * 0.25 - 120 * 0.5)


def test_the_old_loop_goes_on_if_its_record_cannot_be_handed_over_and_else_falls_silent(pumping):
    old, pumping.disk_full = pumping.loop, True
    with pytest.raises(JournalError):
        reload(pumping)
    pumping.disk_full = False
    pumping.run(0.25)
    assert pumping.status.source == "plan"

    reload(pumping)
    old.tick()
    old.alarm("history", "from a thread that was slow to end")

    assert (old.cycle(), pumping.traffic, pumping.journal.facts()["status"]["alarms"]) == (False, [], {})
