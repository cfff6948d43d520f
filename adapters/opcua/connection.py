"""One socket and secure channel, from handshake to close. A connection is never reopened."""

import asyncio
import math
import socket
import struct
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.connection import TransportLimits
from asyncua.ua.uaerrors._base import UaError

from adapters.opcua.addresses import Endpoint
from adapters.opcua.security import Security, check_certificates, check_offer, secure
from adapters.opcua.session import Session
from adapters.opcua.values import content
from controller.errors import PlantError

SESSION_TIMEOUT = 20.0
"""Seconds for which the server keeps the session of a client that has vanished. A PLC has only a few to give."""
_OUT_OF_SERVICE = {1: "Failed", 2: "NoConfiguration", 3: "Suspended", 4: "Shutdown", 5: "Test"}
"""The states in which a server is cut off from its plant, whatever its values say (OPC UA Part 5, ServerState)."""


@dataclass(frozen=True)
class Settings:
    endpoint: Endpoint
    security: Security | None
    session: Session
    timeout: float


class Connection:
    """Takes the handshake step by step, since `Client.connect` starts a watchdog that a short stall trips."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._transport: asyncio.Transport | None = None
        self._upkeep: asyncio.Task[None] | None = None
        self._in_session = False
        self.securing = False
        """Whether the server has greeted us, and has yet to answer the secured handshake."""
        self.request_bytes = math.inf
        """The room for nodes in one request."""
        self.client = Client(settings.endpoint.url, timeout=settings.timeout)
        self.client.name = self.client.description = "Standpipe"
        self.client.application_uri = self.client.product_uri = "urn:standpipe"
        self.client.session_timeout = round(1000 * max(SESSION_TIMEOUT, 3 * settings.timeout))

    @property
    def alive(self) -> bool:
        return self._transport is not None and not self._transport.is_closing()

    async def open(self) -> None:
        """Whether or not this succeeds, `close` or `abort` must follow."""
        settings, login = self._settings, bool(self._settings.session.username)
        if settings.security:
            secure(self.client, settings.security)
            if offers := await Connection(settings)._discover():
                check_offer(offers, settings.security, login=login)
            check_certificates(self.client, settings.security)
            await self._open_channel()
        else:
            await self._open_channel()
            check_offer(await self.client.get_endpoints(), None, login=login)
        await settings.session.open(self.client)
        self._in_session = True
        try:
            await self._require_service()
        except BaseException:
            settings.session.forget()  # One that logs in but serves nothing would be taken up for ever.
            raise
        self._upkeep = asyncio.create_task(self._keep_alive())

    async def close(self, seconds: float) -> None:
        """Gives the session back if the server answers in time."""
        try:
            with suppress(Exception):
                if self.alive:
                    async with asyncio.timeout(seconds):
                        await self.client.close_session()
                        if self._in_session:
                            self._settings.session.forget()
                        await self.client.close_secure_channel()
                    self._reset_on_close(False)
        finally:
            self.abort()

    def abort(self) -> None:
        """Drops the link at once, with whatever it has not yet delivered."""
        if self._upkeep:
            self._upkeep.cancel()
        if self._transport:
            self._transport.abort()
        self._upkeep = self._transport = None

    async def _discover(self) -> list[ua.EndpointDescription]:
        """What the server offers, or nothing if it will not say on an unsecured channel."""
        try:
            await self._open_channel()
            offers = await self.client.get_endpoints()
            await self.close(self._settings.timeout)
        except ConnectionRefusedError:
            raise
        except (UaError, ConnectionError):
            return []
        finally:
            self.abort()
        return offers

    async def _open_channel(self) -> None:
        link, endpoint = self.client.uaclient, self._settings.endpoint
        try:
            await link.connect_socket(endpoint.host, endpoint.port)
        finally:
            self._transport = link.protocol.transport if link.protocol else None
        if not self.alive:  # A full server hangs up at once, and asyncua would wait for its greeting regardless.
            raise ConnectionResetError
        self._reset_on_close(True)
        self._take_limits(await link.send_hello(endpoint.url))
        self.securing = self.client.security_policy.Mode != ua.MessageSecurityMode.None_
        await self._ask_for_channel()
        self.securing = False

    async def _ask_for_channel(self) -> None:
        """At a refusal that comes as a service fault asyncua fails an assertion, and drops the reason."""
        if (protocol := self.client.uaclient.protocol) is None:
            raise ConnectionResetError
        deliver, answers = protocol._call_callback, []

        def overhear(request_id: int, body: Any) -> None:
            answers.append(body.copy())
            deliver(request_id, body)

        vars(protocol)["_call_callback"] = overhear
        try:
            await self.client.open_secure_channel()
        except AssertionError as error:
            for answer in answers:
                protocol.check_answer(answer, "")
            raise ConnectionAbortedError from error
        finally:
            del vars(protocol)["_call_callback"]

    def _take_limits(self, greeting: ua.Acknowledge) -> None:
        """The server's limits are on requests (OPC UA Part 6, 7.1.2.4), but asyncua would hold responses to them."""
        chunk = greeting.ReceiveBufferSize
        if protocol := self.client.uaclient.protocol:
            protocol._connection._limits = TransportLimits(max(greeting.SendBufferSize, chunk), chunk, 0)
        largest = min(greeting.MaxMessageSize or math.inf, greeting.MaxChunkCount * chunk or math.inf)
        self.request_bytes = 0.98 * largest - 512  # less each chunk's header and signature, and the request's header

    async def _require_service(self) -> None:
        state = content(await self.client.nodes.server_state.read_data_value(raise_on_bad_status=False))
        if isinstance(state, int) and state in _OUT_OF_SERVICE:
            raise PlantError(f"its state is {_OUT_OF_SERVICE[state]}, not Running. Put it back in service.")

    def _reset_on_close(self, reset: bool) -> None:
        # After an ordinary close, or the death of the process, the kernel goes on resending for minutes. That would
        # deliver an old setpoint when a broken link returns. A zero linger time makes it discard the data instead.
        if self._transport and self.alive:
            linger = struct.pack("HH" if sys.platform == "win32" else "ii", reset, 0)
            self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)

    async def _keep_alive(self) -> None:
        """Holds the session through idle periods, and finds a dead link before a write does."""
        client, renewed = self.client, time.monotonic()
        with suppress(Exception):
            while True:
                # The server may have revised both lifetimes, which are in milliseconds.
                lifetime = client.secure_channel_timeout / 1000
                await asyncio.sleep(max(0.1, min(SESSION_TIMEOUT, client.session_timeout / 1000, lifetime) / 4))
                if time.monotonic() - renewed >= lifetime / 2:
                    if security := self._settings.security:
                        check_certificates(client, security)
                    await client.open_secure_channel(renew=True)
                    client.uaclient.revolve_security_token()
                    renewed = time.monotonic()
                await self._require_service()
        self.abort()


def discover(endpoint: Endpoint, timeout: float) -> list[ua.EndpointDescription]:
    """What a server offers, which nothing vouches for. No session is made, and no secret sent."""
    asking = Connection(Settings(endpoint, None, Session(None, None), timeout))._discover
    return asyncio.run(asyncio.wait_for(asking(), timeout))
