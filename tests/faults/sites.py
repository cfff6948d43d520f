"""The sites that faults strike, drawn at random, and their limits as the referee knows them: in m3/h and seconds."""

import math
from dataclasses import dataclass, field, replace

from tests.pair import paired
from tests.rig import wired
from tests.sites import changed
from tests.twin_pumps import twin_pumps

HOUR = 3600
BEAT, WATCHDOG, ESTIMATE_FOR = 300, 600, 1800
TAKEOVER, PAIRS_WATCHDOG = 2 * BEAT, 5 * BEAT
CONTROL = {
    "control__heartbeat_every": f"{BEAT}s",
    "control__watchdog": f"{WATCHDOG}s",
    "control__estimate_for": f"{ESTIMATE_FOR}s",
}
ROUNDING = 0.01
"""In m3/h."""
ORDERS = "ns=2;s=Orders"
M3_PER_HOUR = {"m3/h": 1, "L/s": 3.6, "gpm": 0.22712470704}


@dataclass(frozen=True)
class Pump:
    name: str
    quantity: str
    tanks: tuple[str, ...]
    """The one that it fills, and then any that it draws from."""
    words: tuple[str, ...] = ("node", "remote", "enable")
    """The nodes that it has."""
    kind: str = "Boolean"
    unit: float = 1
    most: float = 1
    least: float = 0
    max_change: float = math.inf
    """In any hour."""
    min_on: float = 0
    min_off: float = 0
    max_starts: float = math.inf


@dataclass(frozen=True)
class Layout:
    document: dict
    pumps: dict[str, Pump]
    gauges: dict[str, float]
    """What each tank's gauge reads when it is full."""
    reserves: dict[str, float]
    """The bottom of each tank's band, in m3."""
    shared: list[tuple[dict[str, float], float]] = field(default_factory=list)
    """Limits on weighted sums of flows."""
    watchdog: float = WATCHDOG

    @property
    def paired(self):
        return "standby" in self.document

    @property
    def switched(self):
        return "stations" in self.document


def node(part, word):
    return f"ns=2;s={part}.{word}"


def with_standby(layout):
    times = {"control__watchdog": f"{PAIRS_WATCHDOG}s", "standby__takeover": f"{TAKEOVER}s"}
    return replace(layout, document=paired(layout.document, **CONTROL | times), watchdog=PAIRS_WATCHDOG)


def flow_site(chance, folder):
    """works > pump > filters > hill > booster > top < well < wells"""
    filters, power = chance.choice([280, 1000]), chance.choice([330, 1000])
    document = wired(
        **CONTROL,
        junctions__filters={"max_flow": filters},
        sources__wells={"max_flow": 90, "cost": 0.05},
        tanks__hill={"capacity": 1500, "min_volume": 500, "max_volume": 1400, "initial_volume": 900},
        tanks__top={"area": 100, "capacity_level": 7, "min_level": 2, "max_level": 6.3, "initial_level": 4},
        demands__town__uncertainty=0.2,
        demands__farms={"from": "top", "flow": {"daily": [30, 80, 60, 50]}, "uncertainty": 0.2},
        links={
            "pump": {"from": "works", "to": "filters"},
            "main": {"from": "filters", "to": "hill"},
            "booster": {"from": "hill", "to": "top"},
            "well": {"from": "wells", "to": "top"},
        },
        tariffs__grid__max_power=power,
        models__pumping__horizon="6h",
        models__pumping__every=chance.choice(["1h", "1h", "1h", "30min"]),
        tags={
            "hill.volume": {"node": node("hill", "gauge")},
            "top.level": {"node": node("top", "gauge"), "unit": "ft"},
        },
        setpoints={},
    )
    if chance.random() < 0.7:  # plans may leave the tanks at the bottom of their bands
        document = changed(document, tanks__hill__final_volume=500, tanks__top__final_level=2)
    pumps, energy = {}, {"pump": 1, "booster": 0.5, "well": 1}
    for name, most, tanks in (("pump", 400, ("hill",)), ("booster", 150, ("top", "hill")), ("well", 120, ("top",))):
        limit = chance.choice([{}, {"least": most / 2}, {"max_change": most / 4}])
        unit, words = chance.choice([*M3_PER_HOUR]), ("node", "remote", "enable")[: chance.choice([2, 3, 3, 3, 3, 3])]
        kind = chance.choice(["Int16", "Float"])
        pumps[name] = pump = Pump(name, f"{name}.flow", tanks, words, kind, M3_PER_HOUR[unit], most, **limit)
        link = document["links"][name]
        link |= {"max_flow": most, "energy": energy[name], "tariff": "grid", "min_running_flow": pump.least}
        link |= {"max_change": {"amount": pump.max_change, "per": "1h"}} if "max_change" in limit else {}
        document["tags"][pump.quantity] = {"node": node(name, "meter"), "unit": chance.choice([*M3_PER_HOUR])}
        document["setpoints"][pump.quantity] = {word: node(name, word) for word in words} | {"unit": unit}
    shared = [({"pump": 1}, filters), ({"well": 1}, 90), (energy, power)]
    return Layout(document, pumps, {"hill": 1500, "top": 7 / 0.3048}, {"hill": 500, "top": 200}, shared)


def switched_site(chance, folder):
    """Two pumps on an EPANET network, with one tank."""
    times = {"min_on": chance.choice([1200, HOUR, 2 * HOUR]), "min_off": chance.choice([1200, HOUR, 4 * HOUR])}
    starts = chance.choice([1, 3, 12])
    document = changed(
        twin_pumps(folder, **CONTROL),
        hydraulics__uncertainty=0.1,
        tanks__hill__min_volume=250,
        tanks__hill__final_volume=250,
        models__pumping__horizon="4h",
        models__pumping__effort=0.01,
        stations__low__max_starts=starts,
        **{f"stations__low__{limit}": f"{seconds}s" for limit, seconds in times.items()},
        tags={"hill.level": {"node": node("hill", "gauge")}} | {f"{it}.on": {"node": node(it, "meter")} for it in "ab"},
    )
    pumps = {name: Pump(name, f"{name}.on", ("hill",), max_starts=starts, **times) for name in "ab"}
    return Layout(document, pumps, {"hill": 9}, {"hill": 250})
