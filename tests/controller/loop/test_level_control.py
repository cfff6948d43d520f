import pytest

from adapters.site_file import site_from
from controller.loop.level_control import LevelControl
from controller.replay.truth import Truth
from controller.site.calendar import Cadence, Duration
from tests.sites import one_tank


def switch(document):
    site = site_from(document)
    control, values = LevelControl(site), Truth(site, Cadence(0, Duration(3600), site.calendar)).at(0)
    return lambda **volumes: {name: round(flow * 3600, 6) for name, flow in control.flows(volumes, values).items()}


@pytest.mark.parametrize(
    ("changes", "start", "stop"),
    [({}, 600, 960), ({"tanks__hill__start_volume": 300, "tanks__hill__stop_volume": 800}, 300, 800)],
)
def test_a_pump_runs_from_the_start_level_to_the_stop_level(changes, start, stop):
    flows = switch(one_tank(**changes))

    assert [flows(hill=it)["pump"] for it in (start + 1, start, stop - 1, stop, start + 1)] == [0, 300, 300, 0, 0]


def two_tanks(origin, **changes):
    lift = {"from": origin, "to": "top", "max_flow": 200, "energy": 1, "tariff": "grid"}
    return one_tank(tanks__top={"max_volume": 1000}, links__lift=lift, **changes)


def test_under_a_power_cap_the_emptiest_tank_is_served_first():
    flows = switch(two_tanks("works", tariffs__grid__max_power=350))

    assert flows(hill=500, top=100) == {"lift": 200, "pump": 150}
    assert flows(hill=210, top=400) == {"pump": 300, "lift": 50}


def test_a_booster_does_not_run_its_suction_tank_dry():
    assert switch(two_tanks("hill"))(hill=90, top=100) == {"pump": 300, "lift": 0}


def test_a_pump_is_left_out_when_a_level_that_it_needs_is_unknown():
    assert switch(two_tanks("hill"))(hill=500) == {"pump": 300}
