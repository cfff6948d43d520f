"""The daemon running a cascade over a real OPC UA link."""

import json
import os
import signal
import subprocess
import sys
import urllib.request

import pytest

from adapters.clocks import FastClock
from adapters.daemon import Daemon
from adapters.logs import silent
from adapters.simulated_plant import simulated_plant
from controller import InputError
from tests.adapters.in_process import in_a_thread
from tests.adapters.test_drought_daemon import OCTOBER, deployed
from tests.regions import node, valley
from tests.servers import until


def test_a_slow_model_that_hangs_delays_neither_the_pumps_nor_the_heartbeat(tmp_path):
    deployment, clock = deployed(tmp_path, valley()), FastClock(OCTOBER, 10)
    server, plc = simulated_plant(deployment, clock, deployment.site.opcua.endpoint)
    with server, Daemon(deployment, None, clock, silent()) as daemon:
        os.kill(slow := daemon.solvers["allocation"].pid, signal.SIGSTOP)
        with in_a_thread(daemon, clock):
            until(lambda: plc.following == {"pump"} and daemon.loop.status.beats > 10, "the pump alone", 30)
            assert daemon.loop.status.models["allocation"]["cycles"] == 0
            os.kill(slow, signal.SIGCONT)
            until(lambda: len(plc.following) == 3, "the rations too", 30)
            assert plc.image[node("Town")] == pytest.approx(0.8, rel=1e-3)
            until(lambda: daemon.loop.tiers["pumping"].latest.situation.allowances, "a plan within the allocation", 30)
            with urllib.request.urlopen(f"{daemon.address}/metrics") as answer:
                metrics = answer.read().decode()
            assert 'standpipe_plan_figure{figure="allocation.reliability"}' in metrics
            assert 'standpipe_model_failed_cycles{model="pumping"} 0.0' in metrics
        until(lambda: not plc.following, "the hand-back", 10)


def test_one_model_alone_may_not_leave_anothers_setpoints_under_its_heartbeat(tmp_path):
    with pytest.raises(InputError, match="Leave out --model"):
        deployed(tmp_path, valley()).require_runnable("pumping", OCTOBER)


def test_a_model_that_reads_no_tank_may_not_run_a_tanks_pump(tmp_path):
    with pytest.raises(InputError, match="without looking at the level of hill"):
        deployed(tmp_path, valley()).require_runnable("allocation", OCTOBER)


def test_the_regional_demo_writes_every_models_setpoints():
    command = [sys.executable, "-m", "adapters.cli", "demo", "regional", "--cycles", "3", "--json"]
    report = json.loads(subprocess.run(command, capture_output=True, check=True, text=True).stdout)
    assert report["failed_cycles"] == 0
    for quantity in ("sea_plant.removal_ratio", "chalk_main.flow", "hedging.phase", "booster.flow", "duty.on"):
        assert any(value is not None for value in report["series"][quantity]), quantity
