"""One daemon: the real loop and a real journal, behind ports on which faults can be set."""

from adapters.journal import SqliteJournal
from controller.errors import JournalError, PlantError
from controller.loop.cycle import Loop
from controller.loop.planner import DirectSolver
from controller.loop.standby.letters import Letter
from tests.pair import seconds_node


class Killed(BaseException):
    """As SIGKILL: nothing in the process can catch it."""


class Daemon:
    """It is its loop's plant, clock, journal and solver."""

    def __init__(self, trial, site, folder, number=1):
        self.number, self.peer, self.peer_link_down = number, None, False
        self.site, self._trial, self._plant, self._referee = site, trial, trial.plant, trial.referee
        self.journal, self._solver = SqliteJournal(folder), DirectSolver(site, "pumping")
        self.loop, self.down, self.busy = None, False, False
        self.clock_error, self.link_down, self.disk_full, self.solver_fault = 0.0, False, False, None
        self.spoilt, self.refused, self.ignored = {}, set(), set()
        """By node. A spoilt one has a function from its true reading to the one that is given."""
        self.delay = None
        """Gives the seconds after which a write that times out is applied, or None for one that does not."""
        self.interruptions = []
        """Each is what happens to the process, and after how many more calls to its ports."""

    def step(self):
        """What the daemon does at one instant. An interruption can make that last for hours."""
        self._work(self._tick)

    def confer(self):
        if self.peer and self.loop:
            self._work(self._confer)

    def own(self, node):
        """Its own node in place of the first daemon's."""
        return node if self.number == 1 else seconds_node(node)

    def order(self, verb, argument, **terms):
        if not self.disk_full:
            self.journal.place_order(self.now(), verb, str(argument), "ada", terms)
            self._referee.ordered(self, verb, argument)

    def now(self):
        return self._plant.time + self.clock_error

    def solve(self, situation):
        self._may_be_interrupted()
        if self.solver_fault:
            raise self.solver_fault("it failed")
        return self._solver.solve(situation)

    def read(self, nodes):
        self._may_be_interrupted()
        self._require_link()
        readings = self._plant.plc.read(nodes)
        readings |= {node: spoil(readings[node]) for node, spoil in self.spoilt.items() if node in readings}
        self._referee.read(self, readings)
        self._may_be_interrupted()
        return readings

    def write(self, values):
        self._require_link()
        self._referee.sent(self, values)
        refused = dict.fromkeys(self.refused & values.keys(), "BadNotWritable")
        taken = {node: it for node, it in values.items() if node not in self.refused | self.ignored}
        if self.delay and (delay := self.delay()) is not None:
            self._trial.deliver(self, taken, delay)
            raise PlantError("timed out")
        return refused | self._trial.deliver(self, taken, 0)

    def node_type(self, node):
        return self._plant.plc.node_type(node)

    def save(self, events, entries, facts):
        self._may_be_interrupted()
        if self.disk_full:
            raise JournalError("the disk is full")
        self.journal.save(events, entries, facts)
        self._referee.saved(self, events)
        self._may_be_interrupted()

    def orders(self, after):
        orders = self.journal.orders(after)
        self._referee.told(self, orders)
        return orders

    def __getattr__(self, name):
        return getattr(self.journal, name)

    def _work(self, work):
        if self.down or self.busy:
            return
        self.busy = True
        try:
            work()
        except Killed:
            self.loop = None
        finally:
            self.busy = False

    def _tick(self):
        if self.loop is None:
            self._referee.started(self)
            self.loop = Loop(self.site, "pumping", self, self, self, self)
        if not self.loop.cycle():
            self.loop.tick()
        if self.loop.wants_plan:
            self.loop.replan()

    def _confer(self):
        while self.loop.confer(self._ask):
            pass

    def _ask(self, since):
        peer = self.peer
        if self.peer_link_down or peer.busy or not (letter := peer.loop and peer.loop.pairing.letter):
            raise PlantError("no answer")
        letter = letter if since is None else letter.enclosing(list(peer.journal.entries(since)))
        return Letter.model_validate_json(letter.model_dump_json())

    def _require_link(self):
        if self.link_down:
            raise PlantError("no answer")

    def _may_be_interrupted(self):
        if self.interruptions:
            calls, happen = self.interruptions.pop(0)
            if calls:
                self.interruptions.insert(0, (calls - 1, happen))
            else:
                happen()
