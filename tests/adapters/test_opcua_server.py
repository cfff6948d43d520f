"""The server in front of a simulated PLC."""

import asyncio
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from asyncua import Client, ua

from adapters.opcua.client import OpcUaPlant
from adapters.opcua.server import PlantServer, ServedNode
from controller.errors import PlantError
from tests.needs import ROOT, free_port

SETPOINT = ServedNode("nsu=urn:town;s=Setpoint", "setpoint", "Float", True, 1.5)
FLOW = ServedNode("ns=3;i=7", "flow", "Int16", False, 0)


def free_url():
    return f"opc.tcp://127.0.0.1:{free_port()}"


def eventually(condition):
    deadline = time.monotonic() + 5
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def value(plant, node):
    return plant.read([node.id])[node.id].value


@pytest.fixture(scope="module")
def url():
    url = free_url()
    with PlantServer(url, [SETPOINT, FLOW], lambda inputs: {FLOW.id: 10 * inputs[SETPOINT.id]}, period=0.01):
        yield url


@pytest.mark.parametrize(("setpoint", "flow"), [(4.26, 43), (1e6, 32767)])
def test_the_scan_sees_a_write_and_publishes_what_the_node_can_hold(url, setpoint, flow):
    with OpcUaPlant(url, None) as plant:
        assert plant.write({SETPOINT.id: setpoint}) == {}
        assert eventually(lambda: value(plant, FLOW) == flow)
        assert plant.read([FLOW.id])[FLOW.id].age < 2


def test_a_measurement_cannot_be_written(url):
    with OpcUaPlant(url, None) as plant:
        assert (plant.writable(SETPOINT.id), plant.writable(FLOW.id)) == (True, False)
        assert plant.write({FLOW.id: 1.0}) == {FLOW.id: "BadNotWritable"}


@pytest.mark.parametrize("variant", [ua.Variant(1.0, ua.VariantType.Double), ua.Variant([1.0], ua.VariantType.Float)])
def test_a_write_of_another_type_is_refused(url, variant):
    async def write():
        async with Client(url) as client:
            await client.get_node(ua.NodeId("Setpoint", await client.get_namespace_index("urn:town"))).write_value(
                variant
            )

    with pytest.raises(ua.uaerrors.BadTypeMismatch):
        asyncio.run(write())


def test_a_client_follows_a_restart_that_moves_the_namespace_and_resends_nothing():
    url, seen = free_url(), set()
    before = threading.active_count(), psutil.Process().num_fds()
    # The second program has another node at the index where the setpoint was.
    usurper = ServedNode("ns=2;s=Setpoint", "another setpoint", "Float", True, -1)

    def record(inputs):
        seen.update(inputs.values())
        return {}

    with OpcUaPlant(url, None, timeout=2) as plant:
        with PlantServer(url, [SETPOINT], lambda _: {}):
            assert plant.write({SETPOINT.id: 2.0}) == {}
        started = time.monotonic()
        with pytest.raises(PlantError, match="the connection was"):
            plant.write({SETPOINT.id: 66.0})
        assert time.monotonic() - started < 2
        with PlantServer(url, [usurper, SETPOINT], record, period=0.01):
            assert plant.write({SETPOINT.id: 3.0}) == {}
            assert eventually(lambda: 3.0 in seen)
            assert value(plant, usurper) == -1
    assert seen <= {-1, 1.5, 3.0}
    assert eventually(lambda: threading.active_count() <= before[0] and psutil.Process().num_fds() <= before[1])


def test_a_scan_that_fails_stops_the_server_and_keeps_the_cause():
    def refused():
        try:
            plant.read([SETPOINT.id])
        except PlantError as error:
            return "refused" in str(error)

    url = free_url()
    server = PlantServer(url, [SETPOINT, FLOW], lambda inputs: {FLOW.id: 1 / inputs[SETPOINT.id]})
    with server, OpcUaPlant(url, None) as plant:
        plant.write({SETPOINT.id: 0.0})
        assert eventually(refused)
    assert isinstance(server.failure, ZeroDivisionError)


def test_a_port_in_use_is_named_and_nothing_is_printed_on_stderr():
    program = """
import logging, sys
from adapters.opcua.server import PlantServer
logging.basicConfig()
try:
    PlantServer(sys.argv[1], [], dict).__enter__()
except Exception as error:
    print(repr(error))
"""
    with socket.create_server(("127.0.0.1", 0)) as taken:
        url = f"opc.tcp://127.0.0.1:{taken.getsockname()[1]}"
        run = subprocess.run([sys.executable, "-c", program, url], cwd=ROOT, capture_output=True, text=True, check=True)
    assert run.stdout.startswith("PlantError")
    assert "Choose a free port" in run.stdout
    assert run.stderr == ""


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (ServedNode("ns=2;s=A", "a", "Flaot", True, 0), 'Did you mean "Float"'),
        (ServedNode("A", "a", "Float", True, 0), "is not a node id"),
        (ServedNode("i=85", "a", "Float", True, 0), "keeps for itself"),
        (ServedNode(FLOW.id, "a", "Float", True, 0), "flow and a share the id"),
    ],
)
def test_a_node_that_cannot_be_served_is_refused_before_starting(node, message):
    with pytest.raises(PlantError, match=message):
        PlantServer(free_url(), [FLOW, node], dict)
