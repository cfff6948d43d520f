import subprocess

from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from adapters.prometheus import registry_of
from adapters.site_file import site_from
from controller.loop.alarms import Alarms
from controller.loop.status import Status
from tests.needs import program
from tests.sites import one_tank

SITE = site_from(one_tank(models__pumping__every="15min"))


def scrape(**status):
    return generate_latest(registry_of(lambda: Status(1000.0, "auto", **status), None, {"pumping": SITE})).decode()


def samples(text, name):
    found = (it for family in text_string_to_metric_families(text) for it in family.samples)
    return {tuple(it.labels.values()): it.value for it in found if it.name == f"standpipe_{name}"}


def test_alarms_are_given_by_cause_with_their_priority_and_what_the_operator_has_done():
    alarms = Alarms(SITE, {}, lambda event: None)
    for name in ("plant", "solve", "journal", "rationing", "internal"):
        alarms.report(0.0, name, {name: "a cause"})
    alarms.shelve(0.0, "journal", 3600.0)
    alarms.acknowledge("rationing", "ada")
    alarms.report(1.0, "internal", {})

    text = scrape(panel=alarms.panel())

    assert set(samples(text, "alarm_panel")) == {
        ("plant", "high", "new"),
        ("journal", "high", "shelved"),
        ("rationing", "medium", "acknowledged"),
        ("internal", "high", "missed"),
    }
    assert samples(text, "alarm_causes") == {("high",): 1, ("medium",): 1, ("low",): 0}


def test_ages_are_on_the_loops_clock_and_there_is_none_before_the_first_heartbeat():
    text = scrape(planned_at={"pumping": 400.0}, beat_at=995.0)

    assert samples(text, "plan_age_seconds") == {("pumping",): 600}
    assert samples(text, "plan_period_seconds") == {("pumping",): 900}
    assert samples(text, "heartbeat_age_seconds") == {(): 5}
    assert samples(scrape(), "heartbeat_age_seconds") == {}


def test_a_name_cannot_break_out_of_its_label():
    names = ['a"} 1\nstandpipe_alarms 9', "b, c=d\\", "水\\n"]

    text = scrape(readings=dict.fromkeys(names, 2.0))

    subprocess.run([program("promtool"), "check", "metrics"], input=text, encoding="utf-8", check=True)
    assert samples(text, "reading") == {(name,): 2 for name in names}
