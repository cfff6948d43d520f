"""The commands as an engineer runs them: real processes, an encrypted OPC UA link, and real servers."""

import json
import signal
import subprocess
from multiprocessing.context import SpawnProcess

import psutil
import pytest

from adapters.influx import Outbox
from adapters.journal import SqliteJournal
from adapters.site_file import site_from
from adapters.solver_process import SolverProcess
from controller.ports import Event
from controller.site.live import InfluxDb
from tests.adapters import in_process
from tests.needs import free_port, program
from tests.servers import fetch, influxdb, prometheus, standpipe, until
from tests.sites import one_tank
from tests.works import LEVEL_CONTROL, PLANNED, simulated


@pytest.fixture
def works(tmp_path):
    with simulated(tmp_path) as works:
        yield works


def solvers_of(daemon):
    children = psutil.Process(daemon.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.as_dict(["cmdline"])["cmdline"] or ())]


def test_decisions_reach_the_plant_influxdb_and_prometheus_and_a_kill_ends_in_level_control(works, tmp_path):
    with influxdb(tmp_path) as influx, prometheus(tmp_path, works.listen) as query:
        table = f'influxdb={{url="{influx.url}", org="water", bucket="standpipe", token_env="TOKEN"}}'
        with works.daemon("--set", table, env={"TOKEN": "hush"}) as daemon:
            works.wait_for_flow(PLANNED)
            assert (works.read("Setpoint"), works.read("Enable")) == (PLANNED, 1)

            written = until(lambda: influx.query("SELECT * FROM setpoint WHERE quantity = 'pump.flow'"), "a point")
            assert (written[0]["site"], written[0]["value"]) == ("Test town", PLANNED)
            assert influx.query("SELECT * FROM plan")[0]["status"] == "optimal"
            assert influx.query("SELECT * FROM reading WHERE quantity = 'hill.volume'")[0]["value"] == pytest.approx(
                400, abs=5
            )
            assert influx.tokens == {"Token hush"}

            assert until(lambda: query('standpipe_setpoint{quantity="pump.flow"}'), "a scrape") == [PLANNED]
            assert query('standpipe_source{source="plan"}') == query('standpipe_mode{mode="auto"}') == [1]
            metrics = fetch(f"http://{works.listen}/metrics")[1]
            subprocess.run([program("promtool"), "check", "metrics"], input=metrics, text=True, check=True)
            assert works.health() == (200, {"healthy": True, "mode": "auto", "source": "plan", "alarms": {}})

            children = psutil.Process(daemon.pid).children()
            daemon.kill()
            works.wait_for_flow(LEVEL_CONTROL)

    assert works.read("Enable") == 1  # nobody cleared it: the watchdog did this
    until(lambda: not any(it.is_running() and it.status() != "zombie" for it in children), "the solver to end")
    assert "hush" not in (tmp_path / "daemon.log").read_text()


def test_a_series_file_that_changes_binds_the_next_plan_and_a_broken_one_is_set_aside(works):
    with works.daemon():
        works.wait_for_flow(PLANNED)
        works.limit(180)
        works.wait_for_flow(180)

        (works.folder / "limit.csv").write_text("oops")

        until(lambda: "series" in works.health()[1]["alarms"], "the alarm")
        assert works.read("Flow") == pytest.approx(180, abs=0.01)


def test_a_changed_site_is_taken_with_no_hand_back_a_bad_one_and_a_second_daemon_are_refused_and_sigterm_ends_it(works):
    text = works.site.read_text()
    lower = text.replace('{ file = "limit.csv", known = "always" }', "170")

    def refusal(words):
        until(lambda: words in works.health()[1]["alarms"].get("site_file", ""), f"an alarm of {words}")

    with works.daemon() as daemon:
        works.wait_for_flow(PLANNED)
        works.site.write_text(lower.replace('to = "hill"', 'to = "hil"'))
        refusal('links.pump.to: no part is named "hil"')
        works.site.write_text(lower.replace("s=Setpoint", "s=Other"))
        refusal('setpoints."pump.flow": this cannot change while the daemon runs')
        assert works.read("Flow") == pytest.approx(PLANNED, abs=0.01)

        works.site.write_text(lower)
        second = standpipe("run", works.site)
        assert (second.returncode, "another daemon" in second.stderr) == (2, True)
        works.wait_for_flow(170)
        until(lambda: works.health()[1] == {"healthy": True, "mode": "auto", "source": "plan", "alarms": {}}, "health")
        until(lambda: len(solvers_of(daemon)) == 1, "the old solver to end")
        assert works.times_on_level_control() == 1  # before the daemon began

        daemon.send_signal(signal.SIGTERM)
        assert (daemon.wait(30), works.read("Enable")) == (0, 0)

    events = [line["event"] for line in works.log()]
    assert (events[0], events[-1], "plan" in events) == ("started", "stopped", True)


