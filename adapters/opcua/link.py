"""The link to an OPC UA server, which is made when needed and again after any failure."""

import asyncio
import math
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Self, TypeVar

from adapters.opcua.addresses import parse_endpoint
from adapters.opcua.connection import Connection, Settings
from adapters.opcua.exchange import Ceiling, Exchange
from adapters.opcua.failures import explain, failed_handshake
from adapters.opcua.loop_thread import GRACE, LoopThread
from adapters.opcua.node_access import NodeAccess
from adapters.opcua.security import Security
from adapters.opcua.session import Session
from controller.errors import PlantError

T = TypeVar("T")


class Link:
    """Any thread may call it.

    `timeout` bounds a whole call: waiting for another thread's call, connecting, and the requests themselves.
    """

    def __init__(
        self,
        endpoint: str,
        security: Security | None,
        *,
        username: str | None = None,
        password: str | None = None,
        timeout: float = 4.0,
    ) -> None:
        if not 0 < timeout < math.inf:
            raise PlantError(f"The timeout is {timeout}. Give a number of seconds above zero.")
        if password and not username:
            raise PlantError("A password was given without a username. Give both, or neither.")
        self._settings = Settings(parse_endpoint(endpoint), security, Session(username, password), timeout)
        self._lifecycle = threading.Lock()
        self._thread: LoopThread | None = None
        self._closed = False
        # Only the loop's thread touches these.
        self._turn = asyncio.Lock()
        self._reads, self._writes = Ceiling(), Ceiling()
        self._link: tuple[Connection, NodeAccess] | None = None

    def connect(self) -> None:
        """Logs in now, rather than at the first use."""
        self._call(lambda *_: asyncio.sleep(0))

    def close(self) -> None:
        """Lets the calls in progress end, then gives the session back. Later calls raise `PlantError`."""
        with self._lifecycle:
            thread, self._thread, self._closed = self._thread, None, True
        if thread:
            try:
                with suppress(TimeoutError):
                    thread.wait(thread.submit(self._disconnect()), self._settings.timeout + 2 * GRACE)
            finally:
                thread.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, work: Callable[[NodeAccess, float], Awaitable[T]]) -> T:
        timeout = self._settings.timeout
        deadline = time.monotonic() + timeout
        try:
            with self._lifecycle:
                if self._closed:
                    raise CancelledError
                thread = self._thread = self._thread or LoopThread("opcua-client")
                future = thread.submit(self._in_turn(work, deadline))
            return thread.wait(future, timeout + GRACE)
        except CancelledError:
            raise PlantError(f"The client of {self._settings.endpoint.url} has been closed.") from None
        except Exception as error:
            cause = explain(error, timeout, self._settings.security)
            raise PlantError(f"OPC UA server {self._settings.endpoint.url}: {cause}") from error

    async def _in_turn(self, work: Callable[[NodeAccess, float], Awaitable[T]], deadline: float) -> T:
        async with asyncio.timeout(deadline - time.monotonic()):
            await self._turn.acquire()
        try:
            async with asyncio.timeout(deadline - time.monotonic()):
                return await work(await self._connected(), deadline)
        except (TimeoutError, ConnectionError, asyncio.CancelledError) as error:
            securing = self._link and self._link[0].securing
            # A request may be stuck on its way. A polite close would queue behind it, and help it through.
            self._abort()
            if isinstance(error, TimeoutError):
                self._reads.loosen()
                self._writes.loosen()
            if securing and isinstance(error, OSError):
                raise PlantError(failed_handshake(error, self._settings.security)) from error
            raise
        except Exception:
            await self._hang_up(min(GRACE, deadline - time.monotonic()))
            raise
        finally:
            self._turn.release()

    async def _connected(self) -> NodeAccess:
        if self._link and self._link[0].alive:
            return self._link[1]
        self._abort()
        connection = Connection(self._settings)
        access = NodeAccess(connection.client, Exchange(connection, self._reads, self._writes))
        self._link = connection, access
        await connection.open()
        await access.learn_limits()
        return access

    async def _disconnect(self) -> None:
        async with self._turn:
            await self._hang_up(GRACE)

    async def _hang_up(self, seconds: float) -> None:
        link, self._link = self._link, None
        if link:
            await link[0].close(seconds)

    def _abort(self) -> None:
        link, self._link = self._link, None
        if link:
            link[0].abort()
