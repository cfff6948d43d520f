"""The threads that work beside a loop, and that it never waits for."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from adapters.clocks import RunningClock
from adapters.deployment import Deployment
from adapters.expiry import certificate_warning
from adapters.history.keeper import Keeper
from adapters.journal import SqliteJournal
from adapters.logs import Log
from adapters.peer import Peer
from adapters.repeating import repeating
from adapters.upkeep import Upkeep
from controller.loop.cycle import Loop
from controller.site.calendar import HOUR

Work = Callable[[], None]


class Attendants:
    """Making it raises `InputError` if a secret is missing. `guarded` turns a fault in some work into an alarm."""

    def __init__(self, deployment: Deployment, clock: RunningClock, log: Log, guarded: Callable[[Work], Work]) -> None:
        self._deployment, self._clock, self._log, self._guarded = deployment, clock, log, guarded
        influxdb, pair = deployment.site.influxdb, deployment.site.standby
        self._token = influxdb and deployment.secret("influxdb.token", influxdb.token_env, influxdb.token_file)
        self._peer = pair and Peer(deployment, pair)

    @contextmanager
    def attending(self, loop: Loop, journal: SqliteJournal) -> Iterator[None]:
        deployment, site, clock, peer = self._deployment, self._deployment.site, self._clock, self._peer

        def look_at_certificates() -> None:
            loop.alarm("certificate", certificate_warning(deployment, time.time()))

        def confer() -> None:
            while peer and loop.confer(peer.ask):
                pass

        with ExitStack() as stack:
            stack.enter_context(Upkeep(deployment, journal, clock, loop.alarm))
            stack.enter_context(repeating("certificates", self._guarded(look_at_certificates), HOUR))
            if site.influxdb:
                from adapters.influx import Outbox  # its client takes a second to import

                name = site.name + " (second)" * bool(site.standby and site.standby.own.number == 2)
                alarm = partial(loop.alarm, "influxdb")
                stack.enter_context(Outbox(site.influxdb, self._token or "", name, journal, alarm))
            if peer:
                stack.callback(peer.close)
                stack.enter_context(repeating("peer", self._guarded(confer), site.heartbeat_seconds / clock.speed))
            stack.enter_context(Keeper(deployment, loop, clock, self._log))
            yield