def test_in_advise_a_plan_is_followed_once_it_is_approved_from_the_command_line(works):
    with works.daemon("--set", "control.mode=advise"):
        until(lambda: any(line["event"] == "plan" for line in works.log()), "a plan")
        plan = json.loads(in_process.standpipe("status", works.site, "--json").stdout)["latest_plan"]
        assert works.read("Heartbeat") == 0
        assert in_process.standpipe("approve", works.site, 10**6).returncode == 2

        assert standpipe("approve", works.site, plan["number"]).returncode == 0
        works.wait_for_flow(PLANNED)
        assert f"following plan {plan['number']}" in in_process.standpipe("status", works.site).stdout

        assert in_process.standpipe("mode", works.site, "shadow").returncode == 0
        works.wait_for_flow(LEVEL_CONTROL)


def test_a_hung_solver_delays_no_heartbeat_and_a_lost_plant_is_unhealthy(works):
    with works.daemon("--set", "models.pumping.deadline=5s") as daemon:
        works.wait_for_flow(PLANNED)
        (solver,) = solvers_of(daemon)
        solver.suspend()

        until(lambda: any(line.get("name") == "fallback:rule" for line in works.log()), "the fallback")
        until(lambda: works.health()[1]["alarms"] == {}, "a new plan")
        # The solve hung for longer than the watchdog, and the PLC never took over.
        assert works.times_on_level_control() == 1

        works.plant.kill()
        until(lambda: works.health()[0] == 503, "ill health")
        assert daemon.poll() is None


def test_shadow_bad_input_and_check_write_nothing(works):
    shadow = standpipe("run", works.site, "--cycles", 2, "--set", "control.mode=shadow")
    bad = standpipe("run", works.site, "--set", "links.pump.to=hil")
    good_tags = in_process.standpipe("check", works.site, "--connect", "--json")
    misspelt = in_process.standpipe("check", works.site, "--connect", "--set", 'tags."hill.volume".node=ns=2;s=Volumes')

    assert [it.returncode for it in (shadow, bad, good_tags, misspelt)] == [0, 2, 0, 2]
    assert json.loads(good_tags.stdout)["readings"]["pump.flow"] == pytest.approx(LEVEL_CONTROL)
    assert 'tags."hill.volume"' in misspelt.stderr
    assert [works.read(name) for name in ("Heartbeat", "Setpoint", "Enable")] == [0, 0, 0]
    with SqliteJournal(works.folder / "state") as journal:
        assert len(journal.latest("cycle", 9)) == 2


def test_a_solver_process_that_could_not_be_started_is_tried_again(monkeypatch):
    def no_memory(process):
        raise OSError("Cannot allocate memory")

    with SolverProcess(site_from(one_tank()), "pumping") as solver:
        child = psutil.Process(solver.pid)
        child.kill()
        until(lambda: child.status() == "zombie", "the solver to die")
        with monkeypatch.context() as patch:
            patch.setattr(SpawnProcess, "start", no_memory)
            with pytest.raises(OSError, match="memory"):
                solver.wait_until_ready()

        solver.wait_until_ready()

        assert solver.pid != child.pid


def test_an_event_that_the_outbox_cannot_read_is_an_alarm_and_not_its_end(tmp_path):
    settings = InfluxDb(url=f"http://127.0.0.1:{free_port()}", bucket="standpipe")
    alarms = []
    with SqliteJournal(tmp_path) as journal, Outbox(settings, "", "town", journal, alarms.append):
        journal.save([Event(0, "cycle", {})], [], {})

        until(lambda: any("KeyError" in it for it in alarms), "the alarm")
