import math

import pytest

from adapters.site_file import site_from
from controller.errors import InputError
from tests.sites import one_tank

NODE = "ns=2;s=A"
PLC = "opc.tcp://127.0.0.1:4840"
NIGHT = {"from": "22:00", "to": "06:00", "price": 0.1}


def report(**changes):
    with pytest.raises(InputError) as caught:
        site_from(one_tank(**changes))
    return caught.value


def places(**changes):
    return sorted(problem.place for problem in report(**changes).problems)


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("curency", "EUR", 'unknown key. Did you mean "currency"?'),
        ("tanks.hill.max_volme", 5, 'unknown key. Did you mean "max_volume"?'),
        ("models.pumping.lagg", 2, 'unknown key. Did you mean "lag"?'),
        ("format", 2, "upgrade"),
        ("timezone", None, 'Add it, like timezone = "Europe/Rome"'),
        ("timezone", "Europe/Roma", 'Did you mean "Europe/Rome"?'),
        ("currency", "EUR.", "Write its code"),
        ("holidays", "may", "no country code"),
        ("name", 2024, "Put it in quotes"),
        ("units.flow", "m3", "not a unit of flow. Use one like m3/h"),
        ("links.pump.to", "hil", 'no part is named "hil". Did you mean "hill"?'),
        ("links.pump.from", "town", "one of the demands"),
        ("links.pump.tariff", "gird", 'Did you mean "grid"?'),
        ("links.pump.max_flow", "300 m3/h", "without quotes or a unit"),
        ("links.pump.max_flow", True, "true is not a number"),
        ("links.pump.max_flow", -1, "negative"),
        ("links.pump.max_flow", math.inf, "leave the key out"),
        ("links.pump.min_running_flow", {"daily": [1]}, "cannot vary in time"),
        ("tariffs.grid.price", math.nan, "not a finite number"),
        ("tariffs.grid.price", None, "some hours have no price"),
        ("tariffs.grid.bands", NIGHT, "square brackets"),
        ("demands.town.flow", [1, 2], "{ daily = [...] }"),
        ("demands.town.flow", {}, "exactly one of"),
        ("demands.town.flow", {"daily": [1], "weekly": [1]}, "exactly one of"),
        ("demands.town.flow", {"daily": [1], "known": "always"}, "belongs to a series from a file"),
        ("demands.town.flow", {"daily": [1], "unit": "kW"}, "not a unit of flow"),
        ("demands.town.flow", {"daily": [100], "scale": 1e9}, "too large for any real flow"),
        ("demands.town.uncertainty", 20, "0.2 for 20%"),
        ("tanks.hill.area", 0, "it is zero"),
        ("tanks.hill.start_level", 2, "Give area or level_volume"),
        ("tanks.hill.level_volume", [[0, 0], [0, 5]], "must both rise"),
        ("models.pumping.kind", "robust_pumpin", 'Did you mean "robust_pumping"?'),
        ("models.pumping.objective", "worst", 'Did you mean "worst_case"?'),
        ("models.pumping.step", 60, "not a duration"),
        ("models.pumping.horizon", "30min", "Lengthen it"),
        ("models.pumping.horizon", "1 year", "over 2000 steps"),
        ("models.pumping.lag", 10**30, "Correct it"),
        ("control.watchdog", "6s", "twice heartbeat_every"),
        ("control.heartbeat", "Heartbeat", "not a node id"),
        ("control.heartbeat", "ns=70000;i=1", "not a node id"),
        ("control.listen", "127.0.0.1:80800", "127.0.0.1:8080"),
    ],
)
def test_a_bad_value_is_one_problem_at_its_own_key(place, value, words):
    (problem,) = report(**{place.replace(".", "__"): value}).problems
    assert problem.place == place
    assert words in problem.message


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({"tanks__hill__min_volume": 1050}, "tanks.hill: min_volume (1050 m3) is above max_volume (1000 m3)"),
        ({"tanks__hill": {"capacity": 5, "min_volume": 6}}, "tanks.hill: min_volume (6 m3) is above capacity (5 m3)"),
        ({"tanks__hill": {"area": 2, "min_level": 3, "max_level": 2}}, "tanks.hill: min_level (6 m3) is above max_l"),
        ({"tanks__hill__initial_volume": 2000}, "tanks.hill: initial_volume (2000 m3) is above capacity"),
        ({"tanks__hill": {}}, "tanks.hill: the tank has no size"),
        (
            {"tanks__hill": {"level_volume": [[90, 0], [95, 500]], "max_level": 95, "min_level": 1}},
            "tanks.hill.min_level: it is below the tank's floor",
        ),
        (
            {"links__pump__min_flow": {"daily": [0, 50]}, "links__pump__max_flow": {"daily": [300, 40]}},
            "links.pump: min_flow (50 m3/h) is above max_flow (40 m3/h)",
        ),
        ({"links__pump__tariff": None}, "links.pump.energy: energy has no price"),
        ({"links__pump__from": "hill"}, "links.pump.to: the link leads from"),
        ({"links__pump__outages": [{"from": "2022-02-02", "to": "2022-02-01"}]}, "links.pump.outages[0]: it ends"),
        ({"links__drain": {"from": "works"}, "sources__works__cost": -1}, "links.drain: it takes any amount"),
        ({"demands__town__from": None}, "demands.town: no water can reach it"),
        ({"demands__town__flow": {"monthly": [1] * 11}}, "demands.town.flow.monthly: it takes at least 12"),
        ({"demands__town__flow": {"daily": [1], "scal": 2}}, 'demands.town.flow.scal: unknown key. Did you mean "sc'),
        ({"junctions__lost": {}}, "junctions.lost: no link joins it"),
        ({"sources__pump": {}}, "links.pump: sources has this name too"),
        ({"sources__works__quota": {"per": "day"}}, "sources.works.quota: it sets no limit"),
        ({"sources__works__quota": {"per": "day", "volume": 1, "start": "04-01"}}, "sources.works.quota.start: a day"),
        ({"tariffs__grid__price": {"steps": [1, math.nan]}}, "tariffs.grid.price.steps[1]: nan is not a finite"),
        ({"tariffs__grid": {"bands": [NIGHT]}}, "tariffs.grid.price: some hours have no price"),
        ({"tariffs__grid__bands": [NIGHT | {"days": []}]}, "tariffs.grid.bands[0].days: it takes at least 1"),
        ({"tariffs__grid__bands": [NIGHT | {"days": ["weekdays"]}]}, 'tariffs.grid.bands[0].days[0]: "weekdays" is n'),
        ({"models__pumping": 5}, "models.pumping: 5 is not a table"),
        ({"tags": {"hil.volume": {"node": NODE}}}, 'tags."hil.volume": the site has no such quantity. Did you mean'),
        ({"tags": {"hill.volume": {"node": NODE, "unit": "L/s"}}}, 'tags."hill.volume".unit: "L/s" is not a unit'),
        ({"tags": {"hill.level": {"node": NODE}}}, 'tags."hill.level": a level needs'),
        ({"tags__hill__volume": {"node": NODE}}, "tags.hill: the dot splits the quantity's name. Put it in quotes"),
        ({"setpoints": {"pump.flow": {"node": NODE, "remote": NODE}}}, f"setpoints: {NODE} is written"),
        ({"opcua": {"endpoint": PLC, "username": "us"}}, "opcua: a username goes with password_env"),
    ],
)
def test_keys_that_do_not_fit_together_are_one_problem(changes, line):
    (problem,) = report(**changes).problems
    assert str(problem).startswith(line)


