"""Two real daemons on one simulated plant, which ask each other over TLS and with a login."""

import json
import time

import pytest

from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from adapters.peer import Peer
from adapters.plant import try_nodes
from adapters.web.users import Users
from controller.errors import InputError, PlantError
from controller.observe.ledger import Entry
from tests.needs import free_port
from tests.servers import until
from tests.tls import write_certificate
from tests.works import PLANNED, Works, simulated

PASSWORD = "a long password"
STANDBY = """
[web]
certificate = "c.pem"
private_key = "k.pem"

[standby]
followed = "ns=2;s=Followed"
takeover = "1s"
username = "peer"
password_file = "password"
first = {{ address = "https://127.0.0.1:{0}", certificate = "c.pem", orders = "ns=2;s=Orders" }}

[standby.second]
address = "https://127.0.0.1:{1}"
certificate = "c.pem"
orders = "ns=2;s=B.Orders"
heartbeat = "ns=2;s=B.Heartbeat"
setpoints."pump.flow" = {{ node = "ns=2;s=B.Setpoint", enable = "ns=2;s=B.Enable" }}

[cases]
both = ["opcua.server_certificate=state/pki/simulated-plant.der"]
first = ["case=both", "standby.unit=first", "control.state=first", "control.listen=127.0.0.1:{0}"]
second = ["case=both", "standby.unit=second", "control.state=second", "control.listen=127.0.0.1:{1}"]
"""


def peer_of(site, *settings):
    deployment = Deployment.load(site, ["case=first", *settings])
    return Peer(deployment, deployment.site.standby)


def test_when_the_daemon_in_control_is_killed_the_other_goes_on_with_its_orders_and_history(tmp_path):
    write_certificate(tmp_path)
    (tmp_path / "password").write_text(PASSWORD)
    began = time.time() - 100 * 86_400
    past = [Entry("pump.flow", began + 300 * it, began + 300 * (it + 1), 0.01) for it in range(21_000)]
    for unit in ("first", "second"):
        Users(tmp_path / unit).put("peer", "viewer", PASSWORD)

    with (
        simulated(tmp_path, STANDBY.format(free_port(), free_port()), watchdog="10s") as works,
        SqliteJournal(tmp_path / "first") as first,
        SqliteJournal(tmp_path / "second") as second,
    ):
        first.save([], past, {})
        journals = {1: first, 2: second}
        with (
            works.daemon("--set", "case=first") as one,
            works.daemon("--set", "case=second", log="second.log") as other,
        ):
            works.wait_for_flow(PLANNED)
            leading = int(until(lambda: works.read("Followed"), "the PLC's choice"))
            leader, standby = journals[leading], journals[3 - leading]
            until(lambda: leader.facts()["status"]["standby"]["peer_ready"], "the standby")
            leader.place_order(0, "override", "pump.flow", "ada", {"value": 123, "until": time.time() + 3600})
            works.wait_for_flow(123)
            until(lambda: standby.facts()["status"]["overrides"], "the order to be copied")
            until(lambda: standby.facts()["status"]["standby"]["sure"], "the standby to be sure")
            misspelt = Deployment.load(works.site, ["standby.followed=ns=2;s=Folowed"]).site
            assert [it.place for it in try_nodes(misspelt, works.client)[1]] == ["standby.followed"]
            with pytest.raises(PlantError, match="answers 401"):
                peer_of(works.site, "standby.username=nobody").ask(None)
            with pytest.raises(PlantError, match="not trusted"):
                peer_of(works.site, "standby.second.certificate=").ask(None)

            (one, other)[leading - 1].kill()

            until(lambda: standby.facts()["status"]["source"] == "plan", "the takeover")
            assert (works.read("Followed"), standby.facts()["status"]["mode"]) == (3 - leading, "auto")
            assert (works.read("Flow"), works.times_on_level_control()) == (pytest.approx(123, abs=0.01), 1)
        assert list(second.entries(began, past[-1].end)) == past
        assert PASSWORD not in (tmp_path / "daemon.log").read_text() + json.dumps(first.facts())


def test_a_daemon_that_does_not_know_which_it_is_or_would_send_its_password_in_clear_is_refused(tmp_path):
    site = Works(tmp_path, STANDBY.format(1, 2)).site

    with pytest.raises(InputError, match=r"--set standby\.unit=first on one machine"):
        Deployment.load(site).require_runnable(None, time.time())
    with pytest.raises(InputError, match="would travel in clear"):
        peer_of(site, "standby.second.address=http://standpipe-b.invalid")
