import pytest

from adapters.site_file import site_from
from controller.observe.cleaning import Cleaner, Foreseen
from controller.observe.state import State
from tests.sites import one_tank


def test_an_estimate_follows_unmetered_mains_to_the_rationed_districts_beyond_them():
    """hill -> upper -> lower, where a booster draws for another tank, and a spring's junction feeds `upper`."""
    site = site_from(
        one_tank(
            junctions={"upper": {}, "lower": {}, "spring": {"inflow": 15}},
            tanks__far={"capacity": 500},
            links__first={"from": "hill", "to": "upper"},
            links__second={"from": "upper", "to": "lower"},
            links__feeder={"from": "spring", "to": "upper"},
            links__booster={"from": "lower", "to": "far", "max_flow": 99, "energy": 1, "tariff": "grid"},
            demands__village={"from": "lower", "flow": 80},
            tags={"hill.volume": {"node": "ns=2;s=Hill"}},
        )
    )
    cleaner = Cleaner(site, {"pumping": site})
    series = {"town.flow": 100, "village.flow": 80, "spring.inflow": 15, "upper.inflow": 0, "lower.inflow": 0}
    foreseen = Foreseen(
        {"pump.flow": 300 / 3600, "booster.flow": 25 / 3600},
        {it: flow / 3600 for it, flow in series.items()},
        shares={"village": 0.5},
    )

    cleaner.clean(State(0, {"hill.volume": 600}, {}, {}, None), foreseen)
    state = cleaner.clean(State(60, {}, {"hill.volume": "it is down"}, {}, None), foreseen)

    assert state.estimates["hill.volume"] == pytest.approx(600 + (300 - 100 - 40 - 25 + 15) / 60)
