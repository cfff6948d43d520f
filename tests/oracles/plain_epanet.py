"""A schedule run by EPANET alone: written into the file as timed controls, and priced from EPANET's own power.

It shares nothing with the adapter. The file must have no rules, and the schedule must begin at the file's start time.
"""

import os
import re
import tempfile
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import epanet as en

HEAD, PRESSURE, ELEVATION, ENERGY = 10, 11, 0, 13


@dataclass
class Day:
    cost: float = 0.0
    levels: dict = field(default_factory=dict)
    """By tank and then by second, in the file's units."""
    pressures: dict = field(default_factory=dict)
    warnings: set = field(default_factory=set)


def run_plainly(path, plan, prices, tanks=(), junctions=()):
    """`prices` are for each pump, by hour from the plan's start."""
    start, controls = datetime.fromisoformat(plan["times"][0]), []
    for pump, runs in plan["runs"].items():
        changes = {0.0: 0.0}
        for run in runs:
            first, last = ((datetime.fromisoformat(run[end]) - start).total_seconds() for end in ("from", "to"))
            changes |= {first: run["speed"], last: 0.0}
        if 86400 in changes:
            del changes[86400]
        controls += [f"LINK {pump} {it} AT TIME {at // 3600:.0f}:{at % 3600 // 60:02.0f}" for at, it in changes.items()]
    text, pumps = Path(path).read_text(encoding="latin-1"), "|".join(plan["runs"])
    text = re.sub(rf"(?im)^\s*LINK\s+({pumps})\s.*$", "", text)
    text = re.sub(rf"(?im)^(\s*({pumps})\s.*HEAD\s+\S+)\s+PATTERN\s+\S+", r"\1", text)
    text = text.replace("[CONTROLS]", "\n".join(["[CONTROLS]", *controls]))
    day, (_, project) = Day(), en.EN_createproject()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "day.inp").write_text(text, encoding="latin-1")
        assert en.EN_open(project, str(Path(folder, "day.inp")), os.devnull, "")[0] < 100

    def at_node(name, code):
        return en.EN_getnodevalue(project, en.EN_getnodeindex(project, name)[1], code)[1]

    en.EN_settimeparam(project, 0, 86400)
    en.EN_openH(project)
    en.EN_initH(project, 0)
    seconds = 1
    while seconds:
        warning, now = en.EN_runH(project)
        for name in tanks:
            day.levels.setdefault(name, {})[now] = at_node(name, HEAD) - at_node(name, ELEVATION)
        for name in junctions if now < 86400 else ():
            day.pressures.setdefault(name, {})[now] = at_node(name, PRESSURE)
        power = {it: en.EN_getlinkvalue(project, en.EN_getlinkindex(project, it)[1], ENERGY)[1] for it in prices}
        seconds = en.EN_nextH(project)[1]
        if seconds:
            day.cost += sum(power[it] * seconds / 3600 * prices[it][now // 3600] for it in prices)
            day.warnings |= {warning} - {0}
    en.EN_deleteproject(project)
    return day
