import re
import subprocess

from prometheus_client import generate_latest

from adapters.journal import SqliteJournal
from adapters.prometheus import registry_of
from controller.loop.status import Status
from tests.needs import ROOT, program

RULES, CASES = ROOT / "deploy/prometheus/rules.yml", ROOT / "tests/deploy/rules_test.yml"


def test_promtool_passes_the_rules_and_each_has_a_case():
    for words in (["check", "rules", RULES], ["test", "rules", CASES]):
        subprocess.run([program("promtool"), *words], check=True)

    assert set(re.findall(r"alert: (\w+)", RULES.read_text())) == set(
        re.findall(r"alertname: (\w+)", CASES.read_text())
    )


def test_the_rules_name_only_metrics_that_exist(tmp_path):
    with SqliteJournal(tmp_path) as journal:
        served = generate_latest(registry_of(lambda: Status(0.0, "auto", beat_at=0.0), journal)).decode()

    assert set(re.findall(r"standpipe_\w+", RULES.read_text())) <= set(re.findall(r"# TYPE (\w+)", served))
