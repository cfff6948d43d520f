"""The figures of Housh, Ostfeld and Shamir (2012) that can be checked without their network. Volumes are in Mm3."""

import tomllib

import pytest

from adapters.site_file import site_from
from controller import plan_at
from controller.loop.planner import opening_situation
from controller.models.salinity.forward import Waters, evaluate
from tests.needs import ROOT
from tests.sites import changed

START = "2026-10-01"
DAYS = (265, 100)
AQUIFERS = ("aquifer1", "aquifer2", "aquifer3")
SOURCES = (*AQUIFERS, "plant1", "plant2", "plant3", "plant4", "plant5")
TABLE_3 = {
    "BR": [(106.8, 6.6, 188.5, 7.5, 33.5, 2.5, 110.7, 94.2), (45.2, 3.8, 72, 5.3, 15.1, 0.1, 57.8, 36.5)],
    "SA1": [(84.3, 6.6, 168.9, 7.7, 24.3, 35.2, 130, 93.2), (45.2, 3.8, 72, 5.3, 15.1, 0.1, 57.8, 36.5)],
    "SA2": [(53.8, 4.5, 142.1, 0, 0, 22.2, 305.3, 22.2), (30.1, 3.5, 72, 0, 0, 0.1, 114.2, 15.9)],
    "SA3": [(84.3, 6.5, 169, 11.3, 0, 35.2, 146.3, 97.6), (45.2, 3.8, 72, 10, 0, 0.1, 68.2, 36.5)],
    "SA4": [(106.8, 6.5, 168.9, 7.7, 33.4, 2.5, 130.1, 94.2), (45.2, 3.8, 72, 5.3, 15.1, 0.1, 57.8, 36.5)],
}
CHANGES = {
    "BR": {f"aquifers__{name}__levy": 0 for name in AQUIFERS},
    "SA1": {},
    "SA2": {"sources__plant4": {"desalination": {"min_removal": 0.9933, "max_removal": 0.9933}}},
    "SA3": {"sources__plant2__max_flow": 0},
    "SA4": {"links__pipe3__max_flow": 0},
}


def one_year(run, **changes):
    """Coastland on Table 2. That prints 50 m for the top of aquifer 3, but Table 4 follows only from 30."""
    document = tomllib.loads((ROOT / "config/coastland.toml").read_text(encoding="utf-8"))
    for name, top, recharge in zip(AQUIFERS, (33, 50, 30), (210, 100, 360), strict=True):
        document["aquifers"][name] |= {"max_level": top, "recharge": totals(recharge, 0)}
    return changed(document, models__salinity__horizon="1 year", tags={}, setpoints={}, **CHANGES[run] | changes)


def totals(*volumes):
    return {"steps": list(volumes), "unit": "Mm3"}


def as_in_table_3(run, **changes):
    """Each source has a customer of its own, who takes just what the table says."""
    by_source = zip(SOURCES, *TABLE_3[run], strict=True)
    demands = {f"of_{name}": {"from": name, "flow": totals(*volumes)} for name, *volumes in by_source}
    return {**one_year(run, **changes), "demands": demands, "links": {}, "junctions": {}, "tariffs": {}}


def forward(document, **decided):
    """Each season's outcome, when every demand is met and every link carries the town's."""
    site = site_from(document).seen_by("salinity")
    outlook = opening_situation(site, "salinity", site.calendar.instant(START)).outlook
    outcomes, waters = [], Waters.at_start(site, {}, {}, {})
    for step, days in enumerate(DAYS):
        values = {name: series[step] for name, series in outlook.values.items()}
        chosen = {f"{name}.removal_ratio": decided.get("removal", 0.9995) for name in site.sources}
        chosen |= {f"{name}.supply": values[f"{name}.flow"] for name in site.demands}
        chosen |= {f"{name}.flow": values["town.flow"] for name in site.links}
        outcomes.append(evaluate(site, waters, values, chosen, days * 86400))
        waters = outcomes[-1].waters
    return site, outcomes


def planned(document):
    return plan_at(site_from(document), START)


def in_winter(report, *links):
    return [report["series"][f"{name}.flow"][0] * DAYS[0] / 1000 for name in links]


@pytest.mark.parametrize(
    ("run", "levy", "desalination"),
    [
        ("BR", 0, 238.69),
        ("SA1", 135.48, 266.39),
        ("SA2", 89.55, 39.76),
        ("SA3", 135.49, 266.38),
        ("SA4", 149.98, 251.61),
    ],
)
def test_table_4_follows_from_table_3(run, levy, desalination):
    _, outcomes = forward(as_in_table_3(run))
    figures = planned(as_in_table_3(run))["figures"]

    expected = pytest.approx([levy, desalination], abs=0.1)  # Table 3 is rounded to 0.1 Mm3, which costs 0.07
    assert [sum(it.costs[part] for it in outcomes) / 1.065e6 for part in ("levy", "desalination")] == expected
    assert [figures[part] / 1e6 for part in ("levy_cost", "desalination_cost")] == expected


