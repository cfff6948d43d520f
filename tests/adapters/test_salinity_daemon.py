"""The daemon blending over a real OPC UA link."""

import pytest

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.logs import silent
from adapters.plant import connect, try_nodes
from adapters.simulated_plant import simulated_plant
from controller import InputError
from tests.adapters.in_process import in_a_thread
from tests.adapters.test_drought_daemon import OCTOBER, deployed
from tests.aquifers import PLANT, REMOVAL, WELLS, blended
from tests.servers import until


def test_it_writes_source_flows_and_a_removal_ratio_and_hands_back(tmp_path):
    document = blended(models__blend__step=["10-01", "06-23"], models__blend__horizon="1 year")
    document["aquifers"]["wells"]["storativity_area"] = 10_000
    document["setpoints"]["plant.removal_ratio"]["unit"] = "%"
    deployment, clock = deployed(tmp_path, document), FastClock(OCTOBER, 10)
    server, plc = simulated_plant(deployment, clock, deployment.site.opcua.endpoint)
    with server, connect(deployment) as client, Daemon(deployment, None, clock, silent()) as daemon:
        assert try_nodes(deployment.site, client)[1] == []
        with in_a_thread(daemon, clock):
            until(lambda: len(plc.following) == 3, "all three setpoints", 30)
            written = [plc.image[node] for node in (WELLS, PLANT, REMOVAL)]
        until(lambda: not plc.following, "the hand-back", 30)

    assert written == pytest.approx([100 * 200 / 280, 100 * 80 / 280, 99.9], rel=1e-4)


def test_seasons_given_by_their_lengths_are_refused(tmp_path):
    document = blended(models__blend__step=["265d", "100d"], models__blend__horizon="1 year")

    with pytest.raises(InputError, match="have no fixed dates"):
        Daemon(deployed(tmp_path, document), None, FastClock(OCTOBER, 1), silent()).__enter__()
