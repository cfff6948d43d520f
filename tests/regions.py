"""A small cascade for tests, and the rig that runs it."""

from adapters.site_file import site_from
from controller.errors import SolveError
from controller.loop.cycle import Loop
from controller.loop.planner import DirectSolver
from controller.replay.region import RegionPlc
from controller.site.cascade import views_of
from tests.rig import HEARTBEAT, Rig
from tests.sites import changed, one_tank

ALLOCATION = {"kind": "drought", "step": "10d", "horizon": "20d"}


def node(name):
    return f"ns=2;s={name}"


def setpoint(name):
    return {"node": node(name), "remote": node(f"{name}.Remote"), "enable": node(f"{name}.Enable")}


def valley(**changes):
    """`one_tank` and farms of 50 m3/h behind one works, on a lake with no inflow.

    The lake's 57,600 m3 are 80% of what both want in the 20 days of the allocation.
    """
    document = one_tank(
        sources=None,
        reservoirs__lake={"capacity": 100_000, "initial_volume": 57_600},
        junctions__works={},
        links__main={"from": "lake", "to": "works"},
        demands__farms={"from": "works", "flow": 50},
        models__pumping__covers=["hill"],
        models__allocation=ALLOCATION,
        control={"mode": "auto", "heartbeat": HEARTBEAT, "heartbeat_every": "30min", "watchdog": "1h"},
        opcua={"endpoint": "opc.tcp://127.0.0.1:4840"},
        tags={it: {"node": node(f"read {it}")} for it in ("lake.volume", "hill.volume", "pump.flow", "town.flow")},
        setpoints={
            "pump.flow": setpoint("Pump"),
            "town.supply_share": setpoint("Town"),
            "farms.supply_share": setpoint("Farms"),
        },
    )
    return changed(document, **changes)


class Spy:
    """A model's solver, which keeps what it was given and gave, and fails when told to."""

    def __init__(self, site, model):
        self._solver, self.situations, self.plans, self.fault = DirectSolver(site, model), [], [], None

    def solve(self, situation):
        self.situations.append(situation)
        if self.fault:
            raise SolveError(self.fault)
        self.plans.append(self._solver.solve(situation))
        return self.plans[-1]


class CascadeRig(Rig):
    def plant_for(self, seed):
        return RegionPlc(self.site, views_of(self.site, None), self.start, seed)

    def restart(self, document=None, failing=()):
        self.site = site_from(document) if document else self.site
        self.solvers = {name: Spy(self.site, name) for name in self.site.models}
        for name in failing:
            self.solvers[name].fault = "it is broken"
        self.loop = Loop(self.site, None, self, self, self, self.solvers)

    def limits(self, model="pumping"):
        """Of its last situation: the most under each name, in the first period."""
        return {it.limit: it for it in reversed(self.solvers[model].situations[-1].allowances)}

    def planned_demand(self):
        """The town's, in m3/h."""
        return self.solvers["pumping"].situations[-1].outlook.values["town.flow"][0] * 3600
