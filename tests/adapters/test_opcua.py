"""The client, against a server that is as particular as a real PLC and a link that can be broken."""

import asyncio
import gc
import logging
import math
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from asyncua import Server, ua
from asyncua.common.connection import TransportLimits
from asyncua.server.address_space import AttributeService
from asyncua.server.uaprocessor import UaProcessor

from adapters.opcua import connection, node_access
from adapters.opcua.client import OpcUaPlant
from adapters.opcua.loop_thread import LoopThread
from controller.errors import PlantError
from tests.needs import free_port
from tests.relay import Relay

READ_LIMIT, WRITE_LIMIT = 12, 4
NUMBERS = ("Boolean", "Int16", "UInt16", "Int64", "Float", "Double")
BANK = [f"ns=2;i={number}" for number in range(1, 31)]
SETPOINT = "ns=2;s=Double"
TIMEOUT = 0.5
SLACK = 0.7
"""Seconds by which a busy machine may be late."""


class StrictService(AttributeService):
    """Enforces the limits that asyncua only states, and refuses a value that comes with a timestamp."""

    def __init__(self, aspace):
        super().__init__(aspace)
        self.read_sizes, self.writes = [], []

    def read(self, params):
        self.read_sizes.append(len(params.NodesToRead))
        if len(params.NodesToRead) > READ_LIMIT:
            raise ua.uaerrors.BadTooManyOperations
        return super().read(params)

    async def write(self, params, user):
        if len(params.NodesToWrite) > WRITE_LIMIT:
            raise ua.uaerrors.BadTooManyOperations
        self.writes.append([request.Value.Value.Value for request in params.NodesToWrite])
        if any(request.Value.SourceTimestamp or request.Value.ServerTimestamp for request in params.NodesToWrite):
            return [ua.StatusCode(ua.StatusCodes.BadWriteNotSupported) for _ in params.NodesToWrite]
        return await super().write(params, user)


async def start_plc(url):
    server = Server()
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.disable_clock()
    server.iserver.max_connections = 3
    await server.register_namespace("urn:plc")

    async def add(node, value, kind, *, writable=True, **declared):
        variant = ua.Variant(value, ua.VariantType[kind])
        variable = await server.nodes.objects.add_variable(ua.NodeId.from_string(node), "2:tag", variant, **declared)
        await variable.set_writable(writable)
        return variable

    for kind in NUMBERS:
        await add(f"ns=2;s={kind}", {"Boolean": False, "Float": 0.0, "Double": 0.0}.get(kind, 0), kind)
    for node in BANK:
        await add(node, 0.0, "Double")
    await add("ns=2;s=Level", 3.5, "Double", writable=False)
    await add('ns=2;s="DB 1"."a;b=c"', 7.0, "Double")
    await add("ns=2;s=NaN", math.nan, "Double")
    await add("ns=2;s=Text", "open", "String")
    await (await add("ns=2;s=Array", [1.0, 2.0], "Double")).write_value_rank(ua.ValueRank.OneDimension)
    word = await server.get_node(ua.ObjectIds.UInt16).add_data_type(ua.NodeId(3002, 2), "2:WORD")
    await add("ns=2;s=Word", 0, "UInt16", datatype=word.nodeid)
    await add("ns=2;s=Number", 0, "Int32", datatype=ua.NodeId(ua.ObjectIds.Number))
    now = datetime.now(UTC)
    for name, status, stamp in [
        ("Bad", ua.StatusCodes.BadSensorFailure, now),
        ("Uncertain", ua.StatusCodes.UncertainLastUsableValue | 0x0600, now),  # With the flag "at its high limit".
        ("Frozen", ua.StatusCodes.Good, now - timedelta(hours=2)),
    ]:
        variable = await add(f"ns=2;s={name}", 0.0, "Double")
        await variable.write_value(ua.DataValue(ua.Variant(2.0), ua.StatusCode(status), SourceTimestamp=stamp))
    await server.start()
    for name, limit in [("Read", READ_LIMIT), ("Write", WRITE_LIMIT)]:
        node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{name}")
        await server.get_node(node).write_value(limit, ua.VariantType.UInt32)
    server.iserver.attribute_service = StrictService(server.iserver.aspace)
    return server


