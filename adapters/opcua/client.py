"""The plant behind an OPC UA server."""

from collections.abc import Mapping, Sequence

from adapters.opcua.link import Link
from adapters.opcua.security import POLICIES, Security
from controller.nodes import NodeType
from controller.ports import Reading

__all__ = ["POLICIES", "OpcUaPlant", "Security"]


class OpcUaPlant(Link):
    """A `Plant` that any thread may call."""

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        return self._call(lambda access, _: access.read(nodes))

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        return self._call(lambda access, deadline: access.write(values, deadline))

    def node_type(self, node: str) -> NodeType | None:
        return self._call(lambda access, _: access.node_type(node))

    def writable(self, node: str) -> bool:
        """Whether the node's access levels let this user write it. Nothing is written."""
        return self._call(lambda access, _: access.writable(node))
