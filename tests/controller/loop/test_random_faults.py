"""Seeded faults strike a small network at random, and every write and every flow is held against the rules."""

import math
import random

import numpy as np
import pytest

from controller.errors import PlantError
from controller.nodes import NODE_TYPES
from controller.ports import Reading
from tests.rig import HEARTBEAT, wired

MAX_FLOW = {"pump": 400, "booster": 150, "well": 120}
ENERGY = {"pump": 1, "booster": 0.5, "well": 1}
TANKS_OF = {"pump": ["hill"], "booster": ["hill", "top"], "well": ["top"]}
M3_PER_HOUR = {"m3/h": 1, "L/s": 3.6, "gpm": 0.2271247}


def node(part, word):
    return f"ns=2;s={part}.{word}"


def network(chance):
    """works > pump > filters > hill > booster > top < well < wells"""
    document = wired(
        junctions__filters={"max_flow": chance.choice([280, 1000])},
        sources__wells={"max_flow": 90, "cost": 0.05},
        tanks__top={"area": 100, "capacity_level": 6, "min_level": 1.5, "max_level": 5.5},
        demands__town__uncertainty=0.2,
        demands__farms={"from": "top", "flow": {"daily": [30, 80, 60, 50]}, "uncertainty": 0.2},
        links={
            "pump": {"from": "works", "to": "filters"},
            "main": {"from": "filters", "to": "hill"},
            "booster": {"from": "hill", "to": "top"},
            "well": {"from": "wells", "to": "top"},
        },
        tariffs__grid__max_power=chance.choice([330, 1000]),
        models__pumping__horizon="8h",
        models__pumping__every=chance.choice(["1h", "20min"]),
        control__heartbeat_every="2min",
        control__watchdog="5min",
        control__estimate_for="10min",
        tags={
            "hill.volume": {"node": node("hill", "gauge")},
            "top.level": {"node": node("top", "gauge"), "unit": "ft"},
        },
        setpoints={},
    )
    for name, most in MAX_FLOW.items():
        document["links"][name] |= {"max_flow": most, "energy": ENERGY[name], "tariff": "grid"} | chance.choice(
            [{}, {"min_running_flow": most / 2}, {"max_change": {"amount": most / 4, "per": "1h"}}]
        )
        document["tags"][f"{name}.flow"] = {"node": node(name, "meter"), "unit": chance.choice([*M3_PER_HOUR])}
        nodes = {word: node(name, word) for word in ("node", "remote", "enable")[: chance.choice([2, 3, 3, 3])]}
        document["setpoints"][f"{name}.flow"] = nodes | {"unit": chance.choice([*M3_PER_HOUR])}
    return document


