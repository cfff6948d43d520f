import pytest

from adapters.site_file import site_from
from controller import InputError, plan_at
from controller.loop.planner import opening_situation
from controller.site.crosscheck import live_problems
from tests.sites import changed, one_tank

AQUIFER = {"storativity_area": 1000, "min_level": 1, "max_level": 11, "initial_level": 6}
PLANT = {"min_removal": 0.99, "max_removal": 0.999}
COAST = {
    "format": 1,
    "timezone": "UTC",
    "units": {"flow": "m3/d"},
    "aquifers": {"sand": AQUIFER},
    "sources": {"sea": {"desalination": PLANT}},
    "junctions": {"east": {}, "west": {}},
    "demands": {"town": {"from": "west", "flow": 10}},
    "links": {
        "wells": {"from": "sand", "to": "west"},
        "outfall": {"from": "sea", "to": "east"},
        "main": {"from": "east", "to": "west", "tariff": "grid", "pipe": {"length": 1000, "diameter": 0.5, "lift": 20}},
    },
    "tariffs": {"grid": {"price": 0.1}},
    "models": {"years": {"kind": "salinity", "step": ["10-01", "06-01"], "horizon": "2 years"}},
}
NODE = {"node": "s=Node"}


def coast(**changes):
    return site_from(changed(COAST, **changes))


def outlook(at="2026-10-01", **changes):
    site = coast(**changes).seen_by("years")
    return opening_situation(site, "years", site.calendar.instant(at)).outlook


def edges(at, **changes):
    grid = outlook(at, **changes).grid
    return [grid.cadence.calendar.show(edge).removesuffix(" 00:00") for edge in grid.edges]


@pytest.mark.parametrize(
    ("key", "value", "place", "words"),
    [
        ("aquifers.sand.storativity_area", 0, "", "raises the water table"),
        ("aquifers.sand.storativity_area", -1, "", "negative"),
        ("aquifers.sand.min_level", None, "", "missing"),
        ("aquifers.sand.min_level", 12, "aquifers.sand", "min_level (12 m) is above max_level (11 m)"),
        ("aquifers.sand.min_level", 11, "aquifers.sand.max_level", "the same as min_level"),
        ("aquifers.sand.min_level", -3, "aquifers.sand.base_level", "aquifer's floor"),
        ("aquifers.sand.initial_level", 12, "aquifers.sand", "initial_level"),
        ("aquifers.sand.final_level", 12, "aquifers.sand", "final_level"),
        ("aquifers.sand.initial_salinity", -1, "", "negative"),
        ("aquifers.sand.levi", 1, "", 'Did you mean "levy"?'),
        ("aquifers.sand.quota", {"per": "year"}, "", "sets no limit"),
        ("sources.sea.desalination.max_removal", 99.95, "", "0.9975 for 99.75%"),
        ("sources.sea.desalination.max_removal", 0.9, "sources.sea.desalination", "above max_removal"),
        ("sources.sea.desalination.exponent", 1e6, "", "above 10"),
        ("sources.sea.desalination.removal_cost", -1, "", "negative"),
        ("demands.town.required", 80, "", "Write a share"),
        ("links.main.pipe.diameter", 500, "", "unit of length"),
        ("links.main.pipe.roughness", 0.1, "", "Hazen-Williams"),
        ("links.main.pipe.efficiency", 75, "", "Write a share"),
        ("links.main.pipe.pumping_hours", 3710, "", "up to 24"),
        ("links.main.pipe.pumping_hours", {"steps": [14, 0]}, "", "more than 0"),
        ("links.main.tariff", None, "links.main.pipe", "tariff"),
        ("links.main.to", "sand", "", "one of the aquifers"),
        ("links.wells.two_way", True, "", "both ends"),
        ("models.years.discount_rate", 6.5, "", "0.065 for 6.5%"),
        ("models.years.step", [], "", "empty"),
        ("models.years.step", ["10-01", "06-01", "02-01"], "", "order"),
        ("models.years.step", ["10-01", "10-01"], "", "each once"),
        ("models.years.step", ["02-29", "10-01"], "", "every year"),
        ("models.years.step", ["265d", "12h"], "", "days or months"),
        ("setpoints", {"sand.removal_ratio": NODE}, 'setpoints."sand.removal_ratio"', "no such quantity"),
    ],
)
def test_a_mistake_is_named_with_its_place(key, value, place, words):
    with pytest.raises(InputError) as caught:
        coast(**{key.replace(".", "__"): value})

    assert [(it.place, words in it.message) for it in caught.value.problems] == [(place or key, True)]


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"links__main__two_way": True, "links__main__min_flow": 1}, "links.main.two_way"),
        ({"links__main__two_way": True, "setpoints": {"main.flow": NODE}}, 'setpoints."main.flow"'),
        ({"links__main__two_way": True, "links__main__to": "wset"}, "links.main.to"),
        ({"demands__town__min_salinity": 300, "demands__town__max_salinity": 200}, "demands.town"),
        ({"sources__sea": {}, "tags": {"sea.removal_ratio": NODE}}, 'tags."sea.removal_ratio"'),
    ],
)
def test_keys_that_contradict_each_other_are_named_once(changes, place):
    with pytest.raises(InputError) as caught:
        coast(**changes)

    assert [problem.place for problem in caught.value.problems] == [place]


