"""Source flows and removal ratios in the loop."""

import math

import pytest

from adapters.site_file import site_from
from controller.loop.allocated.guard import AllocationGuard
from controller.nodes import NODE_TYPES
from controller.observe.state import State
from controller.ports import Reading
from tests.aquifers import LEVEL, PLANT, REMOVAL, SALINITY, WELLS, blended
from tests.basins import allocated

DAY = 24
LOST = Reading(fault="BadSensorFailure")
FRESHENING = {"aquifers__wells__recharge": 100, "aquifers__wells__recharge_salinity": 100}


def sweet(wells, plant=20):
    """What the plant must give of 100 m3/d, for a blend of 220 mg/L."""
    return pytest.approx(100 * (wells - 220) / (wells - plant), rel=1e-3)


def screened(quantity, wanted, node="Float", unit=None):
    """In m3/d or as a share: what is written and the limit that held it, or else the refusal."""
    document = blended()
    document["setpoints"][quantity] |= {"unit": unit} if unit else {}
    site = site_from(document).seen_by("blend")
    size = site.unit_size(quantity)
    flows = {"plant.min_flow": 10, "plant.max_flow": 100, "town.flow": 100, "wells.max_flow": math.inf}
    values = {"works.max_flow": math.inf} | {name: flow / 86400 for name, flow in flows.items()}
    allowed, refused = AllocationGuard(site, 1, {}).screen(
        {quantity: wanted * size}, State(0, {}, {}, {}, None), (), values, lambda _: NODE_TYPES.get(node)
    )
    return refused.get(quantity) or (pytest.approx(allowed[quantity].written), allowed[quantity].held_by)


@pytest.mark.parametrize(
    ("quantity", "wanted", "written", "limit"),
    [
        ("plant.flow", 40, 40, ""),
        ("plant.flow", 140, 100, "max_flow"),
        ("plant.flow", -5, 10, "min_flow"),
        ("plant.removal_ratio", 0.997, 0.997, ""),
        ("plant.removal_ratio", 0.9999, 0.999, "max_removal"),
        ("plant.removal_ratio", 0, 0.995, "min_removal"),
    ],
)
def test_the_guard_keeps_a_source_within_its_limits(quantity, wanted, written, limit):
    assert screened(quantity, wanted) == (written, limit)


@pytest.mark.parametrize(
    ("quantity", "wanted", "node", "unit", "words"),
    [
        ("plant.flow", math.nan, "Float", None, "the value is nan"),
        ("plant.flow", 40, "String", None, "holds no number"),
        ("plant.flow", 40, "Int16", "m3/h", "Int16 cannot hold 1.66667"),
        ("plant.removal_ratio", 0.997, "Int16", "%", "Int16 cannot hold 99.7"),
    ],
)
def test_the_guard_refuses_what_a_node_cannot_hold(quantity, wanted, node, unit, words):
    assert words in screened(quantity, wanted, node, unit)


def test_a_whole_number_will_do_for_a_flow_in_a_fine_unit():
    assert screened("plant.flow", 40.3, "Int16") == (40, "")


def test_the_cheapest_blend_is_written_and_delivered(make_rig):
    rig = make_rig(blended())

    rig.run(5 * DAY)

    assert (rig.plc.image[PLANT], rig.plc.image[REMOVAL]) == (sweet(300), pytest.approx(0.999))
    assert rig.plc.following == {"wells.flow", "plant.flow", "plant.removal_ratio"}
    assert rig.works.salinities["town"] == pytest.approx(220, rel=1e-3)
    assert rig.status.alarms == {}


def test_the_next_plan_starts_from_the_readings_and_the_last_plan(make_rig):
    rig = make_rig(blended())
    rig.run(5 * DAY)
    first = rig.loop.tiers["blend"].latest.plan
    rig.readings = {SALINITY: Reading(420), LEVEL: Reading(8)}

    rig.run(6 * DAY)

    situation = rig.situations[-1]
    assert (situation.volumes, situation.salinities) == ({"wells": 8000}, {"wells": 420})
    assert situation.previous is first.rule
    assert rig.status.setpoints["plant.flow"] == sweet(420)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_lost_salinity_is_carried_forward_from_its_last_reading(make_rig, restarts):
    rig = make_rig(blended(aquifers__wells__initial_salinity=400, **FRESHENING))
    rig.run(2 * DAY)
    rig.readings[SALINITY] = LOST
    rig.run(18 * DAY)
    if restarts:
        rig.restart()

    rig.run(20 * DAY)
    rig.step()

    assert rig.works.salinities["wells"] < 320
    assert rig.situations[-1].salinities["wells"] == pytest.approx(rig.works.salinities["wells"], abs=3)
    assert "carried forward from a reading of 2022-09-02" in rig.status.alarms["forecast"]
    assert rig.status.source == "plan"


