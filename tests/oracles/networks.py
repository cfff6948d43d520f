"""Seeded random sites for robust pumping, within what the oracle models.

Each limit is sized from the water that has to pass it, so that most sites are feasible and few are slack.
"""

import math
from random import Random
from statistics import fmean
from typing import Any

Document = dict[str, Any]

# The oracle's program grows with the square of both the tanks and the steps.
MOST_STEPS = {1: 16, 2: 14, 3: 10}
FEWEST_STEPS = 8


def random_network(seed: int, steps: int | None = None, tanks: int | None = None) -> Document:
    """A site document, as tomllib would give it. The same arguments always give the same site."""
    random = Random(seed)
    tanks = tanks or random.randint(1, 4)
    steps = steps or random.randint(FEWEST_STEPS, MOST_STEPS.get(tanks, FEWEST_STEPS))
    lag = random.choice([1, 1, 2, 3])
    names = [f"tank_{number}" for number in range(1, tanks + 1)]

    demands = draw_demands(random, names, steps)
    routes = draw_routes(random, names, demands)
    tariffs = {name: {"price": wave(random, 0.15, 0.7, steps)} for name in ["grid", "rural"][: random.randint(1, 2)]}
    links = {name: draw_link(random, *route, duty, list(tariffs), steps) for name, route, duty in named(routes)}
    duties = {name: duty for name, _, duty in named(routes)}
    origins = sorted({origin for origin, _ in routes} - set(names))
    for name, tariff in tariffs.items():
        mean_power = sum(link["energy"] * duties[key] for key, link in links.items() if link.get("tariff") == name)
        tariff |= draw_power_terms(random, mean_power)

    return {
        "format": 1,
        "name": f"Random network {seed}",
        "timezone": "UTC",
        "sources": {name: draw_source(random, name, routes, steps) for name in origins},
        "tanks": {name: draw_tank(random, name, demands, lag) for name in names},
        "demands": demands,
        "links": links,
        "tariffs": tariffs,
        "models": {
            "pumping": {
                "kind": "robust_pumping",
                "step": "1h",
                "horizon": f"{steps}h",
                "objective": random.choice(["expected", "worst_case"]),
                "lag": lag,
            }
        },
    }


def between(random: Random, low: float, high: float, times: float = 1.0) -> float:
    return round(times * random.uniform(low, high), 4)


def wave(random: Random, mean: float, swing: float, steps: int) -> Document:
    """One noisy cycle over the horizon. It stays positive for any swing below 1."""
    phase = random.uniform(0, math.tau)
    shape = [1 + swing * math.sin(phase + math.tau * step / steps) for step in range(steps)]
    return {"steps": [between(random, 0.9, 1.1, mean * factor) for factor in shape]}


def values(series: Any) -> list[float]:
    return series["steps"] if isinstance(series, dict) else [series]


def draw_demands(random: Random, tanks: list[str], steps: int) -> Document:
    demands = {}
    for tank in tanks:
        # The last tank always has a demand; an earlier one may only pass water on.
        for _ in range(random.choices([0, 1, 2], [0 if tank == tanks[-1] else 1, 7, 2])[0]):
            mean = between(random, 40, 200)
            demands[f"zone_{len(demands) + 1}"] = {
                "from": tank,
                "flow": wave(random, mean, random.uniform(0.1, 0.5), steps) if random.random() < 0.85 else mean,
                "uncertainty": round(random.uniform(0.05, 0.3), 2),
            }
    return demands


