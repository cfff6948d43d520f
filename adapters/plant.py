"""The site's plant: connecting to it, and trying its tags."""

from __future__ import annotations

import time
from collections.abc import Iterator

from adapters.credentials import SIMULATED
from adapters.deployment import Deployment
from adapters.opcua.certificates import Identity
from adapters.opcua.client import OpcUaPlant
from controller.errors import Problem
from controller.observe.state import State, nodes_to_read, observe
from controller.site.live import OpcUa
from controller.site.site import Site
from controller.site.table import place_of


def connect(deployment: Deployment) -> OpcUaPlant:
    """Nothing is sent until the plant is first used."""
    return client_of(deployment, "opcua", deployment.require_plant())


def client_of(deployment: Deployment, place: str, opcua: OpcUa, identity: Identity | None = None) -> OpcUaPlant:
    """`identity` stands in for the site's own certificate."""
    password = deployment.secret(f"{place}.password", opcua.password_env, opcua.password_file)
    security = deployment.credentials.security(place, opcua, identity)
    return OpcUaPlant(opcua.endpoint, security, username=opcua.username, password=password, timeout=opcua.timeout.usual)


def simulated_identity(deployment: Deployment) -> Identity:
    return deployment.credentials.identity(SIMULATED)


def servers(site: Site) -> dict[str, OpcUa]:
    """The OPC UA servers that the site file names, by the place of their tables."""
    tables = {"opcua": site.opcua, "history.opcua": site.historians and site.historians.table.opcua}
    return {place: opcua for place, opcua in tables.items() if opcua}


def try_nodes(site: Site, plant: OpcUaPlant) -> tuple[State, list[Problem]]:
    """Reads every node, and writes none."""
    readings = plant.read(list(dict.fromkeys([*nodes_to_read(site), *(node for _, node, _ in _wiring(site))])))
    state = observe(site, readings, time.time())
    problems = [Problem(place_of("tags", quantity), f"{fault}.") for quantity, fault in state.faults.items()]
    switches = {point.node for quantity, point in site.setpoints.items() if quantity.endswith(".on")}
    for place, node, written in _wiring(site):
        kind = plant.node_type(node)
        if readings[node].fault or kind is None:
            problems.append(Problem(place, f"{node} gives no number: {readings[node].fault}. Check the node id."))
        elif written and not plant.writable(node):
            problems.append(Problem(place, f"{node} is not writable. Give this user write access in the server."))
        elif place.endswith(".node") and kind.name == "Boolean" and node not in switches:
            cause = f"{node} is a Boolean, which cannot hold a flow, a speed or a ration"
            problems.append(Problem(place, f"{cause}. Name a numeric node."))
    return state, problems


def _wiring(site: Site) -> Iterator[tuple[str, str, bool]]:
    if site.control.heartbeat:
        yield "control.heartbeat", site.control.heartbeat, True
    if pair := site.standby:
        yield "standby.followed", pair.table.followed, False
        yield "standby.second.heartbeat" if pair.own.number == 1 else "control.heartbeat", pair.peer.heartbeat, False
        for seat in pair.seats:
            yield f"standby.{seat.name}.orders", seat.table.orders, seat is pair.own
    for quantity, point in site.setpoints.items():
        for key, node in (("node", point.node), ("enable", point.enable), ("remote", point.remote)):
            if node:
                yield f"{place_of('setpoints', quantity)}.{key}", node, key != "remote"
