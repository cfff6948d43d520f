import pytest

from adapters.site_file import site_from
from controller import InputError, tradeoff_at
from tests.sites import changed

# A town takes 100 m3 in a year: from the sea at 0.7, or from a full aquifer, whose level 100 m3 take to its lowest.
# Drawing q costs levy * q * q / 100, so the best q is 35 / levy, or all 100.
ISLAND = {
    "format": 1,
    "timezone": "UTC",
    "currency": "EUR",
    "aquifers": {"sand": {"storativity_area": 10, "min_level": 1, "max_level": 11, "initial_level": 11}},
    "sources": {"sea": {"cost": 0.7}},
    "demands": {"town": {"flow": {"steps": [100], "unit": "m3"}}},
    "links": {"wells": {"from": "sand", "to": "town"}, "outfall": {"from": "sea", "to": "town"}},
    "models": {"years": {"kind": "salinity", "step": "1 year", "horizon": "1 year"}},
}
DROUGHT = {"models__months": {"kind": "drought", "step": "1 year", "horizon": "1 year"}}


def study(*levies, objectives=(), model=None, **changes):
    return tradeoff_at(site_from(changed(ISLAND, **changes)), "2030-01-01", objectives, model, levies=levies)


def column(report, name):
    return [point[name] for point in report["points"]]


def test_a_higher_levy_keeps_more_water_at_the_cost_worked_out_by_hand():
    report = study()

    assert column(report, "levy") == [0, 0.4, 0.7, 1]
    assert column(report, "final_storage") == pytest.approx([10, 22.5, 60, 75], abs=0.1)
    assert column(report, "sand.final_storage") == column(report, "final_storage")
    assert column(report, "operating_cost") == pytest.approx([0, 8.75, 35, 45.5], abs=0.1)


def test_given_levies_are_in_the_sites_units_and_replace_the_files():
    in_litres = {"units__volume": "L", "aquifers__sand__storativity_area": 10_000, "sources__sea__cost": 0.0007}

    report = study(0.0014, 0, 0.0014, aquifers__sand__levy=5, **in_litres)

    assert (column(report, "levy"), report["units"]["levy"]) == ([0, 0.0014], "EUR per L")
    assert column(report, "final_storage") == pytest.approx([10_000, 85_000], abs=100)


@pytest.mark.parametrize(
    "changes",
    [
        {"sources__sea": {"cost": 3, "desalination": {"min_removal": 0.99, "max_removal": 0.999, "removal_cost": 4}}},
        {"sources__sea__cost": 0, "demands__town__revenue": 7},
        {"sources__sea__cost": 0, "aquifers__sand__levy": 7},
    ],
)
def test_the_usual_levies_lie_around_what_the_water_is_worth(changes):
    assert column(study(**changes), "levy") == [0, 4, 7, 10]


def test_levies_too_small_to_tell_are_noted_with_their_unit():
    assert "in EUR per m3, all leave the same storage" in study(0, 0.001)["notes"][0]


def test_a_limit_that_gives_way_is_noted():
    notes = study(1, sources__sea__max_flow=0, aquifers__sand__max_flow=0.001)["notes"]

    assert any(note.startswith("at a levy of 1, town") for note in notes)


def test_beside_a_drought_model_it_is_chosen_by_its_name_or_by_levies():
    reports = study(**DROUGHT), study(0, **DROUGHT), study(model="years", **DROUGHT)

    assert [report["model"] for report in reports] == ["months", "years", "years"]


@pytest.mark.parametrize(
    ("levies", "changes", "place"),
    [
        ([-1], {}, "--levies"),
        ([float("nan")], {}, "--levies"),
        (range(26), {}, "--levies"),
        ([], {"sources__sea__cost": 0}, "--levies"),
        ([1], {"model": "months", **DROUGHT}, "--levies"),
        ([], {"objectives": ["reliability", "final_storage"]}, "--objectives"),
        ([], {"aquifers": {}, "sources__sand": {}}, "aquifers"),
    ],
)
def test_a_study_that_cannot_be_made_names_what_to_change(levies, changes, place):
    with pytest.raises(InputError) as caught:
        study(*levies, **changes)

    assert [problem.place for problem in caught.value.problems] == [place]
