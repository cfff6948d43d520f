import pytest

from adapters.epanet import read_layout
from controller.fit import fit_network
from tests.needs import ROOT, shared
from tests.small_network import network

UPPER_ZONE = """[JUNCTIONS]
upper_outlet 40 0
[TANKS]
crest 80 5 1 9 10 0
[PIPES]
upper_rising upper_outlet crest 10 400 130
[PUMPS]
booster hill upper_outlet HEAD duty
"""
SECOND_PUMP = "[PUMPS]\nspare works outlet HEAD duty\n"


@pytest.fixture
def fit(tmp_path):
    def fitted(text):
        (tmp_path / "hill.inp").write_text(text, encoding="utf-8")
        return fit_network(read_layout(tmp_path / "hill.inp"))

    return fitted


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_a_pump_becomes_a_link_at_its_duty_point(fit, units):
    (link,) = fit(network(units=units)).links

    assert (link.origin, link.to, link.station) == (None, "hill", ("lift",))
    assert link.max_flow == pytest.approx(0.030, rel=0.002)
    assert link.energy == pytest.approx(9.81 * 40 / 0.75 / 3600, rel=0.005)  # 40 m at EPANET's default 75%


def test_a_booster_leads_from_the_tank_that_it_draws_on(fit):
    links = fit(network(UPPER_ZONE)).links

    assert [(it.origin, it.to, it.station) for it in links] == [
        (None, "hill", ("lift",)),
        ("hill", "crest", ("booster",)),
    ]


def test_pumps_in_parallel_are_one_station_with_their_joint_flow(fit):
    found = fit(network(SECOND_PUMP))

    assert found.stations == (("lift", "spare"),)
    assert found.links[0].max_flow == pytest.approx(0.060, rel=0.002)


def test_pumps_in_parallel_at_different_prices_are_two_stations(fit):
    assert fit(network(SECOND_PUMP + "[ENERGY]\nPump spare Price 0.2")).stations == (("lift",), ("spare",))


def test_a_demand_keeps_the_wall_clock(fit):
    extra = "[PATTERNS]\nuse 2 1 0.5 1\n[TIMES]\nPattern Timestep 6:00\nStart ClockTime 6 am"

    demand = fit(network(extra, pattern="use")).demands["hill"]

    assert demand * 1000 == pytest.approx([10] * 6 + [20] * 6 + [10] * 6 + [5] * 6, abs=0.01)


def test_a_demand_whose_days_differ_is_given_for_the_week(fit):
    extra = "[PATTERNS]\nuse 1 1 1 1 1 2 2\n[TIMES]\nPattern Timestep 24:00\nDuration 168:00"

    assert fit(network(extra, pattern="use")).demands["hill"] * 1000 == pytest.approx([10] * 120 + [20] * 48, abs=0.01)


def test_a_spring_that_runs_through_a_flow_control_valve_is_a_link_without_a_station(fit):
    extra = """[RESERVOIRS]\nspring 70\n[JUNCTIONS]\nabove 0 0\nbelow 0 0
[PIPES]\nupper spring above 10 200 130\nlower below hill 10 200 130\n[VALVES]\nmeter above below 200 FCV 4"""

    link = fit(network(extra)).links[-1]

    assert (link.origin, link.to, link.station, link.energy) == (None, "hill", (), 0)
    assert link.max_flow == pytest.approx(0.004, rel=0.01)


def test_the_demands_of_first_high_add_up_to_its_50_million_gallons():
    demands = fit_network(read_layout(ROOT / "config/first_high.inp")).demands

    assert sum(it.mean() for it in demands.values()) * 86400 == pytest.approx(50e6 * 0.003785412, rel=0.002)


@pytest.mark.parametrize(
    ("name", "stations"),
    [
        ("any-town", ["111 222 333"]),
        ("vanZyl", ["pmp1 pmp2", "pmp6"]),
        ("Net3", ["10", "335"]),
        ("Richmond_standard", ["1A 2A", "3A", "4B", "5C", "6D", "7F"]),
        ("C-Town_BWCN", ["PU1 PU2 PU3", "PU10 PU11", "PU4 PU5", "PU6 PU7", "PU8 PU9"]),
    ],
)
def test_the_public_networks_get_their_known_stations(name, stations):
    found = fit_network(read_layout(shared(f"data/networks/{name}.inp")))

    assert sorted(" ".join(pumps) for pumps in found.stations) == stations
