"""Read and Write requests, cut to the size that a server takes."""

import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

from asyncua import ua
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors._base import UaStatusCodeError

from adapters.opcua.connection import Connection
from adapters.opcua.values import is_time, status_name
from controller.errors import PlantError

T = TypeVar("T")
Item = TypeVar("Item", ua.ReadValueId, ua.WriteValue)

LARGEST_REQUEST = 1000
"""Nodes in one request where the server has no lower limit."""
_ITEM_BYTES = 40
"""The most that a node takes in a request, beside the text of its id."""
_NOT_BEGUN = ("BadTooManyOperations", "BadRequestTooLarge")
"""Only after these is it certain that no part of a request was carried out."""
_TOO_LARGE = (*_NOT_BEGUN, "BadResponseTooLarge", "BadTcpMessageTooLarge", "BadEncodingLimitsExceeded")


@dataclass
class Ceiling:
    """Nodes in one request. It outlasts a connection, since a server may hang up on a request that is too large."""

    stated: int = 1
    found: int = LARGEST_REQUEST

    def loosen(self) -> None:
        """A server that was only busy may have left it so low that no call ends in time."""
        self.found = min(2 * self.found, LARGEST_REQUEST)


class Exchange:
    def __init__(self, connection: Connection, reads: Ceiling, writes: Ceiling) -> None:
        self._connection, self.reads, self.writes = connection, reads, writes
        self.server_time = datetime.now(UTC)
        """When the last answer to a read was sent, by the server's own clock."""

    async def read(self, wanted: Sequence[ua.ReadValueId]) -> list[ua.DataValue]:
        async def send(batch: list[ua.ReadValueId]) -> list[ua.DataValue]:
            asked = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Source, NodesToRead=batch)
            response = await self._ask(ua.ReadRequest(Parameters=asked), ua.ReadResponse)
            sent = response.ResponseHeader.Timestamp
            self.server_time = sent if is_time(sent) else datetime.now(UTC)
            return response.Results

        return await self._in_batches(wanted, send, self.reads, _TOO_LARGE, lambda it: ua.DataValue(StatusCode=it))

    async def write(self, values: Sequence[ua.WriteValue], deadline: float) -> list[ua.StatusCode]:
        async def send(batch: list[ua.WriteValue]) -> list[ua.StatusCode]:
            # A loop that was held up runs ready work before it looks at its timers.
            if (left := deadline - time.monotonic()) < 0.001:
                raise TimeoutError
            # The server is told the time that is left, so that it can drop a write for which nobody waits any more.
            request = ua.WriteRequest(Parameters=ua.WriteParameters(batch))
            return (await self._ask(request, ua.WriteResponse, left)).Results

        return await self._in_batches(values, send, self.writes, _NOT_BEGUN, lambda it: it)

    async def _ask(self, request: object, kind: type[T], seconds: float | None = None) -> T:
        """asyncua's own `read` and `write` hide the response's header, and take no timeout."""
        if (protocol := self._connection.client.uaclient.protocol) is None:
            raise ConnectionResetError
        response: Any = struct_from_binary(kind, await protocol.send_request(request, seconds))
        response.ResponseHeader.ServiceResult.check()
        return response  # type: ignore[no-any-return]

    async def _in_batches(
        self,
        items: Sequence[Item],
        send: Callable[[list[Item]], Awaitable[list[T]]],
        ceiling: Ceiling,
        too_large: Sequence[str],
        refusal: Callable[[ua.StatusCode], T],
    ) -> list[T]:
        """An answer for each item. A batch that is refused for its size is halved."""
        answers: list[T] = []
        while (done := len(answers)) < len(items):
            most = min(ceiling.stated, ceiling.found)
            batch = _fitting(items[done : done + most], self._connection.request_bytes)
            try:
                answers += one_each(await send(batch), batch)
            except UaStatusCodeError as error:
                if status_name(error.code) not in too_large:
                    raise
                # One node that is too large by itself says nothing of how many others fit.
                ceiling.found = len(batch) // 2 or LARGEST_REQUEST
                if len(batch) == 1:
                    answers.append(refusal(ua.StatusCode(ua.UInt32(error.code))))
        return answers


def one_each(answers: Sequence[T] | None, asked: Sequence[object]) -> Sequence[T]:
    if answers is None or len(answers) != len(asked):
        raise PlantError(f"it gave {len(answers or ())} answers for {len(asked)} nodes. See the server's log.")
    return answers


def _fitting(items: Sequence[Item], room: float) -> list[Item]:
    """The first items that fit into so many bytes, and at least one."""
    for count, item in enumerate(items):
        name = item.NodeId.Identifier
        text = name.encode() if isinstance(name, str) else name if isinstance(name, bytes) else b""
        if (room := room - _ITEM_BYTES - len(text)) < 0:
            return list(items[: max(count, 1)])
    return list(items)
