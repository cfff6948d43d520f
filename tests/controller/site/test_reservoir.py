import pytest

from adapters.site_file import site_from
from controller.errors import InputError
from controller.site.crosscheck import live_problems
from tests.basins import allocated, one_lake
from tests.sites import one_tank


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"reservoirs__lake__capacity": 0}, "reservoirs.lake.capacity", "make it a junction"),
        ({"reservoirs__lake__min_volume": 20_000}, "reservoirs.lake", "min_volume"),
        ({"reservoirs__lake__initial_volume": 20_000}, "reservoirs.lake", "initial_volume"),
        ({"reservoirs__lake__spill_to": "wroks"}, "reservoirs.lake.spill_to", "works"),
        ({"reservoirs__lake__spill_to": "lake"}, "reservoirs.lake.spill_to", "comes back"),
        ({"reservoirs__lake__evaporation": {"rate": 3}}, "reservoirs.lake.evaporation.full_area", "missing"),
        (
            {"reservoirs__lake__evaporation": {"rate": 3, "full_area": 1, "empty_area": 2}},
            "reservoirs.lake.evaporation",
            "no less than empty_area",
        ),
        ({"setpoints": {"water.phase": {"node": "s=Phase"}}}, 'setpoints."water.phase"', "only a hedging model"),
        ({"tags": {"lake.level": {"node": "s=Level"}}}, 'tags."lake.level"', "level_volume"),
        (
            {"models__water__expected_inflow": "actual", "models__water__inflow_quantile": 0.2},
            "models.water.inflow_quantile",
            "Remove one",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place(changes, place, words):
    with pytest.raises(InputError) as caught:
        site_from(one_lake(**changes))

    (problem,) = caught.value.problems
    assert problem.place == place
    assert words in problem.message


def test_a_reservoir_that_nothing_measures_cannot_be_run_live():
    (problem,) = live_problems(site_from(allocated(tags={})))

    assert problem.place == "reservoirs.lake"


def test_to_pumping_a_reservoir_is_a_source_and_to_allocation_a_tank_is_a_junction():
    drought = {"kind": "drought", "step": "10d", "horizon": "100d"}
    site = site_from(one_tank(sources=None, reservoirs__works={"capacity": 1e6}, models__water=drought))

    pumping, water = site.seen_by("pumping"), site.seen_by("water")

    assert (list(pumping.sources), list(pumping.stores)) == (["works"], ["hill"])
    assert (list(water.junctions), list(water.stores)) == (["hill"], ["works"])
