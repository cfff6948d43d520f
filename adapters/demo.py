"""An example's simulated plant and its daemon, together on loopback and on a fast clock."""

from __future__ import annotations

import socket
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.deployment import Deployment
from adapters.examples import copy_example
from adapters.logs import silent
from adapters.simulated_plant import commanding_model, simulated_plant
from controller.errors import InputError, PlantError, Problem
from controller.loop.status import Status
from controller.site.cascade import joined, views_of
from controller.site.live import ModelSettings
from controller.site.site import Site

TICK_SECONDS, WATCHDOG_SECONDS = 0.05, 2.0
"""Of real time."""
SPEED, PIPED_SPEED = 3600.0, 900.0
"""Simulated seconds in each real one. A pump schedule takes longer to solve."""
MOST_SPEED = 20_000.0
CYCLE_SECONDS = 2.0
"""Of real time, for a model that plans over months. Years of blends take longer to solve, and get four times this."""
EFFORT = 0.1
"""Of the search for a schedule, so that it keeps up with that clock."""


@dataclass(frozen=True)
class Scene:
    """The demo after one cycle."""

    site: Site
    status: Status
    cost: float
    prices: dict[str, float]
    address: str
    """Of the dashboard. It logs in as an operator."""
    demands: dict[str, float]


def run_demo(
    name: str,
    settings: Iterable[str],
    speed: float | None,
    cycles: int | None,
    stop: threading.Event,
    show: Callable[[Scene], None],
    model: str | None = None,
) -> None:
    with tempfile.TemporaryDirectory(prefix="standpipe-demo-") as folder:
        path = copy_example(name, folder)
        models = Deployment.load(path).site.models
        switching = [key for key, it in models.items() if it.switches_pumps]
        speed = _speed(models.values(), speed)
        endpoint = f"opc.tcp://127.0.0.1:{_free_port()}"
        own = [
            "control.listen=127.0.0.1:0",
            "control.mode=auto",
            f"control.heartbeat_every={TICK_SECONDS * speed:.3f}s",
            f"control.watchdog={WATCHDOG_SECONDS * speed:.3f}s",
            *(f"models.{it}.effort={EFFORT}" for it in switching),
        ]
        # The demo's own plant is the only one that it may write to, whatever else is set.
        fixed = [f"opcua.endpoint={endpoint}", "control.state=state"]
        deployment = Deployment.load(path, [*own, *settings, *fixed])
        model = commanding_model(deployment.site, model)
        site = joined(deployment.site, views_of(deployment.site, model))
        clock = FastClock(site.calendar.midnight(time.time()), speed)
        server, plc = simulated_plant(deployment, clock, endpoint, scan_seconds=TICK_SECONDS / 2, model=model)

        def on_cycle(status: Status) -> None:
            values = plc.values
            prices = {tariff: values[f"{tariff}.price"] for tariff in site.tariffs}
            demands = {demand: values[f"{demand}.flow"] for demand in site.demands}
            show(Scene(site, status, plc.works.totals["cost"], prices, link, demands))
            if server.failure:
                stop.set()

        with server, Daemon(deployment, model, clock, silent()) as daemon:
            link = f"{daemon.address}/login?token={daemon.logins.demo_token()}"
            daemon.loop.tick()  # connects, which takes a while on this clock
            if site.piped or site.allocator or model is None:
                daemon.loop.replan()  # and the first plan would take far longer
            clock.let_go()
            daemon.run(stop, cycles, on_cycle)
        if server.failure:
            raise PlantError(f"The simulated plant failed: {server.failure!r}")


def _speed(models: Collection[ModelSettings], asked: float | None) -> float:
    if any(it.switches_pumps for it in models):
        usual, most = PIPED_SPEED, MOST_SPEED
    elif all(it.allocates for it in models):
        usual = min(it.period.usual / (4 if it.blends else 1) for it in models) / CYCLE_SECONDS
        most = 10 * usual
    else:
        usual, most = SPEED, MOST_SPEED
    if asked and asked > most:
        raise InputError("the command", [Problem("--speed", f"this example cannot keep up. Give {most:.0f} or less.")])
    return asked or usual


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
