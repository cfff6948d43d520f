import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.site_file import site_from
from controller.loop.guard import Guard, RefusedError
from controller.nodes import NODE_TYPES
from tests.rig import wired

SITE = site_from(wired())


def allow(flow, kind="Double", site=SITE, guard=None, now=0, most=300, quantity="pump.flow"):
    """In m3/h."""
    values = {"pump.max_flow": most / 3600, "pump.min_flow": 0}
    return (guard or Guard(site, {})).allow(quantity, flow / 3600, now, values, NODE_TYPES.get(kind))


@pytest.mark.parametrize(
    "fault",
    [
        {"flow": math.nan},
        {"flow": math.inf},
        {"flow": 10, "most": math.nan},
        {"flow": 10, "quantity": "town.flow"},
        {"flow": 10, "kind": "String"},
        {"flow": 200, "kind": "SByte"},
        {"flow": 1, "kind": "Boolean"},
    ],
)
def test_what_cannot_be_written_safely_is_refused(fault):
    with pytest.raises(RefusedError):
        allow(**fault)


def test_a_value_beyond_its_limit_is_held_there_and_the_limit_is_named():
    assert (allow(450).written, allow(450).held_by) == (pytest.approx(300), "max_flow")
    assert allow(-5).written == 0


def test_a_value_is_written_in_its_nodes_unit():
    document = wired()
    document["setpoints"]["pump.flow"]["unit"] = "L/s"

    assert allow(180, site=site_from(document)).written == pytest.approx(50)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-1e6, 1e6), st.floats(0, 30000), st.sampled_from(["Int16", "UInt32", "Float", "Double"]))
def test_rounding_to_the_nodes_type_never_crosses_a_limit(flow, most, kind):
    written = allow(flow, kind, most=most).written

    assert 0 <= written <= most * (1 + 1e-9) + 1e-9
    assert abs(written - min(max(flow, 0), most)) <= 1


def test_max_change_counts_over_a_sliding_window_and_an_outage_overrules_it():
    guard = Guard(site_from(wired(links__pump__max_change={"amount": 50, "per": "1h"})), {})
    guard.note("pump.flow", 100 / 3600, 0)
    guard.note("pump.flow", 130 / 3600, 600)

    assert allow(300, guard=guard, now=1200).written == pytest.approx(150)
    assert allow(0, guard=guard, now=1200).written == pytest.approx(80)
    assert allow(300, guard=guard, now=4200).written == pytest.approx(180)
    assert allow(130, guard=guard, now=1200, most=0).written == 0


def test_a_ramp_passes_between_rest_and_the_least_running_flow_in_one_move():
    site = site_from(wired(links__pump__max_change={"amount": 50, "per": "1h"}, links__pump__min_running_flow=120))
    guard, flows = Guard(site, {"pump.flow": [(-3600, 0)]}), []

    for hour, wanted in enumerate([200, 200, 200, 0, 0, 0]):
        flows.append(allow(wanted, guard=guard, now=hour * 3600).written)
        guard.note("pump.flow", flows[-1] / 3600, hour * 3600)

    assert flows == pytest.approx([120, 170, 200, 150, 120, 0])