@pytest.mark.parametrize(
    ("run", "levels", "salinities"),
    [
        ("BR", [3.6, 5.5, 25.9, 2.9, 5.4, 23], [164.9, 226.6, 150]),
        ("SA1", [3.9, 5.5, 26.6, 3.2, 5.4, 23.8], [176.8, 226.6, 150]),
        ("SA2", [4.4, 5.6, 27.7, 3.9, 5.5, 24.8], [189.9, 227.4, 150]),
    ],
)
def test_the_aquifers_end_each_season_as_in_table_3(run, levels, salinities):
    site, outcomes = forward(as_in_table_3(run))

    found = [site.aquifers[name].level_at(it.waters.volumes[name]) for it in outcomes for name in AQUIFERS]
    assert found == pytest.approx(levels, abs=0.05)
    assert [it.waters.salinities[name] for it in outcomes for name in AQUIFERS] == pytest.approx(
        salinities * 2, abs=0.06
    )


def test_the_base_run_blends_for_zones_2_and_4_as_the_paper_does():
    report = planned(one_year("BR"))

    series = report["series"]
    assert in_winter(report, "pipe13", "pipe47", "pipe39", "pipe43") == pytest.approx([10.2, 26.2, 0, 6.6], abs=0.05)
    assert [series[f"{name}.salinity"][0] for name in ("j1", "wells1", "zone4")] == pytest.approx(
        [13.5, 300, 220], 1e-3
    )
    assert in_winter(report, "aquifer1", "aquifer3") == pytest.approx([106.8, 188.5], abs=0.15)
    assert series["aquifer1.level"][0] == pytest.approx(3.6, abs=0.05)
    assert series["aquifer1.salinity"][0] == pytest.approx(164.9, abs=0.1)


@pytest.mark.parametrize(("removal", "salinity"), [(0.9975, 67.5), (0.9995, 13.5)])
def test_an_exponent_of_minus_a_million_leaves_the_price_constant(removal, salinity):
    plant = {"min_removal": removal, "max_removal": removal, "removal_cost": 1e6, "exponent": -1e6}
    document = as_in_table_3("BR", **{f"sources__{name}__desalination": plant for name in SOURCES[3:]})

    _, (winter, _) = forward(document, removal=removal)

    assert winter.costs["desalination"] == pytest.approx(0.7e6 * 248.4)
    assert winter.waters.salinities["plant1"] == pytest.approx(salinity)
    assert planned(document)["figures"]["desalination_cost"] == pytest.approx(238.69e6, abs=0.1e6)


def test_conveyance_costs_what_equation_1_gives_by_hand():
    pipe = {"length": 20_000, "diameter": 1.25, "roughness": 110, "lift": 50, "pumping_hours": {"steps": [14, 14.4]}}
    document = one_year("BR") | {
        "junctions": {},
        "demands": {"town": {"flow": totals(40.3, 10)}},
        "links": {"main": {"from": "aquifer3", "to": "town", "tariff": "grid", "pipe": pipe}},
    }
    by_hand = []
    for volume, hours, price in ((40.3e6, 3710, 0.09), (10e6, 1440, 0.11)):
        loss = 1.526e7 * (volume / hours / 110) ** 1.852 * 125**-4.87 * 20
        by_hand.append((50 + loss) * (volume / hours) / 200 * 0.736 * hours * price)

    _, outcomes = forward(document)

    assert [it.costs["conveyance"] for it in outcomes] == pytest.approx(by_hand, rel=1e-4)
    assert planned(document)["figures"]["conveyance_cost"] == pytest.approx(sum(by_hand) / 1.065, rel=1e-4)


def test_coastland_has_49_pipes_whose_capacities_lose_4_m_in_a_km():
    pipes = [link for link in one_year("BR")["links"].values() if "pipe" in link]

    losses = [
        1.526e7 * (daily * 1000 / hours / 120) ** 1.852 * (link["pipe"]["diameter"] * 100) ** -4.87
        for link in pipes
        for daily, hours in zip(link["max_flow"]["steps"], (14, 14.4), strict=True)
    ]
    assert len(pipes) == 49
    assert 3.7 < min(losses) <= max(losses) <= 4
