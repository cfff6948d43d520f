"""The daemon switching pumps over a real OPC UA link, with EPANET behind the server."""

import time

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.deployment import Deployment
from adapters.logs import silent
from adapters.plant import connect, try_nodes
from adapters.simulated_plant import simulated_plant
from adapters.site_file import site_from
from tests.adapters.in_process import in_a_thread
from tests.needs import free_port
from tests.servers import until
from tests.twin_pumps import twin_pumps


def test_the_daemon_starts_both_pumps_through_boolean_nodes_and_hands_them_back(tmp_path):
    endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
    document = twin_pumps(
        tmp_path,
        demands__town__flow=210,  # the schedule needs both pumps, while the PLC's level control would run none yet
        tanks__hill={"min_volume": 390, "start_volume": 100},
        opcua={"endpoint": endpoint, "security": "none"},
        control__heartbeat_every="1s",
        control__listen="127.0.0.1:0",
    )
    deployment = Deployment(tmp_path / "site.toml", document, site_from(document))
    clock = FastClock(deployment.site.calendar.midnight(time.time()), 10)
    server, plc = simulated_plant(deployment, clock, endpoint)
    with server, connect(deployment) as client, Daemon(deployment, None, clock, silent()) as daemon:
        assert try_nodes(deployment.site, client)[1] == []
        assert client.node_type(deployment.site.setpoints["a.on"].node).name == "Boolean"
        with in_a_thread(daemon, clock):
            until(lambda: [daemon.loop.status.readings.get(it) for it in ("a.on", "b.on")] == [1, 1], "both pumps", 30)
            assert plc.following == {"a", "b"}
            assert daemon.loop.status.source == "plan"
        until(lambda: not plc.following, "the PLC to take over", 10)
