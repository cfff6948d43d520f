"""An EPANET file that is small enough to work out by hand, and a plain run of any file to compare with."""

import math
import os

import epanet as toolkit

from tests.sites import changed

AREA = 100.0
"""Of the tank, in m2. The town's 10 L/s lower it by 0.36 m in an hour."""

_METRIC = {"LPS": 1, "LPM": 60, "MLD": 0.0864, "CMH": 3.6, "CMD": 86.4, "CMS": 0.001}
_US = {"GPM": 15.850323, "MGD": 0.022824465, "CFS": 0.035314667, "IMGD": 0.019005343, "AFD": 0.070045620}
"""1 L/s in each of EPANET's units."""
FLOW_UNITS = (*_METRIC, *_US)


def network(extra="", units="LPS", pump="", tank="", pattern=""):
    """The pump lifts about 30 L/s by 40 m to a tank of 1 to 9 m, now at 5 m, from which the town draws 10 L/s.

    `extra` holds more sections; `pump`, `tank` and `pattern` go at the end of the pump's, tank's and town's lines.
    """
    flow, length, bore = (_US[units], 1 / 0.3048, 1 / 25.4) if units in _US else (_METRIC[units], 1, 1)
    return f"""[TITLE]
Château d'eau
[JUNCTIONS]
outlet 0 0
town {5 * length} {10 * flow} {pattern}
[RESERVOIRS]
works {5 * length}
[TANKS]
hill {40 * length} {5 * length} {length} {9 * length} {math.sqrt(4 * AREA / math.pi) * length} 0 {tank}
[PIPES]
rising outlet hill {10 * length} {400 * bore} 130
main hill town {10 * length} {400 * bore} 130
[PUMPS]
lift works outlet HEAD duty {pump}
[CURVES]
duty {30 * flow} {40 * length}
[OPTIONS]
Units {units}
[TIMES]
Duration 24:00
{extra}
[END]
"""


def piped_site(**changes):
    """The site of that network, saved as hill.inp. Changes are as for `one_tank`."""
    document = {
        "format": 1,
        "timezone": "UTC",
        "hydraulics": {"file": "hill.inp"},
        "tariffs": {"grid": {"price": {"daily": [0.3, 0.1, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8] * 3}}},
        "stations": {"low": {"pumps": ["lift"], "tariff": "grid"}},
        "models": {"pumps": {"kind": "pump_combinations", "step": "1h", "horizon": "6h", "effort": 0.002}},
    }
    return changed(document, **changes)


def plain_run(path, tanks, pumps):
    """The file as EPANET runs it: each tank's level at each whole hour, and the pumps' kWh, in the file's units."""

    def call(name, *arguments):
        code, *results = getattr(toolkit, f"EN_{name}")(project, *arguments)
        assert code < 100
        return results[0] if results else None

    project, levels, energy, seconds = toolkit.EN_createproject()[1], [], 0.0, 1
    call("open", str(path), os.devnull, "")
    nodes, links = [call("getnodeindex", it) for it in tanks], [call("getlinkindex", it) for it in pumps]
    call("openH")
    call("initH", 0)
    while seconds:
        if call("runH") % 3600 == 0:
            levels.append([call("getnodevalue", it, 10) - call("getnodevalue", it, 0) for it in nodes])
        power = sum(call("getlinkvalue", it, 13) for it in links)
        seconds = call("nextH")
        energy += power * seconds / 3600
    call("closeH")
    call("deleteproject")
    return levels, energy
