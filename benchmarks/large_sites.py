"""Seeded sites of any number of tanks, in several shapes and with several kinds of limit. Every demand is uncertain.

Each pump is sized from the water that has to pass it, and each tank holds some hours of that, so the limits bind.
"""

from collections.abc import Callable
from math import sin, tau
from random import Random
from typing import Any

Document = dict[str, Any]
STEPS = 24


def large_site(tanks: int, shape: str, *limits: str, seed: int = 0) -> Document:
    """A site document, as tomllib would give it. `shape` is one of `SHAPES`, and `limits` are among `LIMITS`."""
    random = Random(seed)
    names = [f"tank_{number}" for number in range(tanks)]
    means = {name: random.uniform(40, 200) for name in names}
    duties, passing = {}, dict(means)
    for name, feeders in reversed(SHAPES[shape](names, random).items()):
        for feeder in feeders:
            duties[feeder, name] = passing[name] / len(feeders)
            passing[feeder] = passing.get(feeder, 0.0) + duties[feeder, name]

    def tank(name: str) -> Document:
        top = random.uniform(6, 12) * means[name] + passing[name]
        return {"min_volume": 0.2 * top, "max_volume": top, "initial_volume": random.uniform(0.45, 0.7) * top}

    def pump(origin: str, to: str, duty: float) -> Document:
        most, energy = random.uniform(1.6, 2.4) * duty, random.uniform(0.15, 0.6)
        return {"from": origin, "to": to, "max_flow": most, "energy": energy, "tariff": "grid"}

    def demand(name: str) -> Document:
        flow = _day(random, means[name], 0.4, random.uniform(9, 14))
        return {"from": name, "flow": flow, "uncertainty": random.uniform(0.1, 0.2)}

    site = {
        "format": 1,
        "timezone": "UTC",
        "sources": {name: {} for name in passing if name not in means},
        "tanks": {name: tank(name) for name in names},
        "links": {f"{origin}_to_{to}": pump(origin, to, duty) for (origin, to), duty in duties.items()},
        "demands": {f"{name}_zone": demand(name) for name in names},
        "tariffs": {"grid": {"price": _day(random, 0.2, 0.5, 17)}},
        "models": {"pumping": {"kind": "robust_pumping", "step": "1h", "horizon": f"{STEPS}h"}},
    }
    for limit in limits:
        LIMITS[limit](site, duties)
    return site


def _day(random: Random, mean: float, swing: float, peak: float) -> Document:
    wave = (1 + swing * sin(tau * (hour - peak + 6) / 24) for hour in range(STEPS))
    return {"steps": [mean * it * random.uniform(0.9, 1.1) for it in wave]}


Feeders = dict[str, list[str]]
"""By tank, the sources and the earlier tanks that supply it."""


def _tree(names: list[str], random: Random, works: str = "works") -> Feeders:
    return {name: [random.choice(names[:place]) if place else works] for place, name in enumerate(names)}


def _zones(names: list[str], random: Random, *, shared: bool) -> Feeders:
    """Trees of up to five tanks, and at least two of them."""
    feeders: Feeders = {}
    size = min(5, -(-len(names) // 2))
    for first in range(0, len(names), size):
        feeders |= _tree(names[first : first + size], random, "works" if shared else f"works_{first // size}")
    return feeders


def _mesh(names: list[str], random: Random) -> Feeders:
    return {name: random.sample(["works", "wells", *names[:place]], 2) for place, name in enumerate(names)}


SHAPES: dict[str, Callable[[list[str], Random], Feeders]] = {
    "tree": _tree,
    "mesh": _mesh,
    "own works": lambda names, random: _zones(names, random, shared=False),
    "one works": lambda names, random: _zones(names, random, shared=True),
}

Duties = dict[tuple[str, str], float]
"""By its ends, the mean flow that each link is sized for."""


def _draft(duties: Duties, source: str) -> float:
    return sum(duty for (origin, _), duty in duties.items() if origin == source)


def _power(site: Document, duties: Duties) -> float:
    return float(sum(link["energy"] * duties[link["from"], link["to"]] for link in site["links"].values()))


def _source_limit(site: Document, duties: Duties) -> None:
    for name, source in site["sources"].items():
        source["max_flow"] = 1.35 * _draft(duties, name)


def _quota(site: Document, duties: Duties) -> None:
    """For a mesh: the wells give the cheaper water, and are rationed."""
    site["sources"]["works"]["cost"] = 0.05
    site["sources"]["wells"]["quota"] = {"volume": 1.15 * STEPS * _draft(duties, "wells"), "per": "horizon"}


def _power_cap(site: Document, duties: Duties) -> None:
    site["tariffs"]["grid"]["max_power"] = 1.3 * _power(site, duties)


def _demand_charge(site: Document, _: Duties) -> None:
    site["tariffs"]["grid"]["demand_charge"] = 0.5


def _max_change(site: Document, _: Duties) -> None:
    for link in site["links"].values():
        link["max_change"] = {"amount": 0.3 * link["max_flow"], "per": "1h"}


def _low_start(site: Document, _: Duties) -> None:
    """Every fifth tank starts further under its band than one step can make good."""
    for tank in list(site["tanks"].values())[::-5]:
        tank["final_volume"], tank["initial_volume"] = tank["initial_volume"], 0.1 * tank["min_volume"]


LIMITS: dict[str, Callable[[Document, Duties], None]] = {
    "source limit": _source_limit,
    "quota": _quota,
    "power cap": _power_cap,
    "demand charge": _demand_charge,
    "max_change": _max_change,
    "low start": _low_start,
}
