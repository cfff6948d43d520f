"""The checker, given a plan written by hand and then spoiled."""

import numpy as np
import pytest

from controller.errors import SolveError
from controller.models.drought.check import check
from controller.models.drought.decision import Decision
from tests.basins import one_lake
from tests.controller.models.drought.cases import situation_of

DAY = 86_400


def checked(changes, *, intake=60.0, supply=60.0, spill=0.0, drop=600.0, floors=None):
    """The same flows in each step, in m3/d, while the lake drops by so much a step."""
    site, situation = situation_of(one_lake(**changes))
    flows = {name: np.full(10, (intake if name == "intake" else supply) / DAY) for name in site.links}
    supplies, spills = {"town": np.full(10, supply / DAY)}, {"lake": np.full(10, spill / DAY)}
    decision = Decision(flows, supplies, spills, {"lake": 8000 - drop * np.arange(1, 11)})
    return check(site, situation, decision, floors or {})


def test_a_sound_plan_passes():
    series, figures, breaches = checked({"demands__town__revenue": 2})
    assert figures == pytest.approx({"reliability": 0.6, "net_revenue": 12_000, "final_storage": 2000})
    assert (series["lake.volume"][0], breaches) == (pytest.approx(7400), ())


@pytest.mark.parametrize(
    ("changes", "claims", "fault"),
    [
        ({}, {"intake": np.nan}, "not finite"),
        ({}, {"spill": -1}, "negative"),
        ({}, {"supply": 60.1}, "the water at works does not add up"),
        ({}, {"drop": 599}, "the water in lake does not add up"),
        ({}, {"spill": 10, "drop": 700}, "lake spills before it is full"),
        ({"demands__town__flow": 59}, {}, "town gets more than it asks for"),
        ({"links__intake__max_flow": 59}, {}, "intake carries more than it can"),
        ({"junctions__works__max_flow": 59}, {}, "too much passes works"),
        ({"reservoirs__lake__evaporation": 1}, {}, "the water in lake does not add up"),
        ({"reservoirs__lake__min_volume": 2100}, {}, "lake releases water that it does not have"),
        ({"reservoirs__lake__final_volume": 2100}, {}, "it breaks lake.final_volume by 100 m3"),
        ({"links__intake__min_flow": 61}, {}, "it breaks intake.min_flow by 1 m3/d"),
        ({}, {"floors": {"reliability": 0.7}}, "it breaks water.at_least.reliability by 0.1"),
    ],
)
def test_a_spoiled_plan_is_rejected(changes, claims, fault):
    with pytest.raises(SolveError, match=fault):
        checked(changes, **claims)
