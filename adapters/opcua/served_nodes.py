"""The nodes of a simulated PLC, and the rules by which they change."""

import asyncio
import math
import struct
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.address_space import AttributeService
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua.addresses import NodeAddress, parse_node
from adapters.opcua.values import scalar_type, status_fault, to_variant
from controller.errors import PlantError, suggest
from controller.nodes import NODE_TYPES

Scan = Callable[[dict[str, float]], Mapping[str, float]]

SAMPLED, SAMPLES_KEPT = 10.0, 8640
"""The history of each node that clients only read: a value every so many seconds, for a day."""


@dataclass(frozen=True)
class ServedNode:
    id: str
    label: str
    type: str
    """A key of `NODE_TYPES`."""
    writable: bool
    initial: float


def lay_out(nodes: Sequence[ServedNode], application_uri: str) -> tuple[list[str], dict[ua.NodeId, ServedNode]]:
    """The namespaces that the nodes need, and each node by its id among them."""
    addresses = [_address(node) for node in nodes]
    highest = max((address.namespace for address in addresses if isinstance(address.namespace, int)), default=1)
    # Named namespaces come after the numbered ones, so that the two kinds of id cannot collide.
    fillers = [f"urn:standpipe:namespace:{index}" for index in range(2, highest + 1)]
    named = [address.namespace for address in addresses if isinstance(address.namespace, str)]
    namespaces = list(dict.fromkeys(["http://opcfoundation.org/UA/", application_uri, *fillers, *named]))
    by_id: dict[ua.NodeId, ServedNode] = {}
    for node, address in zip(nodes, addresses, strict=True):
        found = address.resolve(namespaces)
        if found is None or found.NamespaceIndex == 0:
            raise PlantError(f'"{node.id}" is in the namespace that OPC UA keeps for itself. Use ns=1 or above.')
        if found in by_id:
            raise PlantError(f'{by_id[found].label} and {node.label} share the id "{node.id}". Give each its own.')
        by_id[found] = node
    return namespaces, by_id


class ProcessImage(AttributeService):
    """Takes the place of asyncua's write service, so that a client's write falls between two scans."""

    def __init__(self, server: Server, nodes: Mapping[ua.NodeId, ServedNode]) -> None:
        super().__init__(server.iserver.aspace)
        self._server = server
        self._nodes = nodes
        self._ids = {node.id: found for found, node in nodes.items()}
        self._between_scans = asyncio.Lock()
        self._history, self._sampled = server.iserver.history_manager.storage, -math.inf

    async def install(self) -> None:
        for found, node in self._nodes.items():
            name = ua.QualifiedName(node.label, found.NamespaceIndex)
            variable = await self._server.nodes.objects.add_variable(found, name, _coerce(node.initial, node))
            await variable.set_writable(node.writable)
            if not node.writable:
                await self._history.new_historized_node(found, None, SAMPLES_KEPT)
                await variable.write_attribute(AttributeIds.Historizing, ua.DataValue(ua.Variant(True)))
                for level in (AttributeIds.AccessLevel, AttributeIds.UserAccessLevel):
                    await variable.set_attr_bit(level, ua.AccessLevel.HistoryRead)
        self._server.iserver.attribute_service = self

    async def scan(self, logic: Scan) -> None:
        async with self._between_scans:
            inputs = {node.id: self._value(found) for found, node in self._nodes.items() if node.writable}
            for node, value in logic(inputs).items():
                if node not in self._ids:
                    raise ValueError(f'The scan gave a value for "{node}", which is not served.')
                found = self._ids[node]
                await self._store(found, _coerce(value, self._nodes[found]))
            if time.monotonic() - self._sampled >= SAMPLED:
                self._sampled = time.monotonic()
                for found in (found for found, node in self._nodes.items() if not node.writable):
                    value_now = self._aspace.read_attribute_value(found, AttributeIds.Value).Value
                    stamped = ua.DataValue(value_now, SourceTimestamp=ua.DateTime.now(UTC))
                    await self._history.save_node_value(found, stamped)

    async def write(self, params: ua.WriteParameters, user: User | None = None) -> list[ua.StatusCode]:
        if user is None or user.role == UserRole.Admin:  # The server's own upkeep: no client gets this role.
            return await super().write(params)
        async with self._between_scans:
            return [ua.StatusCode(ua.UInt32(await self._accept(request))) for request in params.NodesToWrite]

    async def _accept(self, request: ua.WriteValue) -> int:
        node, variant = self._nodes.get(request.NodeId), request.Value.Value
        if request.NodeId not in self._aspace:
            return StatusCodes.BadNodeIdUnknown
        if node is None or not node.writable or request.AttributeId != AttributeIds.Value:
            return StatusCodes.BadNotWritable
        # Left to itself, asyncua would store an array, or blank the node when the status is Bad.
        if request.IndexRange or status_fault(request.Value.StatusCode):
            return StatusCodes.BadWriteNotSupported
        if variant is None or scalar_type(variant) != NODE_TYPES[node.type]:
            return StatusCodes.BadTypeMismatch
        await self._store(request.NodeId, variant)
        return StatusCodes.Good

    def _value(self, node: ua.NodeId) -> float:
        variant = self._aspace.read_attribute_value(node, AttributeIds.Value).Value
        return float(variant.Value) if variant else math.nan

    async def _store(self, node: ua.NodeId, variant: ua.Variant) -> None:
        now = ua.DateTime.now(UTC)
        stamped = ua.DataValue(variant, SourceTimestamp=now, ServerTimestamp=now)
        await self._aspace.write_attribute_value(node, AttributeIds.Value, stamped)


def _address(node: ServedNode) -> NodeAddress:
    if node.type not in NODE_TYPES:
        raise PlantError(f'{node.label} has the unknown type "{node.type}". {suggest(node.type, NODE_TYPES)}')
    if (address := parse_node(node.id)) is None:
        raise PlantError(f'"{node.id}" is not a node id. Write it as ns=2;s=Name, ns=2;i=7 or nsu=URI;s=Name.')
    return address


def _coerce(value: float, node: ServedNode) -> ua.Variant:
    kind, value = NODE_TYPES[node.type], float(value)
    if kind.whole:
        if math.isnan(value):
            raise ValueError(f'"{node.id}" was given NaN, which {kind.name} cannot hold.')
        value = round(min(max(value, kind.low), kind.high))
    elif kind.name == "Float":
        # Rounded now, so that the next scan sees the same number as a client does.
        overflows = abs(value) > kind.high
        value = math.copysign(math.inf, value) if overflows else struct.unpack("f", struct.pack("f", value))[0]
    return to_variant(value, kind)