def draw_routes(random: Random, tanks: list[str], demands: Document) -> dict[tuple[str, str], float]:
    """Each link's ends and its duty: the mean flow that it is sized for.

    A forest of mains reaches every tank from a source. Second supplies and a loop are added to it.
    """
    feeder = {tanks[0]: "works"}
    for index, tank in enumerate(tanks[1:], start=1):
        feeder[tank] = random.choice(tanks[:index]) if random.random() < 0.8 else random.choice(["works", "river"])

    duty = dict.fromkeys(tanks, 0.0)
    for demand in demands.values():
        duty[demand["from"]] += fmean(values(demand["flow"])) * (1 + demand["uncertainty"])
    for tank in reversed(tanks):
        duty[tank] = duty[tank] or 20.0
        if feeder[tank] in duty:
            duty[feeder[tank]] += duty[tank]

    routes = {(feeder[tank], tank): duty[tank] for tank in tanks}
    for source, chance in [("wells", 0.6), ("import", 0.25)]:
        if random.random() < chance:
            tank = random.choice(tanks)
            routes[source, tank] = duty[tank] * random.uniform(0.2, 0.6)
    if len(tanks) > 1 and random.random() < 0.4:
        origin, tank = random.choice([(a, b) for a in tanks for b in tanks if a != b and (a, b) not in routes])
        routes[origin, tank] = min(duty[origin], duty[tank]) * random.uniform(0.2, 0.6)
    return routes


def named(routes: dict[tuple[str, str], float]) -> list[tuple[str, tuple[str, str], float]]:
    return [(f"{origin}_to_{tank}", (origin, tank), duty) for (origin, tank), duty in routes.items()]


def draw_link(random: Random, origin: str, tank: str, duty: float, tariffs: list[str], steps: int) -> Document:
    link: Document = {"from": origin, "to": tank}
    if random.random() < 0.9:
        most = between(random, 1.1, 1.8, duty)
        link["max_flow"] = wave(random, most, 0.15, steps) if random.random() < 0.2 else most
    if random.random() < 0.25:
        link["min_flow"] = between(random, 0.1, 0.4, duty)
    if random.random() < 0.25:
        link["max_change"] = {"amount": between(random, 0.15, 0.5, duty), "per": "1h"}
    if random.random() < 0.85:
        link |= {"energy": between(random, 0.15, 0.7), "tariff": random.choice(tariffs)}
    if "energy" not in link or random.random() < 0.25:
        cost = between(random, 0.01, 0.08)
        link["cost"] = wave(random, cost, 0.5, steps) if random.random() < 0.5 else cost
    return link


def draw_source(random: Random, name: str, routes: dict[tuple[str, str], float], steps: int) -> Document:
    duty = sum(flow for (origin, _), flow in routes.items() if origin == name)
    # A second supply can be rationed hard, because the mains can do without it.
    least_quota = 0.95 if name in ("works", "river") else 0.4
    source: Document = {}
    if random.random() < 0.5:
        source["cost"] = between(random, 0.01, 0.06)
    if random.random() < 0.3:
        source["max_flow"] = between(random, 1.0, 1.4, duty)
    if random.random() < 0.4:
        source["quota"] = {"volume": between(random, least_quota, least_quota + 0.1, duty * steps), "per": "horizon"}
    return source


def draw_tank(random: Random, name: str, demands: Document, lag: int) -> Document:
    own = [demand for demand in demands.values() if demand["from"] == name]
    mean_flow = sum(fmean(values(demand["flow"])) for demand in own) or 100.0
    # No rule can answer the last `lag` errors, so the band has to hold them, in either direction.
    unanswered = 2 * lag * sum(max(values(demand["flow"])) * demand["uncertainty"] for demand in own)
    working = mean_flow * random.uniform(0.5, 3.0)
    floor = between(random, 0.5, 2.0, mean_flow)
    tank = {
        "min_volume": floor,
        "max_volume": round(floor + unanswered + working, 4),
        "initial_volume": round(floor + working * random.uniform(0.3, 0.9), 4),
    }
    if random.random() < 0.3:
        tank["final_volume"] = round(floor + working * random.uniform(0.0, 0.9), 4)
    return tank


def draw_power_terms(random: Random, mean_power: float) -> Document:
    terms = {}
    if mean_power and random.random() < 0.35:
        terms["max_power"] = between(random, 0.9, 1.25, mean_power)
    if mean_power and random.random() < 0.35:
        terms["demand_charge"] = between(random, 0.1, 1.0)
    return terms
