"""Plans of small systems, in m3 and m3/d, and seeded random blending problems."""

import numpy as np

from adapters.site_file import site_from
from controller.api import plan_at
from controller.loop.planner import opening_situation

DAY = 86_400
START = "2001-01-01"
FAMILIES = ("pools", "pools in series", "aquifers", "desalination", "pipes", "reservoirs")


def system(steps=1, days=1, rate=0.0, **tables):
    model = {"kind": "salinity", "step": f"{days}d", "horizon": f"{steps * days}d", "discount_rate": rate}
    return {"format": 1, "timezone": "UTC", "units": {"flow": "m3/d"}, "models": {"blend": model}, **tables}


def links(*routes, **more):
    """From routes such as "well town", named as `well_town`."""
    found = {route.replace(" ", "_"): dict(zip(("from", "to"), route.split(), strict=False)) for route in routes}
    return {name: link | more.get(name, {}) for name, link in found.items()}


def report_of(document):
    return plan_at(site_from(document), START)


def situation_of(document):
    """The site as the model sees it, and its opening situation."""
    site = site_from(document).seen_by("blend")
    return site, opening_situation(site, "blend", site.calendar.instant(START))


def two_waters(steps=1, **town):
    """Three parts of the fresh to one of the salty just keep the town's limit."""
    return system(
        steps,
        sources={"fresh": {"salinity": 100, "cost": 3}, "salty": {"salinity": 500, "cost": 1}},
        junctions={"mix": {}},
        demands={"town": {"flow": 100, "from": "mix", "max_salinity": 200, **town}},
        links=links("fresh mix", "salty mix"),
    )


def aquifer(**changes):
    return {
        "storativity_area": 100,
        "min_level": 2,
        "max_level": 10,
        "initial_level": 5,
        "initial_salinity": 300,
    } | changes


def haverly(farms=100, fresh=16):
    """His three problems of 1978, with sulphur as salt."""
    return system(
        sources={
            name: {"salinity": salinity, "cost": cost, "max_flow": farms + 200}
            for name, salinity, cost in (("brackish", 300, 6), ("fresh", 100, fresh), ("medium", 200, 10))
        },
        junctions={"pool": {}},
        demands={
            "farms": {"flow": farms, "revenue": 9, "max_salinity": 250, "required": 0},
            "homes": {"flow": 200, "revenue": 15, "max_salinity": 150, "required": 0},
        },
        links=links("brackish pool", "fresh pool", "pool farms", "pool homes", "medium farms", "medium homes"),
    )


