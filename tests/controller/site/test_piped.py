"""The tables that add to an EPANET file."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.site_file import load_site, site_from
from controller import plan_at
from controller.errors import InputError
from tests.controller.site.test_damaged_sites import ODD_VALUES, paths
from tests.controller.site.test_schema import faults
from tests.needs import shared
from tests.sites import changed, one_tank
from tests.small_network import network, piped_site

SPARE = "[PUMPS]\nspare works outlet HEAD duty"
NODE, OTHER = {"node": "ns=2;s=A"}, {"node": "ns=2;s=B"}
EVERY_KEY = piped_site(
    hydraulics={
        "file": "hill.inp",
        "min_pressure": 20,
        "max_pressure": {"town": 80},
        "max_velocity": 2,
        "min_flow": {"rising": -5},
        "max_flow": {"main": 100},
        "uncertainty": 0.1,
    },
    stations__low={
        "pumps": ["lift", "spare"],
        "tariff": "grid",
        "max_starts": 3,
        "min_on": "1h",
        "min_off": "2h",
        "combinations": [["lift"], ["spare"]],
        "speeds": [1],
    },
    links__spare={"speeds": [0.9, 1], "min_running_flow": 10, "max_flow": 200},
    links__lift={"outages": [{"from": "2026-01-05 01:00", "to": "2026-01-05 02:00"}]},
    tanks__hill={"min_level": 2, "max_level": 8, "altitude_valve": True},
    demands__zone={"junctions": ["town"], "flow": 30},
    tags={"hill.level": NODE, "lift.on": OTHER},
    setpoints={"spare.speed": {"node": "ns=2;s=C"}},
)


@pytest.fixture
def load(tmp_path):
    def site(text=None, **changes):
        (tmp_path / "hill.inp").write_text(text or network(SPARE), encoding="utf-8")
        return site_from(piped_site(**changes), tmp_path)

    return site


def problems(load, *arguments, **changes):
    with pytest.raises(InputError) as caught:
        load(*arguments, **changes)
    return [str(problem) for problem in caught.value.problems]


def test_the_files_tank_becomes_a_part_whose_volume_counts_from_its_lowest_level(load):
    tank = load(network(units="GPM"), units={"volume": "ML", "length": "ft"}, tanks__hill__min_level=10).tanks["hill"]
    assert (tank.initial, tank.overflow, tank.bottom.value) == pytest.approx((400, 800, 204.8))


def test_the_sites_own_volumes_replace_the_files(load):
    tank = load(tanks__hill={"initial_volume": 100, "capacity": 700}).tanks["hill"]
    assert (tank.initial, tank.overflow) == (100, 700)


def test_a_number_limits_every_junction_with_a_demand_or_every_pipe(load):
    limits = {"min_pressure": 2, "max_pressure": {"*": 8, "outlet": 9}, "max_velocity": 1.5, "file": "hill.inp"}
    found = {(it.name, it.gauge.id): it.bound for it in load(units__pressure="bar", hydraulics=limits).piped.limits}
    pressures = {("min_pressure", "town"): 20.39, ("max_pressure", "town"): 81.58, ("max_pressure", "outlet"): 91.77}
    assert found == pytest.approx(
        pressures | {("max_velocity", "rising"): 1.5, ("max_velocity", "main"): 1.5}, rel=1e-3
    )


@pytest.mark.parametrize("demands", [{"town": {"flow": 18}}, {"zone": {"junctions": ["town"], "flow": 18}}])
def test_a_demand_replaces_the_files_in_the_plan(load, demands):
    result = plan_at(load(network(), demands=demands, tanks__hill__final_level=2), "2026-01-05")
    assert result["series"]["hill.level"] == pytest.approx([5 - 0.18 * hour for hour in range(1, 7)], abs=1e-3)


@pytest.mark.parametrize("changes", [{"demands__town": {"uncertainty": 0.1}}, {"tags": {"town.flow": NODE}}])
def test_a_demand_of_the_file_is_a_part_with_the_files_flow_once_it_is_named(load, changes):
    site = load(**changes)
    assert site.piped.zones == {"town": ("town",)}
    assert site.demands["town"].flow.values == pytest.approx([0.01] * 168)


def test_a_node_and_a_pump_that_share_an_id_are_told_apart(load):
    text = network(SPARE).replace("hill", "10").replace("lift", "10").replace("town", "20").replace("spare", "20")
    station = {"pumps": [10, "link_20"], "tariff": "grid", "combinations": [["10"], [20]]}
    site = load(text, stations__low=station, demands__node_20__flow=36, hydraulics__min_pressure={"20": 30})
    assert site.piped.zones == {"node_20": ("20",)}
    assert {"link_10.on", "link_20.on", "node_10.level"} <= plan_at(site, "2026-01-05")["series"].keys()
    assert problems(load, text, stations__low=station, tanks__10__min_level=2) == [
        'tanks.10: the file has no tank "10". Did you mean "node_10"?'
    ]


def test_a_pump_keeps_its_id_if_the_node_that_shares_it_is_no_part(load):
    assert list(load(network().replace("outlet", "lift")).piped.pumps) == ["lift"]


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"stations__low__pumps": ["lif"]}, "stations.low.pumps", 'no pump "lif". Did you mean "lift"?'),
        ({"stations__low__pumps": ["lift", "lift"]}, "stations.low.pumps", "listed twice"),
        ({"stations__low__combinations": [["spare"]]}, "stations.low.combinations", '"spare" is not'),
        ({"stations__low__tariff": "gird"}, "stations.low.tariff", 'Did you mean "grid"?'),
        ({"stations__low__speeds": [90]}, "stations.low.speeds[0]", "Write it like 0.9"),
        ({"stations": None}, "models.pumps", "[stations]"),
        ({"hydraulics__file": "none.inp"}, "hydraulics.file", "none.inp cannot be read"),
        ({"hydraulics__min_pressure": {"twon": 1}}, 'hydraulics.min_pressure."twon"', 'Did you mean "town"?'),
        ({"hydraulics__max_flow": {"mian": 1}}, 'hydraulics.max_flow."mian"', 'no link "mian". Did you mean "main"?'),
        ({"hydraulics__min_pressure": 5, "hydraulics__max_pressure": 4}, "hydraulics.min_pressure", "above max_pr"),
        ({"tanks__hil__min_level": 2}, "tanks.hil", 'no tank "hil". Did you mean "hill"?'),
        ({"tanks__hill__area": 2}, "tanks.hill.area", "the EPANET file"),
        ({"tanks__hill__max_level": 10}, "tanks.hill", "is above capacity_level"),
        ({"links__lif__speeds": [1]}, "links.lif", 'no pump "lif". Did you mean "lift"?'),
        ({"links__lift": {"min_running_flow": 9, "max_flow": 8}}, "links.lift", "is above max_flow"),
        ({"links__lift__sppeds": [1]}, "links.lift.sppeds", 'Did you mean "speeds"?'),
        ({"demands__twon__flow": 1}, "demands.twon", 'Did you mean "town"?'),
        ({"demands__zone__junctions": ["twon"]}, "demands.zone.junctions", 'no junction "twon". Did you mean "town"?'),
        ({"demands__zone__junctions": ["town", "town"]}, "demands.zone.junctions", "listed twice"),
        ({"tags": {"lift.onn": NODE}}, 'tags."lift.onn"', 'Did you mean "lift.on"?'),
        ({"setpoints": {"lift.flow": NODE}}, 'setpoints."lift.flow"', "no such quantity"),
        ({"setpoints": {"spare.on": NODE}}, 'setpoints."spare.on"', "no station has this pump"),
        ({"setpoints": {"lift.on": NODE}, "links__lift__speeds": [0.9]}, 'setpoints."lift.on"', '"lift.speed"'),
        ({"setpoints": {"lift.on": NODE, "lift.speed": OTHER}}, 'setpoints."lift.speed"', "Keep one"),
    ],
)
def test_one_mistake_is_one_problem_with_its_place(load, changes, place, words):
    (problem,) = problems(load, **changes)
    assert problem.startswith(f"{place}: ")
    assert words in problem


def test_a_rejected_file_is_not_echoed_by_the_tables_that_add_to_it(tmp_path):
    (tmp_path / "hill.inp").write_text(network("[JUNCTIONS]\nfarm x"), encoding="utf-8")
    (problem,) = problems(site_from, EVERY_KEY, tmp_path)
    assert problem.startswith("hydraulics.file: hill.inp: EPANET rejects it: line 22")


@pytest.mark.parametrize(
    "changes", [{"stations__low": {"pumps": ["lift"], "tariff": "grid"}}, {"demands__town__junctions": ["town"]}]
)
def test_stations_and_junctions_need_hydraulics(changes):
    (problem,) = problems(site_from, one_tank(**changes))
    assert "Add [hydraulics]" in problem


def test_a_pump_in_no_station_is_warned_of(load):
    (warning,) = load().warnings
    assert warning.startswith("pump spare is in no station")


def test_links_need_no_setpoint_where_the_pumps_are_switched(load):
    link = {"from": "river", "to": "hill", "station": "low"}
    assert load(network(), sources__river={}, links__fitted=link, setpoints={"lift.on": NODE}).warnings == ()


def test_anytown_loads_with_its_limits():
    site = load_site(shared("sites/anytown.toml"))
    assert {limit.gauge.id: limit.bound for limit in site.piped.limits} == {"90": 51, "55": 42, "170": 30}
    assert (sorted(site.piped.station_of), site.warnings) == (["111", "222", "333"], ())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "hill.inp").write_text(network(SPARE), encoding="utf-8")
    return folder


def test_a_site_with_every_key_fits_the_schema_and_plans(folder):
    assert faults(EVERY_KEY) == []
    assert plan_at(site_from(EVERY_KEY, folder), "2026-01-05")["series"]["lift.on"][1] == 0


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(path=st.sampled_from(paths(EVERY_KEY)), value=st.sampled_from(ODD_VALUES))
def test_a_damaged_site_loads_or_is_reported_in_whole_sentences(folder, path, value):
    table = document = changed(EVERY_KEY)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    if value is None:
        del table[path[-1]]
    try:
        site_from(document, folder)
    except InputError as error:
        found = error.problems
    else:
        found = ()
    assert all(problem.message.endswith((".", "?")) for problem in found)
