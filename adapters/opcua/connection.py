"""One socket, secure channel and session, from handshake to close. A connection is never reopened."""

import asyncio
import socket
import struct
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.uaerrors._base import UaError

from adapters.opcua.addresses import Endpoint
from adapters.opcua.security import Security, check_offer, secure

SESSION_TIMEOUT = 20.0
"""Seconds for which the server keeps the session of a client that has vanished. A PLC has only a few to give."""


@dataclass(frozen=True)
class Settings:
    endpoint: Endpoint
    security: Security | None
    username: str | None
    password: str | None = field(repr=False)
    timeout: float


class Connection:
    """Takes the handshake step by step, since `Client.connect` starts a watchdog that a short stall trips."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._transport: asyncio.Transport | None = None
        self._upkeep: asyncio.Task[None] | None = None
        self.securing = False
        """Whether the server has greeted us, and has yet to answer the secured handshake."""
        self.client = Client(settings.endpoint.url, timeout=settings.timeout)
        self.client.name = self.client.description = "Standpipe"
        self.client.application_uri = self.client.product_uri = "urn:standpipe"
        self.client.session_timeout = round(1000 * max(SESSION_TIMEOUT, 3 * settings.timeout))

    @property
    def alive(self) -> bool:
        return self._transport is not None and not self._transport.is_closing()

    async def open(self) -> None:
        """Whether or not this succeeds, `close` or `abort` must follow."""
        settings = self._settings
        if settings.security:
            secure(self.client, settings.security)
            if offers := await Connection(settings)._discover():
                check_offer(offers, settings.security, login=bool(settings.username))
            await self._open_channel()
        else:
            await self._open_channel()
            check_offer(await self.client.get_endpoints(), None, login=bool(settings.username))
        await self.client.create_session()
        await self.client.activate_session(settings.username, settings.password)
        self._upkeep = asyncio.create_task(self._keep_alive())

    async def close(self, seconds: float) -> None:
        """Gives the session back if the server answers in time."""
        try:
            with suppress(Exception):
                if self.alive:
                    async with asyncio.timeout(seconds):
                        await self.client.close_session()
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
        await self.client.send_hello()
        self.securing = self.client.security_policy.Mode != ua.MessageSecurityMode.None_
        try:
            await self.client.open_secure_channel()
        except AssertionError as error:  # asyncua's response to a refusal that comes as a service fault.
            raise ConnectionAbortedError from error
        self.securing = False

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
                    await client.open_secure_channel(renew=True)
                    client.uaclient.revolve_security_token()
                    renewed = time.monotonic()
                await client.nodes.server_state.read_data_value(raise_on_bad_status=False)
        self.abort()
