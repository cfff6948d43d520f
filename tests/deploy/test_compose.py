"""No container runs here. The daemon and Prometheus run on loopback, with the settings that they would have in one."""

import re
import shutil
import subprocess
import tomllib
from urllib.parse import urlsplit

import pytest
import yaml

from adapters.examples import copy_example
from adapters.site_file import load_site
from adapters.web.users import Users
from tests.needs import ROOT, free_port, program
from tests.servers import STANDPIPE, prometheus, running, until

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


@pytest.fixture
def prepared(tmp_path):
    program("openssl")
    subprocess.run([shutil.copy(DEPLOY / "prepare", tmp_path), "scada.example"], check=True, capture_output=True)
    return tmp_path


def secrets_in(folder):
    return {name: (folder / it["file"]).read_text() for name, it in COMPOSE["secrets"].items()}


def mounted(service):
    """The files of the checkout that it sees, by their paths in its container."""
    pairs = [it.split(":")[:2] for it in service["volumes"] if it.startswith("./") and not it.startswith("./site")]
    assert all((DEPLOY / source).is_dir() for source, _ in pairs)
    return {
        f"{target}/{path.relative_to(DEPLOY / source)}": path.read_text()
        for source, target in pairs
        for path in (DEPLOY / source).rglob("*.*")
    }


def address(name):
    (published,) = SERVICES[name]["ports"]
    return f"{name}:{published.rpartition(':')[2]}"


def test_every_secret_is_made_at_random_in_a_private_folder_and_never_replaced(prepared):
    first = secrets_in(prepared)
    subprocess.run([prepared / "prepare"], check=True, capture_output=True)

    assert secrets_in(prepared) == first
    assert len({it for it in first.values() if len(it) >= 32}) == len(first)
    assert (prepared / "secrets").stat().st_mode & 0o777 == 0o700
    assert "DNS:scada.example" in subprocess.check_output(
        ["openssl", "x509", "-text"], input=first["web_certificate"], text=True
    )


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_published_on_loopback_and_given_just_the_secrets_that_it_reads(name):
    service = SERVICES[name]
    images = [service["image"]] if "image" in service else re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)

    assert all(re.search(r":v?\d+\.\d+\.\d+", it) for it in images)
    assert all(it.startswith("127.0.0.1:") for it in service["ports"])
    assert set(re.findall(r"/run/secrets/(\w+)", f"{service} {mounted(service)}")) == set(service["secrets"])


def test_the_image_is_built_from_all_that_the_wheel_needs_and_does_not_run_as_root():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = settings["tool"]["hatch"]["build"]["targets"]["wheel"]
    copied = {it for line in re.findall(r"^COPY (?!--)(.*) ", DOCKERFILE, re.MULTILINE) for it in line.split()}

    assert copied >= {*wheel["packages"], *wheel["force-include"], settings["project"]["readme"], "constraints.txt"}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / it).exists() for it in copied)
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_services_agree_on_addresses_and_names():
    daemon, setup, seen = SERVICES["standpipe"], SERVICES["influxdb"]["environment"], mounted(SERVICES["grafana"])
    site = load_site(ROOT / "config/hilltown.toml", [it.removeprefix("--set=") for it in daemon["command"][2:]])
    (job,) = yaml.safe_load(mounted(SERVICES["prometheus"])["/etc/prometheus/prometheus.yml"])["scrape_configs"]
    sources = yaml.safe_load(seen["/etc/grafana/provisioning/datasources/standpipe.yaml"])["datasources"]
    (provider,) = yaml.safe_load(seen["/etc/grafana/provisioning/dashboards/standpipe.yaml"])["providers"]
    boards = "".join(text for path, text in seen.items() if path.startswith(provider["options"]["path"]))
    (influx,), (reader,) = [it for it in sources if it["type"] == "influxdb"], mounted(SERVICES["influxdb"]).values()

    assert job["static_configs"] == [{"targets": [address("standpipe")]}]
    assert site.control.listen.replace("0.0.0.0", daemon["hostname"]) == address("standpipe")
    assert f"state:/site/{site.control.state}" in daemon["volumes"]
    assert site.influxdb.url == influx["url"]
    assert site.influxdb.org == setup["DOCKER_INFLUXDB_INIT_ORG"]
    assert site.influxdb.bucket == setup["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert site.influxdb.token_file == setup["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE"]
    assert all(urlsplit(it["url"]).netloc == address(it["type"]) for it in sources)
    assert f"--db {influx['jsonData']['dbName']} " in reader
    assert f"--username {influx['user']} " in reader
    used = set(re.findall(r'"type": "(\w+)",\s+"uid": "(.*)"', boards))
    assert used == {(it["type"], it["uid"]) for it in sources}


def test_prometheus_logs_in_over_tls_and_a_plant_that_is_away_sets_off_a_page(prepared):
    def here(text):
        return text.replace("/run/secrets", str(prepared / "secrets"))

    site, listen = copy_example("hilltown", prepared / "site", "site.toml"), f"127.0.0.1:{free_port()}"
    config = yaml.safe_load(here((DEPLOY / "prometheus/prometheus.yml").read_text()))
    config["rule_files"] = [str(DEPLOY / "prometheus" / it) for it in config["rule_files"]]
    login = config["scrape_configs"][0]["basic_auth"]["username"], secrets_in(prepared)["prometheus_password"]
    Users(site.parent / "state").put(login[0], "viewer", login[1])
    on_loopback = [
        f"--set=control.listen={listen}",
        "--set=web.proxy=true",  # so that it asks for a login, as it does beyond loopback
        f"--set=opcua.endpoint=opc.tcp://127.0.0.1:{free_port()}",
        f"--set=influxdb.url=http://127.0.0.1:{free_port()}",
    ]
    verb, name, *options = map(here, SERVICES["standpipe"]["command"])
    command = [*STANDPIPE, verb, site.parent / name, *options, *on_loopback]

    with prometheus(prepared, listen, config) as metrics, running(command, prepared / "daemon.log"):
        alerts = until(lambda: metrics.series('ALERTS{alertname="StandpipeHighAlarm"}'), "an alert")

    assert [(it["metric"]["name"], it["metric"]["severity"]) for it in alerts] == [("plant", "page")]
