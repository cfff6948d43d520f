"""Endpoints and node ids, parsed strictly."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from asyncua import ua
from asyncua.ua.uaerrors._base import UaError

from controller.errors import PlantError

DEFAULT_PORT = 4840

# asyncua's own parser skips what it does not know, and so would look for "sn=2;i=85" in namespace 0.
_NODE_ID = re.compile(
    r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?"
    r"(?P<identifier>i=(?P<number>[0-9]{1,10})|s=[^\x00-\x1f\ud800-\udfff]+|g=[0-9A-Fa-f-]{36}|b=[A-Za-z0-9+/]+=*)"
)


@dataclass(frozen=True)
class Endpoint:
    url: str
    host: str
    port: int


def parse_endpoint(url: str) -> Endpoint:
    if "@" in url:
        raise PlantError("The endpoint holds a login. Remove it, and give the username and password separately.")
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
            return Endpoint(url, parts.hostname, parts.port or DEFAULT_PORT)
    raise PlantError(f'"{url}" is not an OPC UA endpoint. Write it as opc.tcp://HOST:PORT.')


@dataclass(frozen=True)
class NodeAddress:
    namespace: int | str
    """An index, or a URI whose index only the server knows."""
    identifier: str

    def resolve(self, namespaces: Sequence[str]) -> ua.NodeId | None:
        """The id on a server with these namespaces, or None if it lacks this one."""
        if isinstance(self.namespace, int):
            return ua.NodeId.from_string(f"ns={self.namespace};{self.identifier}")
        for uri in (self.namespace, unquote(self.namespace)):  # A semicolon in a URI is written %3B.
            if uri in namespaces:
                return ua.NodeId.from_string(f"ns={namespaces.index(uri)};{self.identifier}")
        return None


def parse_node(node: str) -> NodeAddress | None:
    """None if the id is malformed. One number too large to encode would otherwise spoil a whole request."""
    match = _NODE_ID.fullmatch(node)
    if not match or int(match["index"] or 0) >= 2**16 or int(match["number"] or 0) >= 2**32:
        return None
    try:
        ua.NodeId.from_string(match["identifier"])
    except UaError:
        return None
    return NodeAddress(match["uri"] or int(match["index"] or 0), match["identifier"])
