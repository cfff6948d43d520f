"""A slow, plain reference for robust pumping, which shares nothing with the controller.

This is program (10) of Goryashko and Nemirovski (2014), widened from one tank to a network. Every link responds to
every demand that is old enough, volumes are running sums, and each absolute value has its own bounding variable.

It reads a site document as tomllib gives it: default units, hourly steps, and series that are numbers or `steps`.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

Document = dict[str, Any]
Expression = Any  # a number or a linear Pyomo expression
Draw = tuple[str, int]  # one demand in one step

TIE_TOLERANCE = 1e-9

SUPPORTED_KEYS = {
    "sources": {"max_flow", "cost", "quota"},
    "tanks": {"min_volume", "max_volume", "capacity", "initial_volume", "final_volume"},
    "demands": {"from", "flow", "uncertainty"},
    "links": {"from", "to", "min_flow", "max_flow", "cost", "energy", "tariff", "max_change"},
    "tariffs": {"price", "max_power", "demand_charge"},
    "models": {"kind", "step", "horizon", "objective", "lag", "memory"},
}


@dataclass(frozen=True)
class Optimum:
    """The costs of an optimal rule.

    Under the "expected" objective only `cost` is unique: rules that tie on it may differ in `worst_case_cost`.
    """

    cost: float
    worst_case_cost: float


@dataclass(frozen=True)
class Affine:
    """A quantity that depends on the demands: `constant` plus each slope times its demand."""

    constant: Expression = 0.0
    slopes: dict[Draw, Expression] = field(default_factory=dict)


@dataclass(frozen=True)
class Band:
    """Where one demand may lie in one step."""

    forecast: float
    radius: float


@dataclass(frozen=True)
class Range:
    """A quantity at the forecast, and bounds on it that hold for every demand in the band."""

    low: Expression
    forecast: Expression
    high: Expression


Flows = dict[tuple[str, int], Affine]


class Program:
    """A linear program whose limits hold for every demand in the band."""

    def __init__(self, bands: dict[Draw, Band]) -> None:
        self.bands = bands
        self.model = pyo.ConcreteModel()
        self.model.variables = pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.model.objective = pyo.Objective(expr=0.0)
        self.solver = Highs()

    def variable(self) -> Expression:
        return self.model.variables.add()

    def require(self, relation: Any) -> None:
        # A relation between plain numbers has already been evaluated, and Pyomo refuses a bool.
        if relation is False:
            never = self.variable()
            never.setub(0.0)
            self.model.rows.add(never >= 1.0)
        elif relation is not True:
            self.model.rows.add(relation)

    def at_least(self, expressions: Iterable[Expression]) -> Expression:
        """A new variable that is no smaller than any of the expressions."""
        bound = self.variable()
        for expression in expressions:
            self.require(expression <= bound)
        return bound

    def named(self, expression: Expression) -> Expression:
        """A variable equal to the expression, so that a long sum enters the matrix once."""
        if pyo.is_constant(expression) or expression.is_variable_type():
            return expression
        variable = self.variable()
        self.require(variable == expression)
        return variable

    def range_of(self, quantity: Affine) -> Range:
        forecast, spread = quantity.constant, 0.0
        for draw, expression in quantity.slopes.items():
            slope = self.named(expression)
            forecast = forecast + self.bands[draw].forecast * slope
            spread = spread + self.bands[draw].radius * self.at_least([slope, -slope])
        return Range(forecast - spread, forecast, forecast + spread)

    def keep_within(self, quantity: Affine, low: float | None = None, high: float | None = None) -> None:
        reach = self.range_of(quantity)
        if low is not None:
            self.require(reach.low >= low)
        if high is not None:
            self.require(reach.high <= high)

    def minimise(self, objective: Expression) -> float | None:
        """The least value, or None if no rule meets the limits."""
        self.model.objective.set_value(objective)
        results = self.solver.solve(self.model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
        if results.termination_condition == TerminationCondition.provenInfeasible:
            return None
        if results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
            raise RuntimeError(f"HiGHS stopped with {results.termination_condition.name}")
        results.solution_loader.load_vars()
        return results.incumbent_objective

    def solved_range_of(self, quantity: Affine) -> Range:
        """The exact range under the solved rule. Bounding variables that no objective presses on may be slack."""
        slopes = [(self.bands[draw], pyo.value(slope)) for draw, slope in quantity.slopes.items()]
        forecast = pyo.value(quantity.constant) + sum(band.forecast * slope for band, slope in slopes)
        spread = sum(band.radius * abs(slope) for band, slope in slopes)
        return Range(forecast - spread, forecast, forecast + spread)


def solve(document: Document) -> Optimum | None:
    """The optimum over all affine rules, or None if none of them keeps every limit for the whole band."""
    site = {table: document.get(table, {}) for table in SUPPORTED_KEYS}
    refuse_what_is_not_modelled(site)
    (options,) = site["models"].values()
    steps = range(int(options["horizon"].removesuffix("h")))

    program = Program(demand_bands(site, steps))
    flows = declare_rule(program, site, steps, options.get("lag", 1))
    limit_links(program, site, steps, flows)
    limit_sources(program, site, steps, flows)
    limit_tanks(program, site, steps, flows)
    limit_power(program, site, steps, flows)

    running = running_cost(site, steps, flows)
    charges = [
        (tariff["demand_charge"], [power(site, name, step, flows) for step in steps])
        for name, tariff in site["tariffs"].items()
        if "demand_charge" in tariff
    ]
    if not minimise_cost(program, running, charges, options.get("objective", "expected")):
        return None
    return solved_costs(program, running, charges)


def refuse_what_is_not_modelled(site: Document) -> None:
    """A reference that skipped a limit in silence would vouch for a wrong answer."""
    for table, supported in SUPPORTED_KEYS.items():
        for name, part in site[table].items():
            if unknown := part.keys() - supported:
                raise ValueError(f"{table}.{name}: the oracle does not model {', '.join(sorted(unknown))}")
    settings = [
        *((model["step"], "1h") for model in site["models"].values()),
        *((model.get("memory", "full"), "full") for model in site["models"].values()),
        *((source["quota"]["per"], "horizon") for source in site["sources"].values() if "quota" in source),
        *((link["max_change"]["per"], "1h") for link in site["links"].values() if "max_change" in link),
    ]
    for given, supported in settings:
        if given != supported:
            raise ValueError(f"the oracle models {supported!r}, not {given!r}")


def at(series: Any, step: int) -> Any:
    """A series' value in one step. A limit that was left out stays None."""
    if isinstance(series, dict):
        return series["steps"][step % len(series["steps"])]
    return series


