"""A real OPC UA server in front of a simulated PLC."""

import asyncio
import gc
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Self

from asyncua import ua
from asyncua.server.server import Server

from adapters.opcua.addresses import parse_endpoint
from adapters.opcua.admission import Admission, ServerWithoutResume
from adapters.opcua.certificates import Identity, load_identity
from adapters.opcua.loop_thread import LoopThread
from adapters.opcua.security import POLICIES
from adapters.opcua.served_nodes import ProcessImage, Scan, ServedNode, lay_out
from controller.errors import PlantError

__all__ = ["PlantServer", "ServedNode"]

_START_TIMEOUT = 120.0
_STOP_TIMEOUT = 15.0
_SECURED = [ua.SecurityPolicyType[f"{policy}_{mode}"] for policy in POLICIES for mode in ("SignAndEncrypt", "Sign")]


class PlantServer:
    """Serves the nodes within its `with` block.

    Every `period` seconds, `scan` is given the values of the writable nodes and returns the values to publish. It
    runs on the server's thread, and no client is answered meanwhile. If it raises, the server stops and `failure`
    holds the exception.
    """

    def __init__(
        self,
        endpoint: str,
        nodes: Sequence[ServedNode],
        scan: Scan,
        *,
        period: float = 0.1,
        identity: Identity | None = None,
        username: str | None = None,
        password: str | None = None,
    ) -> None:
        if not 0 < period < math.inf:
            raise PlantError(f"The scan period is {period}. Give a number of seconds above zero.")
        if bool(username) != bool(password):
            raise PlantError("The server's login needs a username and a password. Give both, or neither.")
        self.failure: Exception | None = None
        self._endpoint = parse_endpoint(endpoint)
        self._credentials = load_identity(identity) if identity else None
        self._uri = self._credentials.application_uri if self._credentials else "urn:standpipe:simulated-plant"
        self._namespaces, self._nodes = lay_out(nodes, self._uri)
        self._admission = Admission(identity is not None, username, password)
        self._scan = scan
        self._period = period
        self._running: tuple[LoopThread, asyncio.Event, Future[None]] | None = None

    def __enter__(self) -> Self:
        if self._running:
            raise PlantError(f"The server at {self._endpoint.url} is already running.")
        thread, stopping = LoopThread("opcua-server"), asyncio.Event()
        self.failure = None
        try:
            server, image = thread.wait(thread.submit(self._start()), _START_TIMEOUT)
            self._running = thread, stopping, thread.submit(self._serve(server, image, stopping))
        except Exception as error:
            cause = str(error) or type(error).__name__
            unbound = isinstance(error, OSError) and not isinstance(error, TimeoutError)
            remedy = " Choose a free port, on an address of this machine." * unbound
            raise PlantError(f"Cannot serve {self._endpoint.url}: {cause.rstrip('.')}.{remedy}") from error
        finally:
            if not self._running:
                thread.stop()
        return self

    def __exit__(self, *_: object) -> None:
        running, self._running = self._running, None
        if running:
            thread, stopping, serving = running
            try:
                thread.submit(_signal(stopping))
                with suppress(TimeoutError):
                    thread.wait(serving, _STOP_TIMEOUT)
            finally:
                thread.stop()

    async def _start(self) -> tuple[Server, ProcessImage]:
        server = Server(ServerWithoutResume(user_manager=self._admission))
        server.set_server_name("Standpipe simulated plant")
        server.application_type = ua.ApplicationType.Server
        server.set_endpoint(self._endpoint.url)
        server.socket_address = self._endpoint.host, self._endpoint.port
        server.allow_remote_admin(False)
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if self._admission.username else ua.AnonymousIdentityToken]
        )
        server.set_security_policy(_SECURED if self._credentials else [ua.SecurityPolicyType.NoSecurity])
        if self._credentials:
            server.iserver.certificate = self._credentials.certificate
            server.iserver.private_key = self._credentials.private_key
        with _uncollected():
            await server.init()
        await server.set_application_uri(self._uri)
        await server.nodes.namespace_array.write_value(list(self._namespaces))
        image = ProcessImage(server, self._nodes)
        await image.install()
        await server.start()
        return server, image

    async def _serve(self, server: Server, image: ProcessImage, stopping: asyncio.Event) -> None:
        try:
            while not stopping.is_set():
                due = time.monotonic() + self._period
                await image.scan(self._scan)
                # A scan that overran still leaves the clients a moment, and missed scans are not made up.
                with suppress(TimeoutError):
                    async with asyncio.timeout(max(due - time.monotonic(), self._period / 10)):
                        await stopping.wait()
        except Exception as error:  # noqa: BLE001 - it is kept for the owner, who is on another thread.
            self.failure = error
        finally:
            await _stop(server)


@contextmanager
def _uncollected() -> Iterator[None]:
    """The standard address space is a great many objects. Looking among them for garbage doubles the time to start."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


async def _stop(server: Server) -> None:
    # asyncua stops listening last, so a client that reconnected at once would keep the server from stopping.
    server.iserver.max_connections = 0
    # It would also wait up to a second for its clock to tick.
    if clock := server.iserver.time_task:
        clock.cancel()
        server.iserver.time_task = None
    await server.stop()


async def _signal(event: asyncio.Event) -> None:
    event.set()
