"""A one-pump town as an engineer runs it: `simulate` and `run` as real processes, over an encrypted link."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from adapters.deployment import Deployment
from adapters.plant import connect
from tests.needs import free_port
from tests.servers import STANDPIPE, fetch, running, until

SITE = """
format = 1
name = "Test town"
timezone = "UTC"
sources.works = {{}}
tanks.hill = {{ capacity = 1100, min_volume = 200, max_volume = 1000, initial_volume = 400 }}
demands.town = {{ from = "hill", flow = 100 }}
links.pump = {{ from = "works", to = "hill", max_flow = {{ file = "limit.csv", known = "always" }}, cost = 1 }}
models.pumping = {{ kind = "robust_pumping", step = "1h", horizon = "12h", every = "1s" }}
opcua.endpoint = "opc.tcp://127.0.0.1:{opcua}"

[control]
mode = "auto"
heartbeat = "ns=2;s=Heartbeat"
heartbeat_every = "0.2s"
watchdog = "{watchdog}"
listen = "127.0.0.1:{web}"

[tags]
"hill.volume" = {{ node = "ns=2;s=Volume" }}
"pump.flow" = {{ node = "ns=2;s=Flow" }}

[setpoints]
"pump.flow" = {{ node = "ns=2;s=Setpoint", remote = "ns=2;s=Remote", enable = "ns=2;s=Enable" }}
"""
# The controller believes that the pump gives 250 m3/h, and the plant's own level control runs it at 300.
# So the flow shows who is in charge.
PLANNED, LEVEL_CONTROL = 250, 300


class Works:
    def __init__(self, folder, more="", watchdog="3s"):
        self.folder, self.site, self.listen = folder, folder / "site.toml", f"127.0.0.1:{free_port()}"
        self.site.write_text(
            SITE.format(opcua=free_port(), web=self.listen.partition(":")[2], watchdog=watchdog) + more
        )
        self.limit(PLANNED)

    def limit(self, flow):
        year = datetime.now(UTC).year
        (self.folder / "limit.new").write_text(
            "time,flow\n" + "".join(f"{year + n}-01-01,{flow}\n" for n in (-1, 0, 1))
        )
        (self.folder / "limit.new").replace(self.folder / "limit.csv")

    def daemon(self, *options, env=None, log="daemon.log"):
        return running([*STANDPIPE, "run", self.site, *options], self.folder / log, env)

    def read(self, name):
        return self.client.read([f"ns=2;s={name}"])[f"ns=2;s={name}"].value

    def wait_for_flow(self, flow):
        until(lambda: self.read("Flow") == pytest.approx(flow, abs=0.01), f"a flow of {flow}")

    def health(self):
        status, text = fetch(f"http://{self.listen}/healthz")
        return status, json.loads(text)

    def times_on_level_control(self):
        return (self.folder / "plant.log").read_text().count('"level_control_or_local": ["pump"]')

    def log(self):
        return [json.loads(line) for line in (self.folder / "daemon.log").read_text().splitlines()]


@contextmanager
def simulated(folder, more="", watchdog="3s"):
    """`more` is added to the site file."""
    works, log = Works(folder, more, watchdog), folder / "plant.log"
    command = [*STANDPIPE, "simulate", works.site, "--set", f"links.pump.max_flow={LEVEL_CONTROL}"]
    with running(command, log) as works.plant:
        until(lambda: "serving" in log.read_text(), "the simulated plant")
        with connect(Deployment.load(works.site)) as works.client:
            works.wait_for_flow(LEVEL_CONTROL)
            yield works