def weighted_sum(terms: Iterable[tuple[float, Affine]]) -> Affine:
    constants, slopes = [], defaultdict(list)
    for weight, quantity in terms:
        constants.append(weight * quantity.constant)
        for draw, slope in quantity.slopes.items():
            slopes[draw].append(weight * slope)
    return Affine(sum(constants, 0.0), {draw: sum(parts) for draw, parts in slopes.items()})


def parts_with(parts: Document, key: str, value: str) -> list[str]:
    return [name for name, part in parts.items() if part.get(key) == value]


def demand_bands(site: Document, steps: range) -> dict[Draw, Band]:
    bands = {}
    for name, demand in site["demands"].items():
        for step in steps:
            forecast = at(demand["flow"], step)
            bands[name, step] = Band(forecast, abs(forecast) * at(demand.get("uncertainty", 0.0), step))
    return bands


def declare_rule(program: Program, site: Document, steps: range, lag: int) -> Flows:
    flows = {}
    for link in site["links"]:
        for step in steps:
            seen = [(demand, earlier) for demand, earlier in program.bands if earlier <= step - lag]
            flows[link, step] = Affine(program.variable(), {draw: program.variable() for draw in seen})
    return flows


def limit_links(program: Program, site: Document, steps: range, flows: Flows) -> None:
    for name, link in site["links"].items():
        for step in steps:
            program.keep_within(flows[name, step], at(link.get("min_flow", 0.0), step), at(link.get("max_flow"), step))
            if "max_change" in link and step > 0:
                amount = link["max_change"]["amount"]
                change = weighted_sum([(1, flows[name, step]), (-1, flows[name, step - 1])])
                program.keep_within(change, -amount, amount)