def test_feet_and_acre_feet_become_metres_and_salinity_stays():
    units = {"units": {"volume": "acre-feet", "length": "ft", "flow": "cfs"}}
    changes = {"aquifers__sand__levy": 1233.48, "aquifers__sand__recharge": 1, "demands__town__max_salinity": 250}
    site, values = coast(**units), outlook(**units, **changes).values

    sand, pipe = site.aquifers["sand"], site.links["main"].pipe
    assert (sand.initial, sand.max_level) == pytest.approx((6000 * 1233.48, 3.3528), rel=1e-5)
    assert (pipe.length, pipe.diameter, pipe.lift) == pytest.approx((304.8, 0.1524, 6.096))
    first = [values[name][0] for name in ("sand.levy", "sand.recharge", "town.max_salinity")]
    assert first == pytest.approx([1, 0.3048**3, 250], rel=1e-5)


def test_an_aquifer_below_sea_level_holds_what_lies_above_its_floor():
    sand = coast(aquifers__sand={**AQUIFER, "base_level": -50, "min_level": -10, "initial_level": -4}).aquifers["sand"]

    assert (sand.initial, sand.level_at(40_000)) == (46_000, -10)


def test_a_plant_is_fed_by_the_sea_unless_it_says_otherwise():
    feeds = [outlook(**it).values["sea.feed_salinity"][0] for it in ({}, {"sources__sea__salinity": 3000})]

    assert feeds == [27_000, 3000]


def test_an_aquifer_needs_a_level_tag_to_run_live():
    assert "aquifers.sand" in [problem.place for problem in live_problems(coast())]
    assert "aquifers.sand" not in [problem.place for problem in live_problems(coast(tags={"sand.level": NODE}))]


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ("2026-10-01", ["2026-10-01", "2027-06-01", "2027-10-01", "2028-06-01", "2028-10-01"]),
        ("2027-02-10", ["2027-02-10", "2027-06-01", "2027-10-01", "2028-06-01", "2028-10-01"]),
        ("2027-09-30", ["2027-09-30", "2027-10-01", "2028-06-01", "2028-10-01", "2029-06-01"]),
    ],
)
@pytest.mark.parametrize("zone", ["UTC", "America/Santiago"])
def test_seasons_begin_on_their_days_by_the_local_clock(at, expected, zone):
    assert edges(at, timezone=zone) == expected


def test_seasons_given_by_length_count_from_the_start():
    found = edges("2026-01-31", models__years__step=["1 month", "11 months"])

    assert found == ["2026-01-31", "2026-02-28", "2027-01-31", "2027-02-28", "2028-01-31"]


def test_a_value_for_each_season_keeps_to_its_season_when_a_plan_starts_in_the_second():
    found = outlook("2027-08-01", demands__town__flow={"steps": [2440, 244], "unit": "m3"})

    # June to September has 122 days, of which 61 are left. The next winter has a leap day, and so 244.
    assert found.values["town.flow"] * found.grid.seconds == pytest.approx([122, 2440, 244, 2440])


def test_backwards_a_pipe_falls_by_as_much_as_it_rose():
    site = coast(links__main__two_way=True)

    back = site.links[site.reverses["main"]]
    assert (back.origin, back.to, back.pipe.lift) == ("west", "east", -20)


@pytest.mark.parametrize(("kind", "step"), [("salinity", ["10-01", "06-01"]), ("drought", "1 month")])
def test_a_two_way_link_that_runs_backwards_has_one_negative_flow(kind, step):
    model = {"kind": kind, "step": step, "horizon": "1 year"}
    changes = {"links__main__two_way": True, "demands__town__from": "east", "sources__sea__max_flow": 0}

    series = plan_at(coast(models__years=model, **changes), "2026-10-01")["series"]

    assert series["main.flow"] == pytest.approx([-10] * len(series["main.flow"]), abs=1e-4)
    assert not any("reverse" in name for name in series)


def test_a_pumping_model_runs_a_two_way_link_backwards_and_draws_on_an_aquifer_as_on_a_source():
    changes = {
        "sources": {},
        "aquifers__works": {**AQUIFER, "initial_level": 1},
        "tanks__dale": {"capacity": 100, "initial_volume": 50},
        "links__tie": {"from": "dale", "to": "hill", "max_flow": 200, "two_way": True, "cost": 0.01},
        "demands__town__from": "dale",
    }

    report = plan_at(site_from(one_tank(**changes)), "2026-10-01")

    assert (sum(report["series"]["tie.flow"]), sum(report["series"]["pump.flow"])) == pytest.approx((-2400, 2400))
