"""Each order, from a click in Chromium to the simulated plant."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.browser import visit
from tests.lived import peak
from tests.room import OPERATOR, room
from tests.servers import until

SETPOINT = "ns=2;s=Set"


@contextmanager
def desk(browser, folder, example=None, settings=()):
    """Within the dear hours, in which the pump of `peak` rests."""
    place = room(folder, example or peak(folder), settings, speed=2.0, start="2026-03-02T20:00")
    with place as site, visit(browser, site, OPERATOR) as (page, _):
        page.get_by_role("link", name="Orders").click()
        yield site, page


def give(page, button, verb, **fields):
    page.get_by_role("button", name=button).first.click()
    for name, value in fields.items():
        page.locator(f"dialog [name={name.strip('_')}]").fill(value)
    page.locator("dialog").get_by_role("button", name=verb).click()
    expect(page.locator("dialog")).to_have_count(0)


def test_a_plan_is_approved_and_then_rejected(browser, tmp_path):
    with desk(browser, tmp_path, settings=["control.mode=advise", "links.lift.min_flow=10"]) as (site, page):
        expect(page.get_by_role("heading", name="Plan 1 of pumping awaits approval")).to_be_visible()
        assert not site.plc.following
        give(page, "Approve plan 1", "Approve")
        until(lambda: site.plc.following and site.plc.image[SETPOINT] == 10, "the approved flow")
        expect(page.get_by_text("pumping follows plan 1.")).to_be_visible()
        expect(page.locator(".offer")).to_be_hidden()
        give(page, "Reject plan 1", "Reject")
        until(lambda: not site.plc.following, "the hand-back")


def test_an_alternative_is_picked(browser, tmp_path):
    with desk(browser, tmp_path, "first_high", ["control.mode=advise", "models.pumps.effort=0.05"]) as (site, page):
        page.get_by_role("button", name="Alternative 1").click()
        give(page, "Approve plan 1", "Approve")
        until(lambda: len(site.plc.following) == len(site.status.setpoints) > 0, "the pumps to follow")

        chosen = site.ask("/api/view/plans").json["pumps"]["alternatives"][0]["series"]
        nodes = {quantity: it.node for quantity, it in site.deployment.site.setpoints.items()}
        assert site.status.alternative == 1
        assert {it: site.plc.image[node] for it, node in nodes.items()} == {it: chosen[it][0] for it in nodes}


@pytest.fixture(scope="module")
def in_auto(browser, tmp_path_factory):
    with desk(browser, tmp_path_factory.mktemp("auto"), settings=["links.lift.min_flow=10"]) as it:
        yield it


def test_an_override_an_outage_and_the_mode(in_auto):
    site, page = in_auto
    earlier = len(site.ask("/api/orders").json)
    page.get_by_role("link", name="Orders").click()

    def pumps(flow):
        until(lambda: site.plc.image["ns=2;s=Lift"] == pytest.approx(flow) and site.plc.following, f"{flow} m3/h")

    give(page, "Override lift.flow", "Override", value="77", until="2026-03-02T21:00")
    pumps(77)
    expect(page.get_by_text("Override by ada until 2 Mar 2026 21:00")).to_be_visible()
    give(page, "Release lift.flow", "Release")
    pumps(10)
    give(page, "Book an outage", "Book", from_="2026-03-02T20:00", to="2026-03-02T22:00")
    pumps(0)
    give(page, "Cancel the outage of lift", "End the outage")
    pumps(10)
    give(page, "Change to shadow", "Change")
    until(lambda: not site.plc.following, "the hand-back")
    give(page, "Change to auto", "Change")
    pumps(10)
    expect(page.get_by_role("row", name="ada")).to_have_count(earlier + 6)
    expect(page.get_by_role("row", name="override lift.flow, value 77")).to_contain_text("2 Mar 2026 20:0")


def test_an_alarm_is_acknowledged_shelved_and_unshelved(in_auto):
    site, page = in_auto
    site.daemon.loop.alarm("series", "prices.csv cannot be read")
    page.get_by_role("link", name="Overview").click()
    alarm = page.locator("[data-key=series]")
    page.get_by_role("button", name="Acknowledge series").click()
    expect(alarm).to_contain_text("acknowledged by ada")
    give(page, "Shelve series", "Shelve", until="2026-03-02T23:00")
    expect(alarm).to_contain_text("shelved until 2 Mar 2026 23:00")
    assert 'name="series",priority="low",state="shelved"' in site.ask("/metrics").text
    page.get_by_role("button", name="Unshelve series").click()
    expect(alarm).not_to_contain_text("shelved")
