"""Reading and writing nodes over one connection, with what has been learnt of the server on it."""

from collections.abc import Iterable, Mapping, Sequence

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors._base import UaError

from adapters.opcua.addresses import parse_node
from adapters.opcua.exchange import LARGEST_REQUEST, Exchange, one_each
from adapters.opcua.values import content, misfit, scalar_type, status_fault, to_reading, to_variant
from controller.errors import suggest
from controller.nodes import NODE_TYPES, NodeType
from controller.ports import Reading

_NAMESPACES = ObjectIds.Server_NamespaceArray
_READ_LIMIT = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
_WRITE_LIMIT = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite
_CURRENT_WRITE = 1 << ua.AccessLevel.CurrentWrite


class NodeAccess:
    def __init__(self, client: Client, exchange: Exchange) -> None:
        self._client, self._exchange = client, exchange
        self._namespaces: list[str] = []
        self._ids: dict[str, ua.NodeId] = {}
        self._types: dict[ua.NodeId, NodeType] = {}

    async def learn_limits(self) -> None:
        self._exchange.reads.stated = _limit(await self._standard_value(_READ_LIMIT))
        self._exchange.writes.stated = _limit(await self._standard_value(_WRITE_LIMIT))

    async def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        ids, faults = await self._resolve(nodes)
        answers = await self._attributes(ids.values(), AttributeIds.Value)
        now = self._exchange.server_time
        readings = {node: to_reading(answer, now) for node, (answer,) in zip(ids, answers, strict=True)}
        return {node: Reading(fault=faults[node]) if node in faults else readings[node] for node in nodes}

    async def write(self, values: Mapping[str, float], deadline: float) -> dict[str, str]:
        types, refused = await self._types_of(values)
        requests = {}
        for node, kind in types.items():
            if reason := misfit(values[node], kind):
                refused[node] = reason
            else:
                # Some PLCs refuse a value that comes with a timestamp or a status.
                bare = ua.DataValue(to_variant(values[node], kind), StatusCode=None)
                requests[node] = ua.WriteValue(self._ids[node], ua.IntegerId(AttributeIds.Value), Value=bare)
        statuses = await self._exchange.write(list(requests.values()), deadline)
        for node, status in zip(requests, statuses, strict=True):
            if fault := status_fault(status):
                refused[node] = fault
                self._types.pop(self._ids[node], None)  # A new PLC program may have changed it.
        return refused

    async def node_type(self, node: str) -> NodeType | None:
        types, _ = await self._types_of([node])
        return types.get(node)

    async def writable(self, node: str) -> bool:
        ids, _ = await self._resolve([node])
        answers = await self._attributes(ids.values(), AttributeIds.AccessLevel, AttributeIds.UserAccessLevel)
        levels = [content(level) for answer in answers for level in answer]
        return bool(levels) and all(isinstance(level, int) and level & _CURRENT_WRITE for level in levels)

    async def history(
        self, node: str, details: ua.ReadRawModifiedDetails, point: bytes | None, *, release: bool
    ) -> ua.HistoryReadResult | str:
        """One reply, or why the node has no id on this server."""
        ids, faults = await self._resolve([node])
        if faults:
            return faults[node]
        wanted = [ua.HistoryReadValueId(ids[node], ContinuationPoint=point)]
        request = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, wanted)
        results = await self._client.uaclient.history_read(request)
        return ua.HistoryReadResult() if release else one_each(results, wanted)[0]

    async def _resolve(self, nodes: Iterable[str]) -> tuple[dict[str, ua.NodeId], dict[str, str]]:
        """The id of each node on this server, and the fault of each that has none."""
        wanted = list(nodes)
        new = {node: parse_node(node) for node in wanted if node not in self._ids}
        if any(address and address.resolve(self._namespaces) is None for address in new.values()):
            # Asked again at each miss, since a server that is still starting adds namespaces as it goes.
            namespaces = await self._standard_value(_NAMESPACES)
            self._namespaces = [str(uri) for uri in namespaces] if isinstance(namespaces, list) else []
        faults = {}
        for node, address in new.items():
            if address is None:
                faults[node] = "malformed node id. Write it as ns=2;s=Name, ns=2;i=7 or nsu=URI;s=Name."
            elif (found := address.resolve(self._namespaces)) is None:
                remedy = suggest(str(address.namespace), self._namespaces) if self._namespaces else "It lists none."
                faults[node] = f'the server has no namespace "{address.namespace}". {remedy}'
            else:
                self._ids[node] = found
        return {node: self._ids[node] for node in wanted if node not in faults}, faults

    async def _types_of(self, nodes: Iterable[str]) -> tuple[dict[str, NodeType], dict[str, str]]:
        """The type of each node, and the fault of each that holds no number."""
        ids, faults = await self._resolve(nodes)
        new = {node: found for node, found in ids.items() if found not in self._types}
        answers = await self._attributes(new.values(), AttributeIds.DataType, AttributeIds.ValueRank)
        for (node, found), (data_type, rank) in zip(new.items(), answers, strict=True):
            dimensions = content(rank)
            is_array = isinstance(dimensions, int) and dimensions >= 0
            if not is_array and (kind := await self._built_in_type(found, content(data_type))):
                self._types[found] = kind
            else:
                faults[node] = status_fault(data_type.StatusCode) or "the node does not hold a single number"
        return {node: self._types[found] for node, found in ids.items() if node not in faults}, faults

    async def _built_in_type(self, node: ua.NodeId, data_type: object) -> NodeType | None:
        """Follows a derived type, such as a Siemens WORD or an enumeration, up to the one that is sent."""
        if not isinstance(data_type, ua.NodeId):
            return None
        try:
            built_in = await data_type_to_variant_type(self._client.get_node(data_type))
        except (UaError, ValueError):  # A server may forbid browsing, which must not spoil the other nodes.
            built_in = ua.VariantType.Variant
        if built_in != ua.VariantType.Variant:
            return NODE_TYPES.get(built_in.name)
        # The declared type is abstract, such as Number, or untraceable: only the present value can tell.
        [[present]] = await self._attributes([node], AttributeIds.Value)
        return scalar_type(present.Value)

    async def _standard_value(self, number: int) -> object:
        [[answer]] = await self._attributes([ua.NodeId(ua.Int32(number))], AttributeIds.Value)
        return content(answer)

    async def _attributes(self, ids: Iterable[ua.NodeId], *attributes: AttributeIds) -> list[Sequence[ua.DataValue]]:
        """The given attributes of each node, in as few requests as the server allows."""
        wanted = [ua.ReadValueId(node, ua.IntegerId(attribute)) for node in ids for attribute in attributes]
        answers, each = await self._exchange.read(wanted), len(attributes)
        return [answers[start : start + each] for start in range(0, len(answers), each)]


def _limit(stated: object) -> int:
    return stated if isinstance(stated, int) and stated > 0 else LARGEST_REQUEST
