"""Optima that are known from elsewhere."""

import pytest

from adapters.site_file import load_site
from controller.api import plan_at
from tests.controller.models.drought.cases import random_system, report_of
from tests.controller.models.drought.oracle import Oracle
from tests.needs import shared


def two_rivers(*settings):
    report = plan_at(load_site(shared("sites/two_rivers.toml"), settings), "1988-05-01")
    assert (report["status"], report["breaches"]) == ("optimal", [])
    assert report["figures"]["streamflow"] >= 1 - 1e-6
    return report["figures"]


def test_two_rivers_in_the_drought_of_1988():
    figures = two_rivers()
    assert figures["reliability"] == pytest.approx(0.88943, abs=5e-6)
    assert figures["net_revenue"] == pytest.approx(34_996_758, abs=1)
    assert figures["final_storage"] == pytest.approx(9000)


def test_two_rivers_with_revenue_first():
    figures = two_rivers('models.drought.maximise=["net_revenue", "reliability", "final_storage"]')
    assert figures["net_revenue"] == pytest.approx(35_062_018, abs=1)
    assert figures["reliability"] == pytest.approx(0.67566, abs=5e-6)


def require_the_oracles_figures(document, oracle):
    report = report_of(document)
    assert report["breaches"] == []
    for name in document["models"]["water"]["maximise"]:
        best = oracle.best(name)
        assert report["figures"][name] == pytest.approx(best, rel=1e-4, abs=1e-3), name
        oracle.require(name, min(best, report["figures"][name]) - 1e-8 * max(abs(best), 1))


@pytest.mark.parametrize("seed", range(25))
def test_every_priority_is_that_of_an_independent_linear_programme(seed):
    document = random_system(seed)
    require_the_oracles_figures(document, Oracle(document))


@pytest.mark.parametrize("seed", range(12))
def test_with_spillways_and_dry_beds_it_is_that_of_an_independent_integer_programme(seed):
    document = random_system(seed, harsh=True)
    require_the_oracles_figures(document, Oracle(document, switches=True))


@pytest.mark.parametrize("seed", range(100, 105))
def test_a_floor_out_of_reach_gets_the_best_that_an_independent_programme_finds(seed):
    document = random_system(seed)
    best = Oracle(document).best("net_revenue")
    document["models"]["water"]["at_least"]["net_revenue"] = best + 500
    report = report_of(document)
    (breach,) = report["breaches"]
    assert (report["status"], breach["limit"]) == ("relaxed", "at_least.net_revenue")
    assert (report["figures"]["net_revenue"], breach["amount"]) == pytest.approx((best, 500), rel=1e-5)