@pytest.fixture(scope="module")
def plc():
    thread = LoopThread("plc")
    try:
        server = thread.submit(start_plc(f"opc.tcp://127.0.0.1:{free_port()}")).result(60)
        yield server
        server.iserver.attribute_service = AttributeService(server.iserver.aspace)
        thread.submit(server.stop()).result(10)
    finally:
        thread.stop()


@pytest.fixture
def service(plc):
    strict = plc.iserver.attribute_service
    strict.read_sizes.clear()
    strict.writes.clear()
    return strict


@pytest.fixture
def plant(plc):
    with OpcUaPlant(plc.endpoint.geturl(), None) as plant:
        yield plant


@pytest.fixture
def link(plc):
    link = Relay(plc.endpoint.port)
    yield link
    link.close()


@pytest.fixture(autouse=True)
def _nothing_reaches_the_log():
    records = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = records.append
    logging.getLogger().addHandler(handler)
    yield
    gc.collect(1)  # asyncio reports a lost exception only when its future is collected.
    logging.getLogger().removeHandler(handler)
    assert not records


def eventually(condition):
    deadline = time.monotonic() + 5
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


@contextmanager
def fails_in_time(match):
    started = time.monotonic()
    with pytest.raises(PlantError, match=match):
        yield
    assert time.monotonic() - started < TIMEOUT + SLACK


def connect(plant):
    """A first call may need longer than the short timeout on a busy machine.

    It reads, since a node's type comes from memory for as long as the client has not noticed a cut.
    """

    def answered():
        with suppress(PlantError):
            return plant.read([SETPOINT]) and plant.node_type(SETPOINT)

    assert eventually(answered)


@pytest.mark.parametrize(
    ("kind", "value", "held"),
    [
        ("Float", 0.1, 13421773 / 2**27),
        ("Double", 0.1, 0.1),
        ("Int16", -32768.0, -32768),
        ("Int16", 32767.0, 32767),
        ("Boolean", 1.0, 1),
        ("Boolean", 0.0, 0),
    ],
)
def test_a_setpoint_is_written_and_read_back_on_a_server_that_refuses_timestamps(plant, kind, value, held):
    node = f"ns=2;s={kind}"
    assert plant.node_type(node).name == kind
    assert plant.write({node: value}) == {}
    reading = plant.read([node])[node]
    assert (reading.value, reading.fault) == (held, "")


@pytest.mark.parametrize(
    ("kind", "value", "reason"),
    [
        ("Int16", 32768.0, "overflows Int16"),
        ("UInt16", -1.0, "overflows UInt16"),
        ("Int64", 2.0**63, "overflows Int64"),
        ("Boolean", 2.0, "overflows Boolean"),
        ("Float", 1e39, "overflows Float"),
        ("Int16", 1.5, "a fraction"),
        ("Double", math.nan, "not a finite number"),
        ("Double", math.inf, "not a finite number"),
    ],
)
def test_a_value_that_its_node_cannot_hold_is_never_sent(plant, service, kind, value, reason):
    node = f"ns=2;s={kind}"
    refused = plant.write({node: value, BANK[0]: 8.0})
    assert list(refused) == [node]
    assert reason in refused[node]
    assert service.writes == [[8.0]]


def test_a_value_is_sent_without_a_status(link):
    with OpcUaPlant(link.url, None) as plant:
        plant.write({SETPOINT: 0.1})
    only_a_value, double = 1, 11  # The encoding masks of a DataValue and of its Variant.
    assert struct.pack("<BBd", only_a_value, double, 0.1) in link.carried