def random_problem(seed):
    """A document, and the days of each step. Fresher water costs more and earns more, so that blending pays."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    stored = family in ("aquifers", "reservoirs")
    steps, days = (2 + int(rng.random() < 0.25), 200) if stored else (1, 1)

    def number(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def series(low, high):
        return {"steps": [number(low, high) for _ in range(steps)]}

    def some(names, count):
        return [str(it) for it in rng.choice(list(names), min(count, len(names)), replace=False)]

    sources, demands, routes = {}, {}, []
    for index, salinity in enumerate([number(40, 120), number(300, 500), *rng.uniform(80, 450, 0 if stored else 2)]):
        cost = round(17 - salinity / 35 + number(-2, 2), 2)
        sources[f"s{index}"] = {"salinity": round(salinity), "cost": cost, "max_flow": number(100, 400)}
    for index in range(2 if stored else rng.integers(2, 5)):
        limit = number(130, 330)
        demands[f"d{index}"] = {
            "flow": series(40, 220),
            "max_salinity": limit,
            "min_salinity": round(0.7 * limit) * (rng.random() < 0.15),
            "revenue": round(20 - limit / 35 + number(-2, 2), 2) * (seed % 5 > 0),
            "required": float(rng.choice([0, 0, 0.3, 1])) if seed % 5 else 0.6,
        }
    pools = {f"p{index}": {} for index in range(1 if stored else rng.integers(2, 4))}
    tables = {"sources": sources, "junctions": pools, "demands": demands}
    if family == "desalination" or (stored and rng.random() < 0.3):
        plant = {
            "min_removal": 0.99,
            "max_removal": 0.999,
            "removal_cost": number(0, 1.5),
            "exponent": number(0.3, 1.2),
        }
        sources["s0"] = {"cost": number(7, 12), "max_flow": 400, "min_flow": number(0, 30), "desalination": plant}
    if family == "aquifers":
        tables["aquifers"] = {
            f"a{index}": {
                "storativity_area": number(2000, 9000),
                "min_level": 4,
                "max_level": number(12, 20),
                "initial_level": number(5, 12),
                "initial_salinity": number(150, 420),
                "max_salinity": 430,
                "recharge": series(0, 200),
                "recharge_salinity": number(80, 450),
                "final_level": number(4, 6),
                "max_flow": number(80, 250),
                "cost": number(1, 6),
                "levy": series(3, 9) if seed % 4 else 0,
            }
            for index in range(rng.integers(1, 3))
        }
    origins = [*sources, *tables.get("aquifers", ())]
    if family == "reservoirs":
        lake = {"capacity": number(2e4, 5e4), "min_volume": 5e3, "initial_volume": number(8e3, 2e4), "evaporation": 5}
        lake |= {"inflow": series(6, 150), "inflow_salinity": number(150, 450), "initial_salinity": number(100, 350)}
        tables["reservoirs"] = {"lake": lake | {"max_salinity": 480}}
        routes += ["s0 lake", "lake p0", "lake d0"]
    for pool in pools:
        routes += [f"{it} {pool}" for it in some(origins, 3 if stored else rng.integers(2, 4))]
        routes += [f"{pool} {it}" for it in some(demands, rng.integers(2, 4))]
        if rng.random() < 0.2:
            pools[pool] |= {"inflow": series(0, 40), "inflow_salinity": number(100, 500), "max_flow": number(150, 400)}
    for index, name in enumerate(demands):
        routes += [f"{it} {name}" for it in (some(origins, 1) if index % 2 or seed % 5 else ["s0"])]
        routes += [f"p0 {name}"] * (not any(it.startswith("p") and it.endswith(name) for it in routes))
    routes += [f"{it} p0" for it in origins if not any(route.startswith(it) for route in routes)]
    between = [f"p{index} p{index + 1}" for index in range(len(pools) - 1) if family != "pools"]
    between += ["p2 p0"] * (len(between) == 2 and rng.random() < 0.5)
    tables["links"] = links(*routes, *between)
    for link in tables["links"].values():
        link |= {"cost": number(0, 0.5)} | ({"max_flow": number(80, 300)} if rng.random() < 0.6 else {})
        if link["from"] in pools and link["to"] in pools and rng.random() < 0.6:
            link |= {"two_way": True, "max_flow": number(80, 300)}
        if family == "pipes" or (stored and rng.random() < 0.15):
            pipe = {"length": number(500, 4000), "diameter": number(0.05, 0.1), "lift": number(-40, 60)}
            link |= {"tariff": "grid", "pipe": pipe | {"pumping_hours": series(10, 24)}}
            tables["tariffs"] = {"grid": {"price": series(1, 3)}}
    return system(steps, days, 0.06 * stored, **tables), [days] * steps


def harsh_problem(seed):
    """One of those, with limits that may be out of reach, and stores that start outside theirs, spill or dry up."""
    rng, (document, _) = np.random.default_rng([seed, 1]), random_problem(6 * seed + (2, 5, 5, 3, 4)[seed % 5])

    def maybe(part, **changes):
        part |= {key: value for key, value in changes.items() if rng.random() < 0.4}

    for it in document["demands"].values():
        maybe(it, required=1, max_salinity=it["max_salinity"] * 0.75, flow={"steps": [0, 300, 50]})
    for it in document["sources"].values():
        maybe(it, min_flow=60, quota={"volume": 9000, "per": "year"})
    for it in document.get("aquifers", {}).values():
        maybe(it, initial_level=2, min_level=3, initial_salinity=600, final_level=11, min_salinity=200, recharge=400)
    for it in document.get("reservoirs", {}).values():
        maybe(it, evaporation=120, min_volume=0, initial_volume=0, spill_to="p0", final_volume=19_000, inflow=300)
        maybe(it, max_salinity=200, inflow={"steps": [0, 250]})
    for it in document["links"].values():
        if not it.get("two_way") and rng.random() < 0.2:
            maybe(it, min_flow=30, low_flow=50, max_change={"amount": 0.1, "per": "1d"})
    return document
