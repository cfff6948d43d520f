"""The dashboards' queries, put to the real servers. Grafana itself does not run here."""

import json
import re
import subprocess
import time
from types import SimpleNamespace

import pytest

from deploy.grafana.generate import FOLDER, files
from tests.needs import free_port, program
from tests.servers import STANDPIPE, fetch, influxdb, prometheus, running, until

ODD = 'St Mary\'s, "upper" a\\ c/d <i>'
BOARDS = [json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))]


def queries(kind):
    panels = [panel for board in BOARDS for panel in board["panels"] if panel["datasource"]["type"] == kind]
    return {(panel["title"], it["refId"]): it.get("expr") or it["query"] for panel in panels for it in panel["targets"]}


def variable(name):
    (query,) = [it["query"] for board in BOARDS for it in board["templating"]["list"] if it["name"] == name]
    return query


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """It has ended. It had a demand with an odd name, and a tank that began low enough for an alarm."""
    folder, listen = tmp_path_factory.mktemp("demo"), f"127.0.0.1:{free_port()}"
    with prometheus(folder, listen) as metrics, influxdb(folder) as influx:
        settings = [
            f"control.listen={listen}",
            f'influxdb={{url="{influx.url}", bucket="standpipe"}}',
            "tanks.high.initial_volume=100",
            f"name={json.dumps(ODD)}",
            f'demands.{json.dumps(ODD)}={{from="low", flow=7}}',
            f'tags.{json.dumps(ODD + ".flow")}={{node="ns=2;s=Odd"}}',
        ]
        with running([*STANDPIPE, "demo", *(f"--set={it}" for it in settings)], folder / "demo.log") as process:
            until(lambda: metrics("delta(standpipe_cycles_total[1h]) > 0 and standpipe_cycles_total > 2"), "cycles")
            text, last = fetch(f"http://{listen}/metrics")[1], time.time()
            process.terminate()
            assert process.wait(60) == 0
        yield SimpleNamespace(influx=influx, series=lambda query: metrics.series(query, time=last), metrics=text)


def test_the_committed_dashboards_are_current():
    assert {path: path.read_text() for path in FOLDER.iterdir()} == files(), "run deploy/grafana/generate.py"


def test_every_query_gives_data_and_odd_names_stay_text(demo):
    (site,) = [row["value"] for row in demo.influx.query(variable("site"))]
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable("instance")).groups()
    (instance,) = [it["metric"][label] for it in demo.series(selector)]

    def as_grafana_sends(query):
        query = query.replace("$timeFilter", "time >= now() - 24h AND time <= now() + 24h")
        query = query.replace("${site:regex}", re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", site))
        return query.replace("$__interval", "2m").replace("$instance", instance)

    found = {name: demo.influx.query(as_grafana_sends(it)) for name, it in queries("influxdb").items()}
    found |= {name: demo.series(as_grafana_sends(it)) for name, it in queries("prometheus").items()}

    assert len(found) == sum(len(panel["targets"]) for board in BOARDS for panel in board["panels"])
    assert [name for name, rows in found.items() if not rows] == []
    assert site == ODD
    assert f"{ODD}.flow" in {it["metric"]["quantity"] for it in demo.series("standpipe_reading")}
    assert f"{ODD}.flow" in {row["quantity"] for row in demo.influx.query("SELECT * FROM reading")}
    subprocess.run([program("promtool"), "check", "metrics"], input=demo.metrics, text=True, check=True)
