"""The web server, in a thread of the daemon."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import uvicorn
from prometheus_client import CollectorRegistry
from starlette.types import ASGIApp, Receive, Scope, Send

from adapters.deployment import Deployment
from adapters.logs import Log
from adapters.web.app import make_app
from adapters.web.board import Board
from adapters.web.gate import UNPROTECTED, Exposure
from adapters.web.logins import Logins
from controller.errors import JournalError
from controller.ports import Event

MOST_CONNECTIONS = 500


class Served(NamedTuple):
    address: str
    logins: Logins
    show: Callable[[Board, CollectorRegistry], None]
    """Serves these from now on, at the same address."""


@contextmanager
def serving(board: Board, registry: CollectorRegistry, log: Log) -> Iterator[Served]:
    def tell(name: str, address: str, accepted: bool) -> None:
        attempt = {"who": name, "address": address, "accepted": accepted}
        log.info("login", **attempt)
        with suppress(JournalError):
            board.journal.save([Event(board.clock.now(), "login", attempt)], [], {})

    deployment = board.deployment
    exposure, logins = Exposure(deployment.site.control.listen, deployment.site.web), Logins(deployment.state, tell)
    if exposure.only_monitoring:
        log.warning("site", message=f"only /metrics and /healthz are served: {UNPROTECTED}")
    current = make_app(board, registry, exposure, logins, log)

    def show(board: Board, registry: CollectorRegistry) -> None:
        nonlocal current
        current = make_app(board, registry, exposure, logins, log)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        await current(scope, receive, send)

    server = uvicorn.Server(_config(deployment, app))
    with _bound(deployment) as listener:
        host, port = exposure.listen.rpartition(":")[0], listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=[[listener]], name="web", daemon=True)
        thread.start()
        try:
            yield Served(f"http{'s' * bool(exposure.web.certificate)}://{host}:{port}", logins, show)
        finally:
            server.should_exit = True
            thread.join(5.0)


def _config(deployment: Deployment, app: ASGIApp) -> uvicorn.Config:
    web = deployment.site.web
    certificate, key = (it and str(deployment.file(it)) for it in (web.certificate, web.private_key))
    config = uvicorn.Config(
        app,
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level=logging.CRITICAL,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
        ssl_certfile=certificate,
        ssl_keyfile=key,
        ssl_keyfile_password="-",  # or else OpenSSL would ask for one on the terminal
    )
    try:
        config.load()
    except OSError as error:
        cause = f"{web.certificate} and {web.private_key} cannot be used: {error.strerror or error}"
        raise deployment.refuse("web.certificate", f"{cause}. Give a PEM pair, with no passphrase.") from None
    return config


def _bound(deployment: Deployment) -> socket.socket:
    listen = deployment.site.control.listen
    host, _, port = listen.rpartition(":")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        both = host == "[::]" and socket.has_dualstack_ipv6()
        return socket.create_server((host.strip("[]"), int(port)), family=family, dualstack_ipv6=both)
    except OSError as error:
        remedy = "Choose a free port, on an address of this machine."
        raise deployment.refuse("control.listen", f"{listen} cannot be served: {error.strerror}. {remedy}") from None
