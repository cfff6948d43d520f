"""The loop, wired to the plant, the journal, a solver process, InfluxDB and Prometheus."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from typing import Any, Self

from filelock import Timeout

from adapters.clocks import RunningClock
from adapters.deployment import Deployment
from adapters.history.keeper import Keeper
from adapters.journal import SqliteJournal
from adapters.logs import Log, log_event
from adapters.plant import connect
from adapters.prometheus import registry_of
from adapters.scheduler import keep_running
from adapters.solver_process import solver_processes
from adapters.web.board import Board
from adapters.web.server import Served, serving
from controller.errors import InputError
from controller.loop.cycle import Loop
from controller.loop.planner import require_ready
from controller.loop.status import Status
from controller.ports import Event
from controller.site.cascade import joined, views_of

_UNHEALTHY = ("plant", "journal", "internal")


class Daemon:
    """Entering it sets everything up, and writes nothing to the plant. `run` does the rest.

    With several models and none named, it runs them all as a cascade.
    """

    def __init__(self, deployment: Deployment, model: str | None, clock: RunningClock, log: Log) -> None:
        self._deployment, self._site, self._clock, self._log = deployment, deployment.site, clock, log
        self._model, self._models = model, list(views_of(deployment.site, model))
        self._stamps, self._last_tick = dict.fromkeys(self._models, deployment.series_stamps()), time.monotonic()

    def __enter__(self) -> Self:
        deployment, site, influxdb = self._deployment, self._site, self._site.influxdb
        token = influxdb and deployment.secret("influxdb.token", influxdb.token_env, influxdb.token_file)
        deployment.require_runnable(self._model, self._clock.now())
        with ExitStack() as stack:
            plant = stack.enter_context(connect(deployment))
            journal = stack.enter_context(SqliteJournal(deployment.state))
            try:
                stack.enter_context(deployment.lock())
            except Timeout:
                raise deployment.refuse(
                    "control.state", "another daemon is using this folder. Stop it first."
                ) from None
            self.solvers = stack.enter_context(solver_processes(site, self._models))
            start = {"version": version("standpipe"), "site": site.name, "units": asdict(site.units)}
            journal.save([Event(self._clock.now(), "start", start)], [], {})
            listener = partial(log_event, self._log)
            self.loop = Loop(site, self._model, plant, self._clock, journal, self.solvers, listener=listener)
            self.address, self.logins = self._serve(stack)
            if influxdb:
                from adapters.influx import Outbox  # its client takes a second to import

                alarm = partial(self.loop.alarm, "influxdb")
                stack.enter_context(Outbox(influxdb, token or "", site.name, journal, alarm))
            for solver in self.solvers.values():
                solver.wait_until_ready()
            self._announce(start)
            stack.enter_context(Keeper(deployment, self.loop, self._clock, self._log))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(
        self, stop: threading.Event, cycles: int | None = None, on_cycle: Callable[[Status], None] = lambda status: None
    ) -> None:
        """Until `stop` is set, or the fastest model has done so many cycles and each other one. Then it hands back."""
        tiers = self.loop.tiers
        fastest = min(reversed(tiers), key=lambda name: tiers[name].settings.period.usual)

        def plan(model: str) -> None:
            if stop.is_set():
                return
            self._reread_series(model)
            if self.loop.cycle(model):
                if model == fastest:
                    on_cycle(self.loop.status)
                if cycles and tiers[fastest].cycles >= cycles and all(it.cycles for it in tiers.values()):
                    stop.set()
            elif tiers[model].wants_plan:
                self.loop.replan(model)

        def tick() -> None:
            self.loop.tick()
            self._last_tick = time.monotonic()
            self.loop.alarm("internal", "")

        heartbeat = self._site.heartbeat_seconds
        finish = keep_running(self.loop, self._clock, heartbeat, self._guarded(plan), self._guarded(tick), stop)
        self._guarded(self.loop.stop)()
        for solver in self.solvers.values():
            solver.interrupt()
        finish()
        self._log.info("stopped", cycles=self.loop.status.cycles)

    def health(self) -> dict[str, Any]:
        status = self.loop.status
        stalled = time.monotonic() - self._last_tick > max(self._site.control.watchdog.usual / self._clock.speed, 15.0)
        healthy = not stalled and not any(name in status.alarms for name in _UNHEALTHY)
        return {"healthy": healthy, "mode": status.mode, "source": status.source, "alarms": status.alarms}

    def _serve(self, stack: ExitStack) -> Served:
        def status() -> Status:
            return self.loop.status

        journal, views = stack.enter_context(SqliteJournal(self._deployment.state)), views_of(self._site, self._model)
        board = Board(self._deployment, joined(self._site, views), views, journal, self._clock, status, self.health)
        registry = registry_of(status, journal if self._site.influxdb else None, views)
        return stack.enter_context(serving(board, registry, self._log))

    def _announce(self, start: dict[str, Any]) -> None:
        site, mode = self._site, self.loop.status.mode
        self._log.info("started", **start, model=", ".join(self._models), mode=mode, listen=self.address)
        for warning in site.warnings:
            self._log.warning("site", message=warning)
        if mode != site.control.mode:
            order = f"standpipe mode {self._deployment.path} {site.control.mode}"
            self._log.warning("mode", message=f"the journal's {mode} is more cautious, and applies until: {order}")
        if site.opcua and site.opcua.username and site.opcua.security != "sign_and_encrypt":
            self._log.warning("site", message="without encryption the OPC UA password may travel in clear")

    def _reread_series(self, model: str) -> None:
        if (stamps := self._deployment.series_stamps()) != self._stamps[model]:
            self._stamps[model], alarm = stamps, f"{model}/" * (len(self._models) > 1) + "series"
            try:
                site = self._deployment.with_series_reread()
                if site.models[model].allocates:
                    require_ready(site.seen_by(model), model, self._clock.now())
                    self.solvers[model].use_series_of(site)
                self.loop.use_series_of(site, model)
                self.loop.alarm(alarm, "")
            except InputError as error:
                self.loop.alarm(alarm, f"the last good series stay in use. {'; '.join(map(str, error.problems))}")

    def _guarded(self, work: Callable[..., None]) -> Callable[..., None]:
        """A fault of ours skips a heartbeat, so that the PLC takes over if it lasts. It does not end the daemon."""

        def guarded(*arguments: str) -> None:
            try:
                work(*arguments)
            except Exception as error:  # noqa: BLE001
                self._log.exception("internal error")
                self.loop.alarm("internal", f"{type(error).__name__}: {error}")

        return guarded
