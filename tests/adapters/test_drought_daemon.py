"""The daemon rationing over a real OPC UA link."""

from contextlib import contextmanager

import pytest

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.deployment import Deployment
from adapters.influx import lines_of
from adapters.journal import SqliteJournal
from adapters.logs import silent
from adapters.plant import connect, try_nodes
from adapters.simulated_plant import simulated_plant
from adapters.site_file import site_from
from controller import InputError
from tests.adapters.in_process import in_a_thread
from tests.basins import PHASE, RELEASE, SHARE, allocated, hedged, monthly_record
from tests.needs import free_port
from tests.servers import until
from tests.sites import changed

OCTOBER = 1569888000.0  # 2019-10-01


def deployed(folder, document):
    own = {"control__heartbeat_every": "1s", "control__watchdog": "60s", "control__listen": "127.0.0.1:0"}
    document = changed(document, opcua__endpoint=f"opc.tcp://127.0.0.1:{free_port()}", **own)
    return Deployment(folder / "site.toml", document, site_from(document))


@contextmanager
def running(deployment):
    clock = FastClock(OCTOBER, 10)
    server, plc = simulated_plant(deployment, clock, deployment.site.opcua.endpoint)
    with server, connect(deployment) as client, Daemon(deployment, None, clock, silent()) as daemon:
        assert try_nodes(deployment.site, client)[1] == []
        with in_a_thread(daemon, clock):
            until(lambda: len(plc.following) == 2, "both setpoints", 30)
            yield daemon, plc


def test_drought_writes_a_release_and_a_ration(tmp_path):
    with running(deployed(tmp_path, allocated())) as (_, plc):
        assert (plc.image[RELEASE], plc.image[SHARE]) == pytest.approx((80, 0.8), rel=1e-3)


def test_hedging_writes_its_phase_logs_it_and_designs_again_when_the_record_is_corrected(tmp_path):
    def largest_shortage():
        return daemon.loop.status.figures["max_shortage"]

    document = hedged(tmp_path, reservoirs__lake__initial_volume=100, models__water__every="30s")
    deployment = deployed(tmp_path, document)
    with running(deployment) as (daemon, plc):
        assert (plc.image[PHASE], plc.image[SHARE]) == pytest.approx((2, 0.7))
        assert largest_shortage() > 0.1
        monthly_record(tmp_path, [200] * 240)
        until(lambda: largest_shortage() == 0 and plc.image[PHASE] == 0, "new triggers", 30)

    with SqliteJournal(deployment.state) as journal:
        first = next(event for event in journal.events().values() if event.kind == "plan")
    assert "phase=2" in next(lines_of(first, "lake"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"models__water__expected_inflow": "actual"}, '"actual" looks ahead'),
        ({"models__water__design": [{"from": "1990-01-01", "to": "1995-01-01"}]}, "models.water.design"),
    ],
)
def test_what_a_daemon_cannot_run_is_refused_before_anything_is_made(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        Daemon(deployed(tmp_path, hedged(tmp_path, **changes)), None, FastClock(OCTOBER, 1), silent()).__enter__()

    assert not (tmp_path / "state").exists()