def test_a_link_from_a_faulty_aquifer_is_not_called_a_link_to_nowhere():
    assert all(it.startswith("aquifers.north.") for it in places(aquifers__north={}, links__pump__from="north"))


def test_problems_within_and_between_tables_come_in_one_report():
    found = places(
        holidays="Narnia",
        tanks__hill__colour="red",
        tanks__hill__min_volume=1050,
        links__pump__to="hil",
        tariffs__grid__price=None,
        control__mode="auto",
    )
    assert found == [
        *("control.heartbeat", "holidays", "links.pump.to", "setpoints"),
        *("tanks.hill", "tanks.hill.colour", "tariffs.grid.price"),
    ]


def test_a_misspelt_key_is_not_also_reported_by_its_effects():
    assert places(tanks__hill={"capacty": 500}) == ["tanks.hill.capacty"]
    assert places(demands__town={"form": "hill", "flow": 1}) == ["demands.town.form"]


def test_the_report_lines_up_places_and_messages():
    assert str(report(links__pump__to="hil", tanks__hill__min_volume=1050)).splitlines() == [
        "the site has 2 problems",
        "  tanks.hill      min_volume (1050 m3) is above max_volume (1000 m3). Correct one of them.",
        '  links.pump.to   no part is named "hil". Did you mean "hill"?',
    ]


@pytest.mark.parametrize(
    "opcua",
    [
        {"endpoint": "opc.tcp://us:top-secret@127.0.0.1"},
        {"endpoint": PLC, "username": "us", "password": "top-secret"},
        {"endpoint": PLC, "username": "us", "password_env": "top-secret"},
    ],
)
def test_a_secret_in_the_site_file_is_refused_and_not_repeated(opcua):
    assert "top-secret" not in str(report(opcua=opcua))


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"tanks__hill__initial_volume": None}, "tanks.hill has no initial_volume"),
        ({"sources__wels__cost": 1}, "sources.wels is joined to nothing"),
        ({"links__pump__energy": None}, "links.pump has a tariff and no energy"),
        ({"links__pump__to": None}, 'links.pump has no "to"'),
    ],
)
def test_a_likely_oversight_loads_with_a_warning(changes, start):
    (warning,) = site_from(one_tank(**changes)).warnings
    assert warning.startswith(start)
