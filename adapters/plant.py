"""The site's plant: connecting to it, and trying its tags."""

from __future__ import annotations

import time
from collections.abc import Iterator

from adapters.deployment import Deployment
from adapters.opcua.certificates import Identity
from adapters.opcua.client import OpcUaPlant
from controller.errors import Problem
from controller.observe.state import State, nodes_to_read, observe
from controller.site.site import Site
from controller.site.table import place_of


def connect(deployment: Deployment) -> OpcUaPlant:
    """Nothing is sent until the plant is first used."""
    opcua = deployment.require_plant()
    password = deployment.secret("opcua.password", opcua.password_env, opcua.password_file)
    security = deployment.credentials.security("opcua", opcua)
    return OpcUaPlant(opcua.endpoint, security, username=opcua.username, password=password, timeout=opcua.timeout.usual)


def simulated_identity(deployment: Deployment) -> Identity:
    return deployment.credentials.identity("simulated-plant")


def try_nodes(site: Site, plant: OpcUaPlant) -> tuple[State, list[Problem]]:
    """Reads every node, and writes none."""
    readings = plant.read(nodes_to_read(site))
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
    for quantity, point in site.setpoints.items():
        for key, node in (("node", point.node), ("enable", point.enable), ("remote", point.remote)):
            if node:
                yield f"{place_of('setpoints', quantity)}.{key}", node, key != "remote"
