"""A control room: an example's simulated plant and its real daemon, on loopback and a fast clock, with two users."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPSConnection
from typing import NamedTuple

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.deployment import Deployment
from adapters.examples import copy_example
from adapters.logs import silent
from adapters.simulated_plant import commanding_model, simulated_plant
from adapters.web.users import Users
from tests.needs import free_port
from tests.servers import until

OPERATOR, VIEWER = ("ada", "a long password"), ("vic", "another password")


class Answer(NamedTuple):
    status: int
    headers: dict
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Room(NamedTuple):
    deployment: Deployment
    daemon: Daemon
    plc: object
    clock: FastClock

    @property
    def status(self):
        return self.daemon.loop.status

    def after(self, hours):
        return self.deployment.site.calendar.iso(self.clock.now() + hours * 3600)

    def ask(self, path, body=None, user=None, headers=(), method=None, tls=None):
        """A GET, or with a body a POST. `user` is a name and a password."""
        sent = {"Content-Type": "application/json"} if body is not None else {}
        sent |= {"Authorization": "Basic " + base64.b64encode(":".join(user).encode()).decode()} if user else {}
        port = int(self.daemon.address.rpartition(":")[2])
        link = HTTPSConnection("127.0.0.1", port, context=tls) if tls else HTTPConnection("127.0.0.1", port)
        try:
            text = body if body is None or isinstance(body, str) else json.dumps(body)
            link.request(method or ("GET" if body is None else "POST"), path, text, sent | dict(headers))
            answer = link.getresponse()
            return Answer(answer.status, {k.lower(): it for k, it in answer.getheaders()}, answer.read().decode())
        finally:
            link.close()

    def order(self, verb, **body):
        return self.ask(f"/api/orders/{verb}", body, OPERATOR)


@contextmanager
def room(folder, example="hilltown", settings=(), speed=20.0, start=None):
    """`example` may be the path of a site file. It yields once every model has a plan. Leaving it stops the daemon."""
    path = copy_example(example, folder) if isinstance(example, str) else example
    endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
    own = ["control.listen=127.0.0.1:0", "control.mode=auto", f"opcua.endpoint={endpoint}", "opcua.security=none"]
    own += [f"control.heartbeat_every={0.2 * speed}s", f"control.watchdog={20 * speed}s"]
    deployment = Deployment.load(path, [*own, *settings])
    site, stop = deployment.site, threading.Event()
    for (name, password), role in ((OPERATOR, "operator"), (VIEWER, "viewer")):
        Users(deployment.state).put(name, role, password)
    model = commanding_model(site, None)
    clock = FastClock(site.calendar.instant(start) if start else site.calendar.midnight(time.time()), speed)
    server, plc = simulated_plant(deployment, clock, endpoint, model=model)
    with server, Daemon(deployment, model, clock, silent()) as daemon:
        thread = threading.Thread(target=daemon.run, args=[stop])
        thread.start()
        try:
            until(lambda: len(daemon.loop.status.planned_at) == len(daemon.loop.tiers), "the first plans")
            clock.let_go()
            yield Room(deployment, daemon, plc, clock)
        finally:
            stop.set()
            thread.join()