def test_each_faulty_node_in_a_batch_is_flagged_and_the_rest_are_used(plant):
    faults = {
        "ns=2;s=Bad": "BadSensorFailure",
        "ns=2;s=Uncertain": "UncertainLastUsableValue",
        "ns=2;s=Missing": "BadNodeIdUnknown",
        "ns=2;s=Text": "holds String",
        "ns=2;s=Array": "holds an array",
        "ns=2;s=NaN": "not a finite number",
        "sn=2;i=85": "malformed",
        "ns=70000;i=1": "malformed",
        "ns=2;i=4294967296": "malformed",
        "nsu=urn:plk;s=Level": 'Did you mean "urn:plc"?',
    }
    readings = plant.read([*faults, "ns=2;s=Level"])
    for node, fault in faults.items():
        assert fault in readings[node].fault
    assert (readings["ns=2;s=Level"].value, readings["ns=2;s=Level"].fault) == (3.5, "")


def test_a_frozen_tag_shows_its_age(plant):
    assert plant.read(["ns=2;s=Frozen"])["ns=2;s=Frozen"].age == pytest.approx(7200, abs=300)


@pytest.mark.parametrize("hours", [-5, 5])
def test_a_tags_age_is_by_the_servers_clock_however_wrong_that_is(plant, service, monkeypatch, hours):
    there, respond = datetime.now(UTC) + timedelta(hours=hours), UaProcessor.send_response

    def stamp(processor, handle, sequence, response, *rest):
        response.ResponseHeader.Timestamp = there
        respond(processor, handle, sequence, response, *rest)

    plant.connect()
    monkeypatch.setattr(UaProcessor, "send_response", stamp)
    value = ua.DataValue(ua.Variant(1.0), SourceTimestamp=there - timedelta(seconds=90))
    monkeypatch.setattr(service, "read", lambda _: [value])
    assert plant.read([SETPOINT])[SETPOINT].age == 90


def test_a_limit_that_the_server_enforces_without_stating_it_is_found_and_nothing_is_written_twice(
    plant, service, monkeypatch
):
    plant.connect()
    monkeypatch.setitem(globals(), "READ_LIMIT", 5)
    monkeypatch.setitem(globals(), "WRITE_LIMIT", 3)
    values = {node: 100.0 + number for number, node in enumerate(BANK)}
    assert plant.write(values) == {}
    assert [value for batch in service.writes for value in batch] == list(values.values())
    service.read_sizes.clear()
    assert {node: reading.value for node, reading in plant.read(BANK).items()} == values
    assert max(service.read_sizes) <= 5


def test_the_size_that_a_server_takes_in_a_request_does_not_limit_its_answers(plant, service, monkeypatch):
    greeting = ua.Acknowledge(ReceiveBufferSize=8192, SendBufferSize=65535, MaxMessageSize=8192, MaxChunkCount=1)
    monkeypatch.setattr(TransportLimits, "create_acknowledge_and_set_limits", lambda *_: greeting)
    plant.connect()
    monkeypatch.setattr(service, "read", lambda _: [ua.DataValue(ua.Variant("x" * 100_000))])
    assert "holds String" in plant.read([SETPOINT])[SETPOINT].fault


def test_a_write_whose_answer_was_too_large_is_not_sent_again(plant, service, monkeypatch):
    write = service.write

    async def apply_and_fail(params, user):
        await write(params, user)
        raise ua.uaerrors.BadResponseTooLarge

    monkeypatch.setattr(service, "write", apply_and_fail)
    with pytest.raises(PlantError, match="BadResponseTooLarge"):
        plant.write({BANK[0]: 1.0, BANK[1]: 2.0})
    assert service.writes == [[1.0, 2.0]]


def test_each_refused_write_is_named_and_the_rest_are_written(plant):
    refused = plant.write({"ns=2;s=Level": 1, "ns=2;s=Missing": 1, "ns=2;s=Text": 1, "ns=2;s=Array": 1, SETPOINT: 9})
    assert refused == {
        "ns=2;s=Level": "BadUserAccessDenied",
        "ns=2;s=Missing": "BadNodeIdUnknown",
        "ns=2;s=Text": "the node does not hold a single number",
        "ns=2;s=Array": "the node does not hold a single number",
    }
    assert plant.read([SETPOINT])[SETPOINT].value == 9


