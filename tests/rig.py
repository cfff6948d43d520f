"""The real loop on a simulated PLC and a real journal, with a clock that a test moves and faults that it can cause."""

from adapters.journal import SqliteJournal
from adapters.site_file import site_from
from controller.errors import JournalError, PlantError, SolveError
from controller.loop.cycle import Loop
from controller.loop.planner import DirectSolver
from controller.replay.plant import plc_for
from controller.replay.truth import Truth
from controller.site.calendar import Cadence
from tests.sites import changed, one_tank

VOLUME, FLOW, DEMAND, SETPOINT, REMOTE, ENABLE, HEARTBEAT = (
    f"ns=2;s={name}" for name in ("Volume", "Flow", "Demand", "Setpoint", "Remote", "Enable", "Heartbeat")
)
CHEAP_NIGHTS = {"daily": [0.1, 0.3, 0.3, 0.3]}


def wired(**changes):
    """`one_tank` in auto, with cheap nights, a beat every 5 minutes, and every node that a pump can have."""
    document = one_tank(
        tariffs__grid__price=CHEAP_NIGHTS,
        control={"mode": "auto", "heartbeat": HEARTBEAT, "heartbeat_every": "5min", "watchdog": "15min"},
        opcua={"endpoint": "opc.tcp://127.0.0.1:4840"},
        tags={"hill.volume": {"node": VOLUME}, "pump.flow": {"node": FLOW}, "town.flow": {"node": DEMAND}},
        setpoints={"pump.flow": {"node": SETPOINT, "remote": REMOTE, "enable": ENABLE}},
    )
    return changed(document, **changes)


class Rig:
    """It stands between the loop and each of its ports."""

    def __init__(self, folder, document=None, start="2022-09-01T00:00", seed=None):
        self.site = site_from(document or wired())
        self.start = self.site.calendar.instant(start)
        self.model = next(iter(self.site.models))
        self.plc = self.plant_for(seed)
        self.works = self.plc.works
        self.journal = SqliteJournal(folder)
        self.traffic, self.situations = [], []
        self.readings, self.refusals, self.ignored, self.types = {}, {}, set(), {}
        self.clock_error, self.solver_fault, self.plant_down, self.disk_full = 0.0, None, False, False
        self.before_write = lambda values: None
        self.restart()

    def plant_for(self, seed):
        steps = Cadence(self.start, self.site.models[self.model].step, self.site.calendar)
        seen = self.site.seen_by(self.model)
        return plc_for(seen, Truth(seen, steps, seed), self.start)

    def restart(self, document=None):
        """A new process on the same journal. The old one gets no chance to hand back."""
        self.site = site_from(document) if document else self.site
        self._solver = DirectSolver(self.site, self.model)
        self.loop = Loop(self.site, self.model, self, self, self, self)

    def step(self):
        """What the daemon does at one instant."""
        if not self.loop.cycle():
            self.loop.tick()
        if self.loop.wants_plan:
            self.loop.replan()

    def run(self, hours, each=lambda: None):
        for _ in range(round(hours * 3600 / self.site.heartbeat_seconds)):
            self.step()
            self.wait(self.site.heartbeat_seconds)
            each()

    def wait(self, seconds):
        self.plc.scan(self.works.time + seconds)

    def order(self, verb, argument, **terms):
        """Returns the loop's reason for refusing it."""
        self.journal.place_order(self.now(), verb, str(argument), "ada", terms)
        self.loop.tick()
        return self.journal.latest("order")[0].data["refusal"]

    def written(self, node):
        return [values[node] for verb, values in self.traffic if verb == "write" and node in values]

    def events(self, kind):
        return [event for event in self.journal.events().values() if event.kind == kind]

    @property
    def status(self):
        return self.loop.status

    @property
    def volume(self):
        return self.works.volumes["hill"]

    def now(self):
        return self.works.time + self.clock_error

    def solve(self, situation):
        self.situations.append(situation)
        if self.solver_fault:
            raise SolveError(self.solver_fault)
        return self._solver.solve(situation)

    def read(self, nodes):
        if self.plant_down:
            raise PlantError("no answer")
        self.traffic.append(("read", list(nodes)))
        return self.plc.read(nodes) | {node: it for node, it in self.readings.items() if node in nodes}

    def write(self, values):
        self.before_write(values)
        self.traffic.append(("write", dict(values)))
        refused = {node: reason for node, reason in self.refusals.items() if node in values}
        return refused | self.plc.write(
            {node: it for node, it in values.items() if node not in {*refused, *self.ignored}}
        )

    def node_type(self, node):
        return self.types.get(node) or self.plc.node_type(node)

    def save(self, *what):
        if self.disk_full:
            raise JournalError("the disk is full")
        self.journal.save(*what)

    def __getattr__(self, name):
        return getattr(self.journal, name)
