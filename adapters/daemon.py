"""The loop, wired to the plant, the journal, a solver process, InfluxDB and Prometheus."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from typing import Any, Self

from filelock import Timeout
from prometheus_client import CollectorRegistry

from adapters.attendants import Attendants
from adapters.clocks import RunningClock
from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from adapters.logs import Log, log_event
from adapters.memory import give_back_memory
from adapters.plant import connect
from adapters.prometheus import registry_of
from adapters.reloading import LOOK_EVERY, Reloader
from adapters.repeating import repeating
from adapters.scheduler import keep_running
from adapters.shift import Shift
from adapters.solver_process import SolverProcess, solver_processes
from adapters.upkeep import opened_journal
from adapters.web.board import Board
from adapters.web.server import serving
from controller.errors import JournalError
from controller.loop.cycle import Loop
from controller.loop.standby.letters import Letter
from controller.loop.status import Status
from controller.ports import Event
from controller.site.cascade import joined, views_of

_UNHEALTHY = ("plant", "journal", "internal")


class Daemon:
    """Entering it sets everything up, and writes nothing to the plant. `run` does the rest.

    With several models and none named, it runs them all as a cascade.
    """

    def __init__(self, deployment: Deployment, model: str | None, clock: RunningClock, log: Log) -> None:
        self._first, self._model, self._clock, self._log = deployment, model, clock, log
        self._last_tick, self._changing, self._stopping = time.monotonic(), threading.Lock(), False

    @property
    def loop(self) -> Loop:
        return self._shift.loop

    @property
    def solvers(self) -> Mapping[str, SolverProcess]:
        return self._shift.solvers

    def __enter__(self) -> Self:
        deployment, site, clock = self._first, self._first.site, self._clock
        attendants = Attendants(deployment, clock, self._log, self._guarded)
        deployment.require_runnable(self._model, clock.now())
        with ExitStack() as stack:
            plant = stack.enter_context(connect(deployment))
            stack.enter_context(self._locked())
            self._journal = journal = stack.enter_context(opened_journal(deployment, clock.now()))
            self._readers_journal = stack.enter_context(SqliteJournal(deployment.state))
            own = stack.enter_context(ExitStack())
            solvers = own.enter_context(solver_processes(site, views_of(site, self._model)))
            start = {"version": version("standpipe"), "site": site.name, "units": asdict(site.units)}
            journal.save([Event(clock.now(), "start", start)], [], {})
            loop = Loop(site, self._model, plant, clock, journal, solvers, listener=partial(log_event, self._log))
            self._shift = Shift(deployment, loop, solvers, own.close)
            stack.callback(lambda: self._shift.close())
            self._served = stack.enter_context(serving(*self._shown(), self._log))
            self.address, self.logins = self._served.address, self._served.logins
            for solver in solvers.values():
                solver.wait_until_ready()
            self._announce("started", **start)
            self._attending = stack.enter_context(ExitStack())
            self._attending.enter_context(attendants.attending(loop, journal))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(
        self, stop: threading.Event, cycles: int | None = None, on_cycle: Callable[[Status], None] = lambda status: None
    ) -> None:
        """Until `stop` is set, or the fastest model has done so many cycles and each other one. Then it hands back."""

        def plan(shift: Shift, model: str) -> None:
            if not (stop.is_set() or shift.over.is_set()) and shift.plan(model, self._clock):
                give_back_memory()
                if model == shift.fastest:
                    on_cycle(shift.loop.status)
                if cycles and shift.has_done(cycles):
                    stop.set()

        threading.Thread(target=self._end_on, args=[stop], name="stop", daemon=True).start()
        tick, last = self._guarded(self._tick), False
        reloader = Reloader(self._first, self._take, lambda message: self.loop.alarm("site_file", message))
        with repeating("reloader", reloader.look, LOOK_EVERY, patience=None):
            while not last:
                shift, seconds = self._shift, self._shift.deployment.site.heartbeat_seconds
                planner = self._guarded(partial(plan, shift))
                finish = keep_running(shift.loop, self._clock, seconds, planner, tick, shift.over)
                if last := shift is self._shift:
                    self._guarded(shift.loop.stop)()
                else:
                    tick()
                for solver in shift.solvers.values():
                    solver.interrupt()
                finish()
                shift.close()
        self._log.info("stopped", cycles=self.loop.status.cycles)

    def health(self) -> dict[str, Any]:
        status, watchdog = self.loop.status, self._shift.deployment.site.control.watchdog.usual
        stalled = time.monotonic() - self._last_tick > max(watchdog / self._clock.speed, 15.0)
        healthy = not stalled and not any(name in status.alarms for name in _UNHEALTHY)
        return {"healthy": healthy, "mode": status.mode, "source": status.source, "alarms": status.alarms}

    def _locked(self) -> ExitStack:
        deployment, stack = self._first, ExitStack()
        try:
            deployment.state.mkdir(parents=True, exist_ok=True)
            stack.enter_context(deployment.lock())
        except Timeout:
            raise deployment.refuse("control.state", "another daemon is using this folder. Stop it first.") from None
        except OSError as error:
            raise JournalError(f"the journal's folder {deployment.state} cannot be used: {error.strerror}") from None
        return stack

    def _tick(self) -> None:
        self.loop.tick()
        self._last_tick = time.monotonic()
        self.loop.alarm("internal", "")

    def _end_on(self, stop: threading.Event) -> None:
        stop.wait()
        with self._changing:
            self._stopping = True
            self._shift.over.set()

    def _take(self, deployment: Deployment) -> None:
        """All that can fail or take long is done while the old shift still runs."""
        attendants, site = Attendants(deployment, self._clock, self._log, self._guarded), deployment.site
        deployment.require_runnable(self._model, self._clock.now())
        with ExitStack() as stack:
            solvers = stack.enter_context(solver_processes(site, views_of(site, self._model)))
            for solver in solvers.values():
                solver.wait_until_ready()
            with self._changing:
                if self._stopping:
                    return
                old = self._shift
                self._shift = Shift(deployment, old.loop.replaced(site, solvers), solvers, stack.pop_all().close)
                old.over.set()
        self._guarded(partial(self._settle_in, attendants))()

    def _settle_in(self, attendants: Attendants) -> None:
        self._attending.close()
        self._attending.enter_context(attendants.attending(self.loop, self._journal))
        self._served.show(*self._shown())
        self._announce("reloaded")

    def _shown(self) -> tuple[Board, CollectorRegistry]:
        def status() -> Status:
            return self.loop.status

        def letter() -> Letter | None:
            return self.loop.pairing.letter if self.loop.pairing else None

        deployment, journal = self._shift.deployment, self._readers_journal
        site, views = deployment.site, views_of(deployment.site, self._model)
        board = Board(deployment, joined(site, views), views, journal, self._clock, status, self.health, letter)
        return board, registry_of(status, journal if site.influxdb else None, views)

    def _announce(self, what: str, **details: object) -> None:
        deployment, site, mode = self._shift.deployment, self._shift.deployment.site, self.loop.ordered_mode
        self._log.info(what, **details, model=", ".join(self.solvers), mode=mode, listen=self.address)
        for warning in site.warnings:
            self._log.warning("site", message=warning)
        if mode != site.control.mode:
            order = f"standpipe mode {deployment.path} {site.control.mode}"
            self._log.warning("mode", message=f"the journal's {mode} is more cautious, and applies until: {order}")
        if site.opcua and site.opcua.username and site.opcua.security != "sign_and_encrypt":
            self._log.warning("site", message="without encryption the OPC UA password may travel in clear")

    def _guarded(self, work: Callable[..., None]) -> Callable[..., None]:
        """A fault of ours skips a heartbeat, so that the PLC takes over if it lasts. It does not end the daemon."""

        def guarded(*arguments: str) -> None:
            try:
                work(*arguments)
            except Exception as error:  # noqa: BLE001
                self._log.exception("internal error")
                self.loop.alarm("internal", f"{type(error).__name__}: {error}")

        return guarded
