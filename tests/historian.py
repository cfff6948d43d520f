"""An OPC UA historian on loopback: asyncua's server, with whatever past a test gives it."""

from contextlib import contextmanager
from datetime import UTC, datetime

from asyncua import Server, ua

from adapters.opcua.loop_thread import LoopThread
from tests.needs import free_port


class Historian:
    """`cap` cuts replies short with no continuation point, and `page` with one. While `down`, it refuses."""

    def __init__(self, server, url):
        manager = server.iserver.history_manager
        self.url, self._storage, self._answer = url, manager.storage, manager.read_history
        manager.read_history = self._read
        self.reset()

    def reset(self):
        self.requests, self.cap, self.page, self.down, self.answer = [], None, 10_000, False, None

    def store(self, name, rows):
        """Each row is a time and a value, and may have a status."""
        self._storage._datachanges[ua.NodeId(name, 2)] = [
            ua.DataValue(
                ua.Variant(value),
                ua.StatusCode(getattr(ua.StatusCodes, status[0] if status else "Good")),
                SourceTimestamp=datetime.fromtimestamp(time, UTC),
            )
            for time, value, *status in rows
        ]
        return f"ns=2;s={name}"

    async def _read(self, params):
        self.requests.append(params)
        if self.down:
            raise ua.uaerrors.BadServerHalted
        if self.answer:
            return [self.answer]
        self._storage.max_history_data_response_size = self.page
        (result,) = await self._answer(params)
        result.HistoryData.DataValues = result.HistoryData.DataValues[: self.cap]
        return [result]


@contextmanager
def opcua_historian():
    url, thread = f"opc.tcp://127.0.0.1:{free_port()}", LoopThread("historian")

    async def start():
        server = Server()
        await server.init()
        server.set_endpoint(url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.disable_clock()
        await server.register_namespace("urn:historian")
        await server.start()
        return server

    try:
        server = thread.wait(thread.submit(start()), 60)
        try:
            yield Historian(server, url)
        finally:
            thread.wait(thread.submit(server.stop()), 15)
    finally:
        thread.stop()
