"""The experiments of Goryashko and Nemirovski (2014), on their AnyTown of one tank and one pump.

    python -m benchmarks.paper_experiments

The paper gives its demand and tariff only as figures. These are of the same kind, from the AnyTown EPANET file, so the
results can agree with its Tables 1 to 3 in shape and not in value.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from adapters.site_file import site_from
from controller.loop.planner import DirectSolver, Planner
from controller.observe.ledger import Ledger
from controller.plans import Plan
from controller.site.calendar import HOUR

Array = NDArray[np.float64]

BOTTOM, TOP, START = 1800.0, 6560.0, 1800.0
PUMP, QUOTA = 5000.0, 50_000.0
# The paper does not give its base demand. With this one, its footnote 2 holds as printed: up to a lag of 6.
DEMAND = 1500.0 * np.repeat([0.7, 0.6, 1.2, 1.3, 1.2, 1.0, 0.9, 0.7], 3)
PRICES = np.repeat([0.1814, 0.3528, 0.8097, 0.1814], [7, 10, 4, 3])
NEVER = 24
"""The lag of a rule that responds to nothing."""
DAYS = 100
PAPER_PRICE_OF_RELIABILITY = {0.05: 1.0, 0.10: 2.3, 0.15: 3.5, 0.20: 4.0, 0.25: 6.8, 0.30: 7.0}


def anytown(uncertainty: float, lag: int = 1) -> dict[str, Any]:
    model = {"kind": "robust_pumping", "step": "1h", "horizon": "24h", "objective": "worst_case", "memory": "full"}
    return {
        "format": 1,
        "name": "Aggregate AnyTown",
        "timezone": "UTC",
        "sources": {"works": {"quota": {"volume": QUOTA, "per": "horizon"}}},
        "tanks": {"store": {"min_volume": BOTTOM, "max_volume": TOP, "initial_volume": START}},
        "demands": {"town": {"from": "store", "flow": {"steps": DEMAND.tolist()}, "uncertainty": uncertainty}},
        "links": {"pump": {"from": "works", "to": "store", "max_flow": PUMP, "energy": 1, "tariff": "grid"}},
        "tariffs": {"grid": {"price": {"steps": PRICES.tolist()}}},
        "models": {"pumping": model | {"lag": lag}},
    }


def robust_plan(uncertainty: float, lag: int = 1) -> Plan | None:
    """None where no rule keeps every limit for the whole band."""
    site = site_from(anytown(uncertainty, lag))
    situation = Planner(site, "pumping", Ledger(HOUR), 0.0).situation(0.0, {"store": START}, {}, {})
    plan = DirectSolver(site, "pumping").solve(situation)
    return None if plan.status == "relaxed" else plan


def random_days(uncertainty: float, days: int = DAYS) -> Array:
    return np.random.default_rng(2014).uniform(DEMAND * (1 - uncertainty), DEMAND * (1 + uncertainty), (days, 24))


def cost_of_rule(plan: Plan, demand: Array) -> float:
    setpoints = (plan.rule.setpoints(hour, lambda _, edges: demand[: len(edges) - 1] / HOUR) for hour in range(24))
    return float(PRICES @ [each["pump.flow"] * HOUR for each in setpoints])


def ideal_cost(demand: Array) -> float:
    """The paper's program (5), for a demand that is known beforehand."""
    so_far, unpumped = np.tri(len(demand)), START - demand.cumsum()
    rows = np.vstack([so_far, -so_far, so_far[-1]])
    limits = np.concatenate([TOP - unpumped, unpumped - BOTTOM, [QUOTA]])
    return float(linprog(PRICES, A_ub=rows, b_ub=limits, bounds=(0, PUMP)).fun or np.nan)


def band_can_hold(uncertainty: float, lag: int) -> bool:
    """Footnote 2: the tank's band must hold the errors of any `lag` hours on end, since no rule can answer them."""
    return bool(2 * uncertainty * np.convolve(DEMAND, np.ones(lag), "valid").max() <= TOP - BOTTOM)


def print_price_of_reliability() -> None:
    print(f"Cost against uncertainty, at a lag of 1, over {DAYS} random days")
    print(f"{'uncertainty':>11} {'rule':>8} {'std':>6} {'ideal':>8} {'std':>6} {'price':>7} {'paper':>7}")
    for uncertainty, paper in PAPER_PRICE_OF_RELIABILITY.items():
        plan, days = robust_plan(uncertainty), random_days(uncertainty)
        assert plan is not None
        ours, ideal = np.array([(cost_of_rule(plan, day), ideal_cost(day)) for day in days]).T
        costs = f"{ours.mean():8.0f} {ours.std():6.0f} {ideal.mean():8.0f} {ideal.std():6.0f}"
        print(f"{uncertainty:11.0%} {costs} {ours.mean() / ideal.mean() - 1:7.1%} {paper:6.1f}%")


def print_cost_of_lag() -> None:
    lags = (1, 2, 3, 4, 6, 7, 8, NEVER)
    print("Cost at the forecast against lag. * marks where footnote 2 rules out every rule")
    print(f"{'uncertainty':>11}", *(f"{'never' if lag == NEVER else lag:>11}" for lag in lags))
    for uncertainty in (0.05, 0.10, 0.15, 0.20, 0.25):
        cells = []
        for lag in lags:
            plan = robust_plan(uncertainty, lag)
            cell = f"{plan.figures['cost']:.0f}" if plan else "infeasible"
            cells.append(f"{cell + '*' * (not band_can_hold(uncertainty, lag)):>11}")
        print(f"{uncertainty:11.0%}", *cells)


if __name__ == "__main__":
    print_price_of_reliability()
    print()
    print_cost_of_lag()