class Trial:
    def __init__(self, make_rig, seed):
        self.chance = chance = random.Random(seed)
        self.document = network(chance)
        self.rig = rig = make_rig(self.document, seed=seed)
        rig.types = {node(name, "node"): NODE_TYPES[chance.choice(["Int16", "Float"])] for name in MAX_FLOW}
        rig.before_write = self.judge_write
        self.timing_out, self.running, self.seen_at = False, [], {}

    def strike(self):
        rig, chance = self.rig, self.chance
        pump, tank = chance.choice([*MAX_FLOW]), chance.choice(["hill", "top"])
        faults = {
            "solver": lambda: setattr(rig, "solver_fault", "it hung"),
            "plant": lambda: setattr(rig, "plant_down", True),
            "disk": lambda: setattr(rig, "disk_full", True),
            "timeouts": lambda: setattr(self, "timing_out", True),
            "gauge": lambda: rig.readings.update({node(tank, "gauge"): Reading(math.nan)}),
            "meter": lambda: rig.readings.update({node(pump, "meter"): Reading(fault="Bad")}),
            "refusal": lambda: rig.refusals.update({node(pump, chance.choice(["node", "enable"])): "BadNotWritable"}),
            "deafness": lambda: rig.ignored.add(chance.choice([HEARTBEAT, node(pump, "node"), node(pump, "enable")])),
            "local": lambda: rig.plc.image.update({node(pump, "remote"): 0}),
            "clock": lambda: setattr(rig, "clock_error", rig.clock_error + chance.choice([-30, -3600, 900, -86400])),
            "shadow": lambda: rig.journal.place_order(0, "mode", "shadow"),
            "restart": rig.restart,
        }
        faults[chance.choice([*faults])]()

    def mend(self):
        rig = self.rig
        rig.solver_fault, rig.plant_down, rig.disk_full, self.timing_out = None, False, False, False
        rig.readings, rig.refusals, rig.ignored = {}, {}, set()
        rig.plc.image |= {node(name, "remote"): 1 for name in MAX_FLOW}
        rig.journal.place_order(0, "mode", "auto")

    def note_gauges(self):
        rig = self.rig
        self.seen_at |= {tank: rig.works.time for tank in ("hill", "top") if node(tank, "gauge") not in rig.readings}

    def judge_write(self, values):
        rig, image = self.rig, self.rig.plc.image
        self.note_gauges()
        for name, most in MAX_FLOW.items():
            setpoint, enable = values.get(node(name, "node")), values.get(node(name, "enable"))
            blind = any(rig.works.time - self.seen_at.get(tank, 0) > 600 for tank in TANKS_OF[name])
            if not image[node(name, "remote")]:
                assert (setpoint, enable) == (None, None)
            elif HEARTBEAT in values and image.get(node(name, "enable"), 1):
                assert not blind
            if setpoint is not None:
                flow = setpoint * M3_PER_HOUR[self.document["setpoints"][f"{name}.flow"]["unit"]]
                assert (
                    flow == 0 or self.document["links"][name].get("min_running_flow", 0) - 0.01 <= flow <= most + 0.01
                )
                assert rig.journal.latest("intent")[0].data[f"{name}.flow"] == pytest.approx(flow, abs=0.01)
        if self.timing_out and self.chance.random() < 0.5:
            rig.plc.write(values)
            raise PlantError("timed out")

    def judge_tick(self):
        rig, document = self.rig, self.document
        writes = [values for verb, values in rig.traffic if verb == "write"]
        rig.traffic.clear()
        self.note_gauges()
        if rig.status.mode == "shadow":
            assert not any(value for values in writes for value in values.values())
        flows = {name: rig.works.flows[name] * 3600 for name in MAX_FLOW}
        if any(HEARTBEAT in values for values in writes) and rig.plc.following == {*MAX_FLOW}:
            # A whole number of L/s is up to 1.8 m3/h from the plan.
            assert sum(flows[name] * ENERGY[name] for name in flows) <= document["tariffs"]["grid"]["max_power"] + 4
            assert flows["pump"] <= document["junctions"]["filters"]["max_flow"] + 2
        self.running.append([flow > 0 for flow in flows.values()])
        starts_in_an_hour = (np.diff(np.array(self.running[-31:], int), axis=0) > 0).sum(axis=0)
        assert starts_in_an_hour.max() <= 4
        assert rig.works.totals["shortfall"] < 1e-6
        assert rig.works.totals["spill"] < 15  # what comes in while the watchdog runs out

    def run(self, spells):
        for _ in range(spells):
            self.strike()
            self.rig.run(self.chance.choice([0.1, 0.5, 1.5]), self.judge_tick)
            if self.chance.random() < 0.6 or not all(self.rig.plc.image[node(it, "remote")] for it in MAX_FLOW):
                self.mend()
                self.rig.run(self.chance.choice([0.1, 1]), self.judge_tick)
        self.mend()
        self.rig.run(3, self.judge_tick)


@pytest.mark.parametrize("seed", range(6))
def test_no_run_of_faults_breaks_a_rule_and_control_comes_back_after_them(make_rig, seed):
    trial = Trial(make_rig, seed)

    trial.run(spells=10)

    assert trial.rig.plc.following == {*MAX_FLOW}
    assert {name.partition(":")[0] for name in trial.rig.status.alarms} <= {"breach", "guard"}
