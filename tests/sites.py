"""Small sites for tests, as documents that a test may change."""

import copy


def one_tank(**changes):
    """A pump of 300 m3/h and 1 kWh/m3 fills a tank of 200 to 1,000 m3, from which a town draws 100 m3/h.

    Each change replaces or adds one key, with "__" between the names on its path; None removes the key.
    """
    document = {
        "format": 1,
        "name": "One tank",
        "timezone": "UTC",
        "currency": "EUR",
        "sources": {"works": {}},
        "tanks": {"hill": {"capacity": 1100, "min_volume": 200, "max_volume": 1000, "initial_volume": 600}},
        "demands": {"town": {"from": "hill", "flow": 100}},
        "links": {"pump": {"from": "works", "to": "hill", "max_flow": 300, "energy": 1, "tariff": "grid"}},
        "tariffs": {"grid": {"price": 0.1}},
        "models": {"pumping": {"kind": "robust_pumping", "step": "1h", "horizon": "24h"}},
    }
    return changed(document, **changes)


def changed(document, **changes):
    document = copy.deepcopy(document)
    for path, value in changes.items():
        *tables, key = path.split("__")
        table = document
        for name in tables:
            table = table.setdefault(name, {})
        table[key] = value
        if value is None:
            del table[key]
    return document