@pytest.mark.parametrize(("node", "kind"), [("ns=2;s=Word", "UInt16"), ("ns=2;s=Number", "Int32")])
def test_a_derived_or_abstract_type_is_written_as_the_type_beneath_it(plant, node, kind):
    assert plant.node_type(node).name == kind
    assert plant.write({node: 5.0}) == {}


def test_a_derived_type_is_found_on_a_server_that_forbids_browsing(plc, plant, monkeypatch):
    def forbid(_):
        raise ua.uaerrors.BadUserAccessDenied

    monkeypatch.setattr(plc.iserver.view_service, "browse", forbid)
    assert plant.write({"ns=2;s=Word": 6.0, SETPOINT: 1.0}) == {}


def test_a_node_that_holds_no_number_has_no_type(plant):
    assert [plant.node_type(f"ns=2;s={name}") for name in ("Missing", "Text", "Array")] == [None] * 3


def test_access_is_checked_without_writing(plant, service):
    assert [plant.writable(node) for node in (SETPOINT, "ns=2;s=Level", "ns=2;s=Missing", "?")] == [True] + [False] * 3
    assert service.writes == []


def test_a_node_can_be_named_by_its_namespace_uri(plant):
    assert plant.write({"nsu=urn:plc;s=Double": 4.25}) == {}
    readings = plant.read([SETPOINT, 'nsu=urn:plc;s="DB 1"."a;b=c"'])
    assert [reading.value for reading in readings.values()] == [4.25, 7.0]


def test_requests_are_split_at_the_limits_that_the_server_states(plant, service):
    values = {node: float(number) for number, node in enumerate(BANK)}
    assert plant.write(values) == {}
    assert [len(batch) for batch in service.writes] == [4] * 7 + [2]
    service.read_sizes.clear()
    assert {node: reading.value for node, reading in plant.read(BANK).items()} == values
    assert service.read_sizes == [12, 12, 6]


def test_asking_for_nothing_is_no_error(plant):
    assert (plant.read([]), plant.write({})) == ({}, {})


def test_a_read_and_a_write_each_take_one_request(plant, service):
    plant.write({SETPOINT: 0.0})
    service.read_sizes.clear()

    plant.read(BANK[:10])
    plant.write({SETPOINT: 1.0})

    assert (service.read_sizes, len(service.writes)) == ([10], 2)


def test_threads_that_share_a_client_each_get_their_own_answers(plant):
    def count(node):
        return [plant.write({node: step}) or plant.read([node])[node].value for step in range(20)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(count, BANK[:4])) == [list(range(20))] * 4


def test_a_stalled_link_fails_in_time_and_delivers_no_stale_write_when_it_returns(link, service):
    with OpcUaPlant(link.url, None, timeout=TIMEOUT) as plant:
        connect(plant)
        with link.stalled():
            with fails_in_time("no answer within 0.5 s"):
                plant.write({SETPOINT: 66.0})
            with fails_in_time("no answer within 0.5 s"):
                plant.write({SETPOINT: 67.0})
        connect(plant)
        assert plant.write({SETPOINT: 2.0}) == {}
    assert service.writes == [[2.0]]


def test_the_timeout_covers_the_wait_behind_other_threads(link, service):
    def write(value):
        with fails_in_time("no answer"):
            plant.write({SETPOINT: value})

    with OpcUaPlant(link.url, None, timeout=TIMEOUT) as plant, ThreadPoolExecutor(5) as pool:
        connect(plant)
        with link.stalled():
            list(pool.map(write, range(5)))
        connect(plant)
    assert service.writes == []


def test_a_write_held_up_in_this_process_past_its_timeout_is_not_sent(plc, service, monkeypatch):
    with OpcUaPlant(plc.endpoint.geturl(), None, timeout=TIMEOUT) as plant:
        connect(plant)
        monkeypatch.setattr(node_access, "misfit", lambda *_: time.sleep(TIMEOUT))
        with pytest.raises(PlantError, match="no answer"):
            plant.write({SETPOINT: 66.0})
        connect(plant)
    assert service.writes == []


