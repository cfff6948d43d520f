"""A small EPANET network with two switched pumps, as a site that is wired to a plant."""

from tests.sites import changed

NETWORK = """
[JUNCTIONS]
outlet 0 0
town 0 72
[RESERVOIRS]
works 0
[TANKS]
hill 400 5 1 9 11.283792 0
[PIPES]
rising outlet hill 10 500 130
main hill town 10 500 130
[PUMPS]
a works outlet HEAD duty
b works outlet HEAD duty
[CURVES]
duty 108 405
[ENERGY]
Global Efficiency 75
[OPTIONS]
Units CMH
[TIMES]
Duration 24:00
{more}
[END]
"""
POWER = 9.81 * 0.03 * 405 / 0.75
"""Of one pump, in kW."""
HEARTBEAT = "ns=2;s=Heartbeat"


def node(name):
    return f"ns=2;s={name}"


def twin_pumps(folder, more="", word="on", **changes):
    """Each pump gives 108 m3/h, within 2% at any level. The town draws 72 from a tank of 100 m2 that holds 400 of 800.

    `more` holds further sections of the file, and `word` is how the pumps are commanded. Changes are as for `one_tank`.
    """
    (folder / "twins.inp").write_text(NETWORK.format(more=more))
    switches = {pump: {key: node(f"{pump}.{key}") for key in ("node", "remote", "enable")} for pump in "ab"}
    document = {
        "format": 1,
        "timezone": "UTC",
        "hydraulics": {"file": str(folder / "twins.inp")},
        "tanks": {"hill": {"min_volume": 100, "max_volume": 700}},
        "tariffs": {"grid": {"price": {"daily": [0.1, 0.3] * 4}}},
        "stations": {"low": {"pumps": ["a", "b"], "tariff": "grid"}},
        "models": {"pumping": {"kind": "pump_combinations", "step": "1h", "horizon": "8h", "effort": 0.02}},
        "control": {"mode": "auto", "heartbeat": HEARTBEAT, "heartbeat_every": "5min", "watchdog": "15min"},
        "opcua": {"endpoint": "opc.tcp://127.0.0.1:4840"},
        "tags": {name: {"node": node(name)} for name in ("hill.level", f"a.{word}", f"b.{word}")},
        "setpoints": {f"{pump}.{word}": nodes for pump, nodes in switches.items()},
    }
    return changed(document, **changes)
