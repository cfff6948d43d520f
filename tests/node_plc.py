"""The node-opcua PLC of tests/plc, and a site that is wired to it."""

import json
from contextlib import ExitStack
from pathlib import Path

from cryptography.hazmat.primitives.serialization import Encoding

from adapters.opcua.certificates import load_certificate
from tests.needs import free_port, node_opcua
from tests.servers import fetch, running, until

PASSWORD = "sluice-gäte-4711"
PLANNED, LEVEL_CONTROL = 250, 300
"""The most that the site lets a plan pump, and what the PLC pumps by itself: so the flow shows who is in charge."""
SITE = """
format = 1
name = "Node town"
timezone = "UTC"
sources.works = {{}}
tanks.hill = {{ capacity = 9000, min_volume = 5000, max_volume = 8000, initial_volume = 5000 }}
demands.town = {{ from = "hill", flow = 100 }}
links.pump = {{ from = "works", to = "hill", max_flow = 250, cost = 1 }}
models.pumping = {{ kind = "robust_pumping", step = "1h", horizon = "6h", every = "2s" }}
tags."hill.volume".node = "ns=1;s=Volume"
tags."pump.flow".node = "ns=1;s=Flow"
setpoints."pump.flow" = {{ node = "ns=1;s=Setpoint", remote = "ns=1;s=Remote", enable = "ns=1;s=Enable" }}

[control]
mode = "auto"
heartbeat = "ns=1;s=Heartbeat"
heartbeat_every = "0.5s"
watchdog = "5s"
listen = "{listen}"

[opcua]
endpoint = "{url}"
server_certificate = "plc.der"
username = "standpipe"
password_file = "password"
timeout = "20s"
"""


class NodePlc(ExitStack):
    """It takes 3 connections, 3 nodes in a read, 1 in a write, and 16 kB in a message."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.port, self._panel = folder, free_port(), free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self._command = [*node_opcua(), folder, self.port, self._panel]

    def __enter__(self):
        log = self.folder / "plc.log"
        with ExitStack() as stack:
            self.process = stack.enter_context(running(self._command, log, {"PLC_PASSWORD": PASSWORD}))
            until(lambda: self.process.poll() is not None or self.panel(), "node-opcua")
            assert self.process.poll() is None, log.read_text()
            self.push(stack.pop_all())
        self.certificate = Path(self.panel()["certificate"])
        return self

    def panel(self, **changes):
        return json.loads(fetch(f"http://127.0.0.1:{self._panel}", json.dumps(changes).encode())[1])

    def trust(self, certificate):
        self.panel(trust=load_certificate(certificate).public_bytes(Encoding.DER).hex())

    def site(self, folder, listen="127.0.0.1:0"):
        (folder / "password").write_text(PASSWORD, encoding="utf-8")
        (folder / "site.toml").write_text(SITE.format(url=self.url, listen=listen))
        return folder / "site.toml"