def test_a_stall_shorter_than_the_timeout_goes_unnoticed(link):
    with OpcUaPlant(link.url, None) as plant, ThreadPoolExecutor(1) as pool:
        connect(plant)
        with link.stalled():
            writing = pool.submit(plant.write, {SETPOINT: 3.0})
            time.sleep(0.3)
        assert writing.result() == {}


def test_closing_over_a_stalled_link_does_not_hang(link):
    plant = OpcUaPlant(link.url, None)
    connect(plant)
    with link.stalled():
        started = time.monotonic()
        plant.close()
        assert time.monotonic() - started < 1 + SLACK


def test_200_reconnects_to_a_server_that_allows_3_connections_leak_nothing(plc, link):
    def held():
        return threading.active_count(), psutil.Process().num_fds()

    assert eventually(lambda: not plc.bserver.clients)
    threads, sockets = held()
    with OpcUaPlant(link.url, None) as plant:
        for _ in range(200):
            connect(plant)
            link.cut()
        connect(plant)
        assert link.carried.count(b"HELF") > 200  # each connection's greeting
        tasks = asyncio.all_tasks(plant._thread._loop)
        assert len(tasks) <= 2
        assert eventually(lambda: len(plc.bserver.clients) == 1)
    assert eventually(lambda: held()[0] <= threads and held()[1] <= sockets)


def test_a_full_server_is_named_and_used_once_it_has_room(plc, plant, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(plc.iserver, "max_connections", 0)
        for _ in range(20):
            with fails_in_time("room for another client"):
                plant.read([SETPOINT])
    assert not plant.read([SETPOINT])[SETPOINT].fault


def test_an_idle_session_is_kept_alive(plc, plant, service, monkeypatch):
    monkeypatch.setattr(connection, "SESSION_TIMEOUT", 0.4)
    plant.read([SETPOINT])
    requests = len(service.read_sizes)
    assert eventually(lambda: len(service.read_sizes) >= requests + 2)


def test_an_answer_for_too_few_nodes_is_not_matched_to_the_wrong_ones(plant, service, monkeypatch):
    plant.read(BANK[:3])
    monkeypatch.setattr(service, "read", lambda _: [ua.DataValue(ua.Variant(1.0))])
    with pytest.raises(PlantError, match="1 answers for 3 nodes"):
        plant.read(BANK[:3])


def test_a_server_of_another_protocol_gives_a_plant_error():
    def answer():
        with listener.accept()[0] as peer:
            peer.recv(1024)
            peer.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(5)
        pool.submit(answer)
        url = f"opc.tcp://127.0.0.1:{listener.getsockname()[1]}"
        with OpcUaPlant(url, None, timeout=TIMEOUT) as plant, fails_in_time(url):
            plant.read([SETPOINT])


def test_a_closed_client_stays_closed(plant):
    plant.read([SETPOINT])
    plant.close()
    with pytest.raises(PlantError, match="has been closed"):
        plant.write({SETPOINT: 1.0})


@pytest.mark.parametrize(
    ("endpoint", "options", "message"),
    [
        ("http://127.0.0.1:4840", {}, "opc.tcp://HOST:PORT"),
        ("opc.tcp://127.0.0.1:port", {}, "opc.tcp://HOST:PORT"),
        ("opc.tcp://me:secret@127.0.0.1", {}, "holds a login"),
        ("opc.tcp://127.0.0.1", {"timeout": 0}, "above zero"),
        ("opc.tcp://127.0.0.1", {"password": "secret"}, "without a username"),
    ],
)
def test_bad_settings_are_refused_before_connecting(endpoint, options, message):
    with pytest.raises(PlantError, match=message) as caught:
        OpcUaPlant(endpoint, None, **options)
    assert "secret" not in str(caught.value)
