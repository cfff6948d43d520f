"""The public EPANET networks as sites, with their own prices and a station for the pumps that share a duty."""

from adapters.epanet import read_layout
from tests.sites import changed

STATIONS = {
    "any-town": [["111", "222", "333"]],
    "vanZyl": [["pmp1", "pmp2"], ["pmp6"]],
    "Richmond_standard": [["1A", "2A"], ["3A"], ["4B"], ["5C"], ["6D"], ["7F"]],
    "Net3": [["10"], ["335"]],
    "C-Town_BWCN": [["PU1", "PU2", "PU3"], ["PU4", "PU5"], ["PU6", "PU7"], ["PU8", "PU9"], ["PU10", "PU11"]],
}
NIGHT_AND_DAY = [0.05] * 7 + [0.15] * 17
"""For the files whose own price is flat or zero."""


def public_network(path, **changes):
    """At most 3 starts a pump in a day that repeats, with an altitude valve on every tank."""
    layout = read_layout(path)
    stations = {f"station_{pumps[0]}": pumps for pumps in STATIONS[path.stem]}
    prices = {name: layout.pumps[pumps[0]].prices for name, pumps in stations.items()}
    document = {
        "format": 1,
        "timezone": "UTC",
        "hydraulics": {"file": str(path)},
        "tanks": {name: {"altitude_valve": True} for name in layout.tanks},
        "tariffs": {
            f"{name}_tariff": {"price": {"daily": list(own) if len(set(own)) > 1 else NIGHT_AND_DAY}}
            for name, own in prices.items()
        },
        "stations": {name: {"pumps": it, "tariff": f"{name}_tariff", "max_starts": 3} for name, it in stations.items()},
        "models": {"pumps": {"kind": "pump_combinations", "step": "1h", "horizon": "24h", "cyclic": True}},
    }
    return changed(document, **changes)
