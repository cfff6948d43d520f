"""The commands that run until they are stopped."""

from __future__ import annotations

import json
import signal
import sys
import threading
from typing import Annotated

import typer

from adapters import examples
from adapters.cli.options import Cycles, Json, Model, Settings, SiteFile
from controller.errors import PlantError


def demo(
    example: Annotated[str, typer.Argument(help="The example to run.")] = examples.DEFAULT,
    cycles: Cycles = None,
    speed: Annotated[
        float | None,
        typer.Option(min=1, help="Simulated seconds in each real one. The default suits the example."),
    ] = None,
    model: Model = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Run the daemon against a simulated plant, on a fast clock."""
    from adapters.cli.scenes import stage, summary
    from adapters.demo import run_demo

    stop = _stop_on_signal()
    print("Starting a simulated plant and the daemon on loopback. Ctrl-C ends them.", file=sys.stderr)
    with stage(quiet=as_json) as (show, scenes):
        run_demo(example, settings or (), speed, cycles, stop, show, model)
    if as_json:
        print(json.dumps(summary(scenes)))


def simulate(
    site: SiteFile,
    endpoint: Annotated[str | None, typer.Option(metavar="URL", help="Serve here, and not at the site's own.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the demands' random errors.")] = 0,
    model: Model = None,
    settings: Settings = None,
) -> None:
    """Serve the site as an OPC UA plant with a PLC's behaviour."""
    from adapters.clocks import SystemClock
    from adapters.deployment import Deployment, is_loopback
    from adapters.logs import logging_to_stderr
    from adapters.simulated_plant import simulated_plant

    stop = _stop_on_signal()
    deployment = Deployment.load(site, settings or ())
    own = deployment.require_plant().endpoint
    if endpoint is None and not is_loopback(own):
        remedy = "Say where to serve, as with --endpoint opc.tcp://127.0.0.1:4840."
        raise deployment.refuse("opcua.endpoint", f"{own} may be a real plant's address. {remedy}")
    server, plc = simulated_plant(deployment, SystemClock(), endpoint or own, seed=seed, model=model)
    with logging_to_stderr() as log, server:
        log.info("serving", endpoint=endpoint or own, nodes={node: it.label for node, it in plc.nodes.items()})
        following = None
        while not stop.wait(0.1) and not server.failure:
            if following != (following := plc.following):
                rest = [name for name in plc.pumps if name not in following]
                log.info("control", following_setpoints=sorted(following), level_control_or_local=rest)
    if server.failure:
        raise PlantError(f"The simulated plant failed: {server.failure!r}")


def run(site: SiteFile, cycles: Cycles = None, model: Model = None, settings: Settings = None) -> None:
    """Run the daemon against the site's plant. SIGTERM or Ctrl-C hands back and ends it."""
    stop = _stop_on_signal()

    from adapters.clocks import SystemClock
    from adapters.daemon import Daemon
    from adapters.deployment import Deployment
    from adapters.logs import logging_to_stderr

    deployment = Deployment.load(site, settings or (), connect=False)
    with logging_to_stderr() as log, Daemon(deployment, model, SystemClock(), log) as daemon:
        daemon.run(stop, cycles)


def _stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # Set from another thread: the handler interrupts the main one, which may hold the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
