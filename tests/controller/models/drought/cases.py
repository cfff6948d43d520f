"""Plans of small systems, in m3 and m3/d, and seeded random systems."""

import numpy as np

from adapters.site_file import site_from
from controller.api import plan_at
from controller.loop.planner import opening_situation
from tests.basins import one_lake

START = "2001-01-01"
OBJECTIVES = ("reliability", "net_revenue", "final_storage", "streamflow")


def report_of(document):
    return plan_at(site_from(document), START)


def lake_report(**changes):
    return report_of(one_lake(**changes))


def situation_of(document):
    """The site as the model sees it, and its opening situation."""
    site = site_from(document).seen_by("water")
    return site, opening_situation(site, "water", site.calendar.instant(START))


def random_system(seed, *, harsh=False):
    """Up to three reservoirs, a weir, a well field, two plants and up to four districts.

    In a `harsh` one, evaporation may take a reservoir under its dead storage, and spill may be the only way to the
    weir: neither is linear.
    """
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(3, 6 if harsh else 9))

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def series(low, high):
        return {"steps": [round(low + (high - low) * float(rng.random()) ** 3, 2) for _ in range(steps)]}

    def pipe(origin, to, low, high):
        return {"from": origin, "to": to, "max_flow": number(low, high), "cost": number(0, 0.6)}

    reservoirs, demands = {}, {}
    links = {
        "river": {"from": "weir", "low_flow": number(5, 20)},
        "intake": pipe("weir", "east", 60, 300),
        "well_main": pipe("wells", "west", 20, 60),
        "transfer": pipe("east", "west", 10, 100),
    }
    for index in range(rng.integers(1, 4)):
        name, capacity = f"lake{index}", number(800, 4000)
        dead, area = round(capacity * number(0, 0.4)), number(1000, 8000 if harsh else 2000)
        reservoirs[name] = {
            "capacity": capacity,
            "min_volume": dead,
            "initial_volume": number(0 if harsh else dead, capacity),
            "inflow": series(0 if harsh else 10, 250),
            "evaporation": {"rate": number(0, 5), "full_area": area, "empty_area": area * number(0, 1)},
        }
        links[f"draw{index}"] = pipe(name, str(rng.choice(["east", "west"])), 30, 150)
        if rng.random() < 0.6:
            reservoirs[name]["spill_to"] = "lake0" if harsh and index == 2 else "weir"
            if not harsh:
                links[f"release{index}"] = {"from": name, "to": "weir"}
    for index in range(rng.integers(2, 5)):
        demands[f"district{index}"] = {"flow": series(40, 140), "revenue": number(0.3, 2)}
        links[f"main{index}"] = pipe(("east", "west")[index % 2], f"district{index}", 50, 200)
    order = [str(it) for it in rng.permutation(OBJECTIVES)]
    model = {"kind": "drought", "step": "10d", "horizon": f"{10 * steps}d", "maximise": order}
    return one_lake(
        reservoirs=reservoirs,
        sources={"wells": {"max_flow": number(20, 60), "safe_yield": number(5, 20), "cost": number(0, 1)}},
        junctions={
            "weir": {"inflow": series(10, 120)},
            "east": {"max_flow": number(80, 300)},
            "west": {"max_flow": number(80, 300)},
        },
        demands=demands,
        links=links,
        models__water=model | {"at_least": {"streamflow": 0.5} if rng.random() < 0.5 else {}},
    )