def limit_sources(program: Program, site: Document, steps: range, flows: Flows) -> None:
    for name, source in site["sources"].items():
        links = parts_with(site["links"], "from", name)
        if "max_flow" in source:
            for step in steps:
                draft = weighted_sum((1, flows[link, step]) for link in links)
                program.keep_within(draft, high=at(source["max_flow"], step))
        if "quota" in source:
            total = weighted_sum((1, flows[link, step]) for link in links for step in steps)
            program.keep_within(total, high=source["quota"]["volume"])


def limit_tanks(program: Program, site: Document, steps: range, flows: Flows) -> None:
    for name, tank in site["tanks"].items():
        so_far = [(1, Affine(tank["initial_volume"]))]
        for step in steps:
            so_far += [(1, flows[link, step]) for link in parts_with(site["links"], "to", name)]
            so_far += [(-1, flows[link, step]) for link in parts_with(site["links"], "from", name)]
            so_far += [(-1, Affine(0.0, {(demand, step): 1.0})) for demand in parts_with(site["demands"], "from", name)]
            floor = at(tank.get("min_volume", 0.0), step)
            if step == steps[-1]:
                floor = max(floor, tank.get("final_volume", tank["initial_volume"]))
            program.keep_within(weighted_sum(so_far), floor, at(tank["max_volume"], step))


def power(site: Document, tariff: str, step: int, flows: Flows) -> Affine:
    links = parts_with(site["links"], "tariff", tariff)
    return weighted_sum((at(site["links"][link].get("energy", 0.0), step), flows[link, step]) for link in links)


def limit_power(program: Program, site: Document, steps: range, flows: Flows) -> None:
    for name, tariff in site["tariffs"].items():
        if "max_power" in tariff:
            for step in steps:
                program.keep_within(power(site, name, step, flows), high=at(tariff["max_power"], step))


def running_cost(site: Document, steps: range, flows: Flows) -> Affine:
    """The cost of water and energy: everything but the demand charges."""
    terms = []
    for step in steps:
        for name, link in site["links"].items():
            source = site["sources"].get(link["from"], {})
            terms.append((at(link.get("cost", 0.0), step) + at(source.get("cost", 0.0), step), flows[name, step]))
        for name, tariff in site["tariffs"].items():
            terms.append((at(tariff.get("price", 0.0), step), power(site, name, step, flows)))
    return weighted_sum(terms)


def minimise_cost(program: Program, running: Affine, charges: list[tuple[float, list[Affine]]], objective: str) -> bool:
    """Leave the best rule in the program's variables, and say whether there is one."""
    reach = program.range_of(running)
    cost, worst_case_cost = reach.forecast, reach.high
    for rate, powers in charges:
        reaches = [program.range_of(step_power) for step_power in powers]
        cost = cost + rate * program.at_least(reach.forecast for reach in reaches)
        worst_case_cost = worst_case_cost + rate * program.at_least(reach.high for reach in reaches)

    if objective == "expected":
        return program.minimise(cost) is not None
    if objective != "worst_case":
        raise ValueError(f"the oracle does not model the objective {objective!r}")
    least = program.minimise(worst_case_cost)
    if least is None:
        return False
    program.require(worst_case_cost <= least + TIE_TOLERANCE * abs(least))
    if program.minimise(cost) is None:
        raise RuntimeError("HiGHS lost the worst-case optimum while breaking its ties")
    return True


def solved_costs(program: Program, running: Affine, charges: list[tuple[float, list[Affine]]]) -> Optimum:
    reach = program.solved_range_of(running)
    cost, worst_case_cost = reach.forecast, reach.high
    for rate, powers in charges:
        reaches = [program.solved_range_of(step_power) for step_power in powers]
        cost += rate * max(reach.forecast for reach in reaches)
        worst_case_cost += rate * max(reach.high for reach in reaches)
    return Optimum(cost, worst_case_cost)
