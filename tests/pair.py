"""Two real loops, each with its own journal, clock and links, on one simulated PLC that chooses between them."""

from controller.errors import PlantError
from controller.loop.standby.letters import Letter
from controller.replay.arbiter import Arbiter
from tests.rig import Rig
from tests.sites import changed

FOLLOWED = "ns=2;s=Followed"


def seconds_node(node):
    return f"{node}.B"


def paired(document, **changes):
    """With a second daemon's nodes, a beat every 2 minutes, a takeover after 4 and a watchdog of 10."""
    setpoints = {
        quantity: {key: seconds_node(point[key]) for key in ("node", "enable") if key in point}
        for quantity, point in document["setpoints"].items()
    }
    standby = {
        "followed": FOLLOWED,
        "takeover": "4min",
        "first": {"address": "http://127.0.0.1:8080", "orders": "ns=2;s=Orders"},
        "second": {
            "address": "http://127.0.0.1:8081",
            "orders": seconds_node("ns=2;s=Orders"),
            "heartbeat": seconds_node(document["control"]["heartbeat"]),
            "setpoints": setpoints,
        },
    }
    return changed(
        changed(document, standby=standby, control__heartbeat_every="2min", control__watchdog="10min"), **changes
    )


class Member(Rig):
    """While it is not `running` it does nothing: `restart` then stands for a kill, and none for a freeze."""

    def __init__(self, folder, document, plc=None, **options):
        self._plc, self.peer, self.running, self.peer_down = plc, None, True, False
        super().__init__(folder, document, **options)

    def plant_for(self, seed):
        return self._plc or Arbiter(self.site, self.site.standby, super().plant_for(seed))

    def step(self):
        if self.running:
            super().step()

    def confer(self):
        while self.running and self.loop.confer(self.ask):
            pass

    def ask(self, since):
        """As over HTTP, the letter goes by way of JSON."""
        letter = self.peer.loop.pairing.letter
        if self.peer_down or not self.peer.running or letter is None:
            raise PlantError("no answer")
        if since is not None:
            letter = letter.enclosing(list(self.peer.journal.entries(since)))
        return Letter.model_validate_json(letter.model_dump_json())


class Pair:
    """`document` is `paired`. The options are a `Rig`'s."""

    def __init__(self, folder, document, **options):
        self.first = Member(folder / "first", changed(document, standby__unit="first"), **options)
        self.plc, self.works = self.first.plc, self.first.works
        self.second = Member(folder / "second", changed(document, standby__unit="second"), self.plc, **options)
        self.first.peer, self.second.peer, self.members = self.second, self.first, (self.first, self.second)

    @property
    def leader(self):
        return self.members[self.plc.followed - 1] if self.plc.followed else None

    def run(self, hours, each=lambda: None):
        beat = self.first.site.heartbeat_seconds
        for _ in range(round(hours * 3600 / beat)):
            for member in self.members:
                member.step()
            for member in self.members:
                member.confer()
            self.first.wait(beat)
            each()

    def close(self):
        for member in self.members:
            member.journal.close()
