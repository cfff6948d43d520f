"""The oracle against the inventory problem of Ben-Tal et al. (2004), and against cases small enough for a pencil."""

import tomllib
from pathlib import Path

import pytest

from tests.oracles.affine_rule import Document, solve
from tests.oracles.networks import random_network


def two_steps(**options: object) -> Document:
    """A tank that must end where it starts, and a demand of 10 +- 2 in each of two steps."""
    return {
        "sources": {"works": {}},
        "tanks": {"hill": {"min_volume": 0, "max_volume": 100, "initial_volume": 50}},
        "demands": {"town": {"from": "hill", "flow": 10, "uncertainty": 0.2}},
        "links": {"pump": {"from": "works", "to": "hill", "energy": 1, "tariff": "grid"}},
        "tariffs": {"grid": {"price": 1}},
        "models": {"pumping": {"kind": "robust_pumping", "step": "1h", "horizon": "2h", **options}},
    }


def test_the_inventory_problem_has_its_published_costs() -> None:
    optimum = solve(tomllib.loads(Path(__file__).with_name("inventory.toml").read_text(encoding="utf-8")))

    assert optimum.worst_case_cost == pytest.approx(44272.83, abs=0.01)
    assert optimum.cost == pytest.approx(35076.74, abs=0.01)


@pytest.mark.parametrize(("lag", "cost"), [(1, 10 + 12), (2, 12 + 12)])
def test_a_demand_seen_too_late_is_pumped_for_at_its_highest(lag: int, cost: float) -> None:
    assert solve(two_steps(lag=lag)).cost == pytest.approx(cost)


def test_the_worst_case_pays_the_demand_charge_on_the_worst_peak() -> None:
    site = two_steps(objective="worst_case")
    site["tariffs"]["grid"]["demand_charge"] = 5

    optimum = solve(site)

    # The pump runs at 12, and then at the first step's demand.
    assert optimum.worst_case_cost == pytest.approx(12 + 12 + 5 * 12)
    assert optimum.cost == pytest.approx(12 + 10 + 5 * 12)


@pytest.mark.parametrize(
    ("table", "part", "limit"),
    [
        ("links", "pump", {"max_flow": 11.9}),
        ("links", "pump", {"min_flow": 33.1}),
        ("links", "pump", {"max_flow": {"steps": [10, 20]}, "max_change": {"amount": 3.9, "per": "1h"}}),
        ("sources", "works", {"max_flow": 11.9}),
        ("sources", "works", {"quota": {"volume": 23.9, "per": "horizon"}}),
        ("tanks", "hill", {"final_volume": 96.1}),
        ("tariffs", "grid", {"max_power": 11.9}),
    ],
)
def test_a_limit_that_fails_only_at_the_edge_of_the_band_is_infeasible(table: str, part: str, limit: Document) -> None:
    site = two_steps()
    site[table][part] |= limit

    assert solve(site) is None
    site["demands"]["town"]["uncertainty"] = 0
    assert solve(site) is not None


def test_a_limit_that_the_oracle_does_not_model_is_refused() -> None:
    site = two_steps()
    site["sources"]["works"]["safe_yield"] = 5

    with pytest.raises(ValueError, match="safe_yield"):
        solve(site)


def test_a_seed_always_gives_the_same_network() -> None:
    assert random_network(7) == random_network(7) != random_network(8)
