import pytest

from adapters.examples import example
from adapters.site_file import load_site, site_from
from controller import InputError, stress_at
from tests.sites import changed, one_tank
from tests.small_network import network, piped_site

KWH_PER_M3 = 9.81 * 40 / 0.75 / 3600
AT = "2026-03-02"


@pytest.fixture
def stress(tmp_path):
    """The town draws 36 m3/h for six hours, at a flat price of 1. The level is to end at 5 m, as it began."""

    def run(extra="", days=1, seed=0, model=None, **changes):
        (tmp_path / "hill.inp").write_text(network(extra), encoding="utf-8")
        link = {"from": "supply", "to": "hill", "max_flow": 108, "energy": KWH_PER_M3, "tariff": "grid"}
        document = piped_site(
            tariffs__grid={"price": 1},
            sources__supply={},
            links__lifting=link | {"station": "low"},
            demands__use={"from": "hill", "flow": 36},
        )
        return stress_at(site_from(changed(document, **changes), tmp_path), AT, model, days, seed)

    return run


def only_ripples_over_the_top(report):
    """Within a step, 108 m3/h for half an hour lift the level by at most 0.27 m above the plan's straight line."""
    return all(it["limit"] == "max_level" and it["amount"] < 0.27 for it in report["breaches"])


def test_a_pump_delivers_the_plan_by_running_for_part_of_each_step(stress):
    report = stress(links__lifting__min_flow=36, tanks__hill={"min_level": 4.99, "max_level": 5.25})

    assert report["figures"]["mean_cost"] == pytest.approx(6 * 36 * KWH_PER_M3, rel=0.01)
    assert (report["breaches"], report["warnings"]) == ([], {})


def test_a_flow_between_one_pump_and_two_shares_the_step_between_them(stress):
    report = stress(
        "[PUMPS]\nspare works outlet HEAD duty\n[DEMANDS]\ntown 45",
        stations__low__pumps=["lift", "spare"],
        demands__use__flow=162,
        links__lifting__min_flow=162,
        links__lifting__max_flow=216,
        tanks__hill={"max_level": 5.1},
    )

    # Two pumps gain 54 m3/h for half an hour: 0.27 m. With a rest in place of one pump it would be 0.405 m.
    (breach,) = report["breaches"]
    assert (breach["limit"], breach["amount"]) == ("max_level", pytest.approx(0.17, abs=0.01))


def test_the_rule_keeps_a_band_that_a_fixed_plan_would_leave(stress):
    # Six errors of up to 18 m3 would span 2.16 m. Answered a step later, they span 0.36 m.
    report = stress(days=30, demands__use__uncertainty=0.5, tanks__hill={"min_level": 4.8, "max_level": 5.7})

    assert report["status"] == "optimal"
    assert only_ripples_over_the_top(report)
    assert report["figures"]["cost_deviation"] > 1


def test_a_zone_strays_in_epanet_as_the_rule_is_told(stress):
    band = {"min_level": 4.8, "max_level": 5.7}
    zone = {"from": "hill", "flow": 50, "uncertainty": 0.35, "junctions": ["town"]}

    report = stress(days=20, demands__use=zone, tanks__hill=band)

    assert only_ripples_over_the_top(report)
    assert report["figures"]["mean_cost"] > 6 * 50 * KWH_PER_M3


def test_the_same_seed_gives_the_same_days(stress):
    first, again, other = (stress(days=3, seed=seed, demands__use__uncertainty=0.2) for seed in (1, 1, 2))

    assert first == again
    assert first["figures"]["mean_cost"] != other["figures"]["mean_cost"]


def test_a_pressure_breach_is_counted_once_a_day_with_its_worst_amount(stress):
    # The town lies 35 m below the tank's floor, and the level comes back to 5 m each hour.
    report = stress(days=3, links__lifting__min_flow=36, hydraulics__min_pressure=41)

    assert report["figures"]["days_with_pressure_breaches"] == 3
    assert report["breaches"] == [
        {"part": "town", "limit": "min_pressure", "days": 3, "amount": pytest.approx(1, abs=0.02), "unit": "m"}
    ]


def test_a_plan_that_underrates_the_demand_empties_the_tank_and_epanet_warns(stress):
    report = stress("[DEMANDS]\ntown 50", days=2)

    assert (report["figures"]["days_outside_band"], report["figures"]["days_with_warnings"]) == (2, 2)
    assert (report["breaches"][0]["part"], report["breaches"][0]["limit"]) == ("hill", "empty")


def test_a_demand_that_lacks_pressure_is_not_said_to_have_a_negative_one(stress):
    # The town has about 40 m, and needs 60 m to draw all that it wants.
    report = stress("[OPTIONS]\nDemand Model PDA\nRequired Pressure 60")

    assert report["warnings"] == {"negative pressure": 1}


def test_a_pump_does_not_run_in_its_outage(stress):
    report = stress(links__lift={"outages": [{"from": "2026-03-01", "to": "2026-03-04"}]})

    assert report["figures"]["mean_cost"] == 0


@pytest.mark.parametrize(
    ("arguments", "place"),
    [({"model": "pumps"}, "--model"), ({"days": 0}, "--days"), ({"links__lifting__station": None}, "links")],
)
def test_what_cannot_be_tested_is_refused(stress, arguments, place):
    with pytest.raises(InputError) as refusal:
        stress(**arguments)

    assert [problem.place for problem in refusal.value.problems] == [place]


def test_of_a_cascades_models_the_robust_one_is_tested():
    assert stress_at(load_site(example("regional")), "2004-11-01", days=1)["model"] == "pumping"


@pytest.mark.parametrize(
    ("settings", "model", "message"),
    [([], "hedging", "is a hedging model"), (['models.pumping.covers=["coast"]'], None, "it leaves out lift")],
)
def test_a_model_that_does_not_plan_the_stations_is_refused(settings, model, message):
    with pytest.raises(InputError, match=message):
        stress_at(load_site(example("regional"), settings), "2004-11-01", model, days=1)


def test_a_site_without_an_epanet_file_is_told_how_to_get_one():
    with pytest.raises(InputError, match="--from-epanet"):
        stress_at(site_from(one_tank()), AT)