def test_a_salinity_with_no_tag_goes_on_from_the_site_files_through_a_restart(make_rig):
    rig = make_rig(blended(tags={"wells.level": {"node": LEVEL}}, **FRESHENING))
    rig.run(10 * DAY)

    rig.restart()
    rig.step()

    # 1,000 m3 at 100 mg/L have come in, and 714 at 300 have gone out.
    assert rig.situations[-1].salinities["wells"] == pytest.approx(300 - 200 * 1000 / (11_000 - 714.3), rel=1e-4)
    assert "has never been read" in rig.status.alarms["forecast"]


def test_a_lost_level_keeps_for_a_week_through_a_restart_and_then_hands_back(make_rig):
    rig = make_rig(blended())
    rig.run(DAY)
    rig.readings[LEVEL] = LOST
    rig.run(3 * DAY)
    rig.restart()
    rig.run(3 * DAY)
    assert len(rig.plc.following) == 3

    rig.run(3 * DAY)

    assert rig.plc.following == set()
    assert "the level of wells is not trusted" in rig.status.alarms["handed_back:plant.flow"]


def test_a_source_in_local_is_planned_around(make_rig):
    rig = make_rig(blended())
    rig.run(DAY)
    rig.plc.image[f"{WELLS}.Remote"] = 0
    rig.works.flows = {**rig.works.flows, "wells.flow": 40 / 86400}
    rig.wait(60)
    rig.traffic.clear()

    rig.run(2 * DAY)

    assert rig.written(WELLS) == []
    assert rig.status.setpoints["plant.flow"] == pytest.approx(60, rel=1e-3)


def test_a_removal_ratio_in_local_is_planned_around(make_rig):
    rig = make_rig(blended())
    rig.run(DAY)
    rig.plc.image[f"{REMOVAL}.Remote"] = 0
    rig.works.flows = {**rig.works.flows, "plant.removal_ratio": 0.995}
    rig.wait(60)

    rig.run(2 * DAY)
    assert rig.status.setpoints["plant.flow"] == sweet(300, plant=100)

    rig.plc.image[f"{REMOVAL}.Remote"] = 1
    rig.run(2 * DAY)
    assert (rig.status.setpoints["plant.flow"], rig.plc.image[REMOVAL]) == (sweet(300), pytest.approx(0.999))


def test_an_aquifer_at_its_floor_unforeseen_is_planned_for_at_once(make_rig):
    rig = make_rig(blended())
    rig.run(2 * DAY)
    rig.works.volumes["wells"] = 2000

    rig.run(DAY)

    assert rig.status.setpoints["plant.flow"] == pytest.approx(100, rel=1e-3)


def test_with_no_new_plan_to_be_had_it_drops_the_old_one(make_rig):
    rig = make_rig(blended())
    rig.run(2 * DAY)
    rig.works.volumes["wells"], rig.solver_fault = 2000, "it died"

    rig.run(2 * DAY)

    assert rig.status.source == "plc"
    assert "which the plan did not foresee" in rig.status.alarms["fallback:plc"]


def with_a_well():
    document = allocated(sources={"well": {"max_flow": 30}}, links__rising={"from": "well", "to": "works"})
    document["setpoints"]["well.flow"] = {"node": WELLS, "remote": f"{WELLS}.Remote", "enable": f"{WELLS}.Enable"}
    return document


def test_the_drought_model_writes_a_sources_flow(make_rig):
    document = with_a_well()
    document["sources"]["well"]["max_flow"] = 15
    rig = make_rig(document)

    rig.run(DAY)

    assert rig.status.setpoints == pytest.approx({"well.flow": 15, "intake.flow": 80, "town.supply_share": 0.95})


def test_the_drought_model_plans_around_a_source_in_local(make_rig):
    rig = make_rig(with_a_well())
    rig.run(DAY)
    rig.plc.image[f"{WELLS}.Remote"] = 0
    rig.works.flows = {**rig.works.flows, "well.flow": 5 / 86400}
    rig.wait(60)

    rig.run(DAY)

    assert rig.status.setpoints["intake.flow"] == pytest.approx(95)
