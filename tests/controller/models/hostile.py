"""Seeded sites that are valid, but sized and joined with no regard for whether they can work."""

from random import Random

from controller.plans import Ramp

HOUR = 3600.0


def hostile_case(seed):
    """A site document, and the state to plan from as `situation_of` takes it."""
    random = Random(seed)
    size = random.choice([0.01, 1, 1, 1, 1000])

    def chance(share):
        return random.random() < share

    def amount(usual):
        return size * usual * random.choice([0, 0.01, 0.3, 1, 1, 1, 3, 30]) * random.choice([1, random.uniform(0.5, 2)])

    def series(usual):
        return {"steps": [amount(usual) for _ in range(random.randint(2, 7))]} if chance(0.4) else amount(usual)

    def price(usual):
        return {"steps": [usual * random.choice([-3, 0, 0.001, 1, 1, 2, 40]) for _ in range(random.randint(1, 7))]}

    def some(**options):
        return {key: value for key, (share, value) in options.items() if chance(share)}

    def flow_limits(share):
        limits = some(max_flow=(share, series(200)))
        most = limits.get("max_flow", size * 100)
        least = min(most["steps"]) if isinstance(most, dict) else most
        return limits | some(min_flow=(0.2, least * random.choice([0.2, 1])))

    def source():
        most = amount(2000)
        quota = {"per": random.choice(["day", "month", "year", "horizon"])}
        quota |= some(volume=(0.8, most), min_volume=(0.3, most * random.choice([0.5, 1]))) or {"volume": most}
        return flow_limits(0.3) | some(cost=(0.3, 0.05), quota=(0.3, quota), safe_yield=(0.15, amount(100)))

    def tank():
        capacity = size * random.choice([5, 300, 1000, 1000, 50_000])
        low, high = sorted(capacity * random.choice([0, 0.2, 0.5, 0.9, 1]) for _ in range(2))
        initial = capacity * random.choice([0, 0.1, 0.5, 0.5, 0.95, 1, 1.04])
        limits = {"capacity": capacity, "min_volume": low, "max_volume": high, "initial_volume": initial}
        return limits | some(final_volume=(0.4, high * random.choice([0, 0.5, 1])))

    def link(origin, to):
        outage = {"from": f"2022-09-01T0{random.randint(0, 4)}:20", "to": f"2022-09-01T0{random.randint(5, 9)}:00"}
        change = {"amount": amount(30), "per": random.choice(["5min", "1h", "6h"])}
        found = {"from": origin} | ({"to": to} if to else {}) | flow_limits(0.75 if to or origin not in sources else 1)
        found |= some(max_change=(0.2, change), outages=(0.15, [outage]), cost=(0.2, random.choice([0.01, 5])))
        return found | ({"energy": random.choice([0.01, 0.5, 4]), "tariff": "grid"} if chance(0.6) else {})

    sources = {f"source_{n}": source() for n in range(random.choice([0, 1, 1, 1, 2]))}
    tanks = {f"tank_{n}": tank() for n in range(random.choice([0, 1, 1, 2, 3]) or int(not sources))}
    nodes, routes, junctions, demands = [*sources, *tanks], [], {}, {}
    for name in (f"junction_{n}" for n in range(random.choice([0, 0, 1, 2]))):
        junctions[name] = some(inflow=(0.4, series(50)), max_flow=(0.3, series(200)))
        other = random.choice(nodes)
        routes.append((other, name) if other in sources or chance(0.7) else (name, other))
        nodes.append(name)
    for name in (f"demand_{n}" for n in range(random.randint(0, 3))):
        demands[name] = {"flow": series(60)} | some(uncertainty=(0.7, random.choice([0.01, 0.2, 0.2, 1])))
        if chance(0.6):
            demands[name]["from"] = random.choice(nodes)
        else:
            routes += [(random.choice(nodes), name) for _ in range(random.randint(1, 2))]
    routes += [(random.choice(nodes), name) for name in tanks if chance(0.8)]
    routes += [(random.choice(nodes), random.choice([*tanks, *junctions, None])) for _ in range(random.randint(0, 3))]
    links = {f"link_{n}": link(origin, to) for n, (origin, to) in enumerate(routes) if origin != to}

    minutes = random.choice([15, 60, 60, 180])
    model = {"kind": "robust_pumping", "step": f"{minutes}min", "horizon": f"{minutes * random.randint(1, 10)}min"}
    model |= some(
        objective=(0.3, "worst_case"),
        lag=(0.4, random.choice([2, 3, 50])),
        memory=(0.4, random.choice([0, 1, 3, "full"])),
    )
    tariff = {"price": price(0.1)} | some(max_power=(0.2, series(100)), demand_charge=(0.2, random.choice([0.1, 20])))
    document = {"format": 1, "name": f"Hostile {seed}", "timezone": "Europe/Berlin", "models": {"pumping": model}}
    document |= {"sources": sources, "tanks": tanks, "junctions": junctions, "demands": demands, "links": links}
    document["tariffs"] = {"grid": tariff}

    flows = {name: amount(100) / HOUR for name in links}
    changes = {name: it["max_change"]["amount"] / HOUR for name, it in links.items() if "max_change" in it}
    return document, {
        "late": random.choice([0, 0, 0, 0.5, 30 * minutes, 60 * minutes - 1, 60 * minutes - 0.001]),
        "held": {name: flow for name, flow in flows.items() if chance(0.1)},
        "ramps": {it: Ramp(flows[it], flows[it] - by, flows[it] + by) for it, by in changes.items() if chance(0.6)},
        "past": [(f"{name}.flow", "2022-08-31", "2022-09-01", amount(100) / HOUR) for name in sources if chance(0.3)],
    }
