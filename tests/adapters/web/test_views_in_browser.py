"""Each view in Chromium. Leaving `visit` fails on any console error, and on any request to another address."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.browser import visit
from tests.lived import PEAK, live_through, peak
from tests.room import OPERATOR, VIEWER, room

MARKUP = "<img src=x onerror=alert(1)>"


def go(page, view):
    page.get_by_role("navigation", name="Views").get_by_role("link", name=view).click()


def drawn(page, title):
    """A chart, with some ink on it."""
    card = page.locator("section.card", has=page.get_by_role("heading", name=title)).last
    expect(card.locator("canvas")).to_be_visible()
    expect(card).not_to_contain_text("Nothing is known yet")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return card.get_by_role("img").get_attribute("aria-label").partition(": ")[2]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    text = PEAK.replace("tanks.hill", 'tanks."hill"').replace('"hill', f'"{MARKUP}').replace("Peak", MARKUP)
    live_through(path := peak(tmp_path_factory.mktemp("town"), text), "2026-03-02", 41.5, every=300)
    with room(None, path, speed=1.0, start="2026-03-03T17:31") as it:
        yield it


@pytest.mark.parametrize("width", [1920, 390])
def test_a_towns_views_show_its_figures_and_its_names_as_text(browser, town, width):
    with visit(browser, town, width=width) as (page, _):
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator("#header time")).to_contain_text("3 Mar 2026 17:3")
        for words in ("Auto", "following the plan", "Beating", " old", "EUR"):
            expect(page.locator("#strip")).to_contain_text(words)
        expect(page.locator(".schematic")).to_contain_text("100 m3/h")
        expect(page.locator(".setpoint")).to_contain_text(f"{MARKUP} reaches its minimum at 23:00")
        page.locator(".schematic a").click()
        assert drawn(page, f"Volume of {MARKUP}") == "Envelope, Band, Band, Plan 43, Measured"
        assert drawn(page, "Demand on") == "Its band, Forecast, Drawn"
        go(page, "Stations")
        assert drawn(page, "Flow of lift") == "Price, EUR/kWh, on the right, Pumped, Planned"
        go(page, "Decisions")
        expect(page.get_by_text("no. 43").last).to_be_visible()
        page.get_by_label("Time").fill("2026-03-02T05:30")
        page.get_by_role("button", name="Show").click()
        expect(page.locator("main")).to_contain_text("no. 6")
        assert drawn(page, "lift.flow") == "Plan"
        assert page.locator("img").count() == 0


def test_the_report_and_a_what_if(browser, town):
    with visit(browser, town, OPERATOR, width=390) as (page, _):
        go(page, "What if")
        page.get_by_label("Price").fill("200")
        page.get_by_role("button", name="Solve").click()
        assert drawn(page, "lift.flow") == "As things are, What if"
        _, before, after = page.get_by_role("row", name="Cost").first.get_by_role("cell").all_inner_texts()
        assert float(after.split()[0]) == pytest.approx(2 * float(before.split()[0]), abs=0.02)
        go(page, "Report")
        expect(page.get_by_role("heading", name="With Standpipe in charge")).to_be_visible()
        expect(page.locator("h1")).to_have_text(MARKUP)


def test_a_viewer_is_offered_no_order(browser, town):
    with visit(browser, town, VIEWER) as (page, _):
        go(page, "Orders")
        expect(page.get_by_text("Log in as an operator to give orders.")).to_be_visible()
        expect(page.get_by_role("heading", name="Latest orders")).to_be_visible()
        assert page.locator("main").get_by_role("button").count() == 0


def test_a_cascade_has_the_drought_the_salinity_and_the_switched_pumps(browser, tmp_path):
    with room(tmp_path, "regional", ["models.pumps.effort=0.02"]) as site, visit(browser, site) as (page, _):
        expect(page.locator("#strip").get_by_text("Plan: ")).to_have_count(5)
        go(page, "Drought")
        assert "Triggers" in drawn(page, "Storage against the triggers")
        for title in ("Outlook", "Bottlenecks"):
            expect(page.get_by_role("heading", name=title)).to_be_visible()
        go(page, "Salinity")
        assert drawn(page, "Source mix") == "Aquifers, Desalination, Other sources"
        assert "Planned, Measured" in drawn(page, "Level of chalk")
        assert "Planned, Measured" in drawn(page, "Salinity of chalk")
        go(page, "Stations")
        assert "Planned" in drawn(page, "Pumps of hill_lift")


def test_a_drought_plan_has_its_trade_off_curve(browser, tmp_path):
    short = ['models.drought.horizon="60d"']
    with room(tmp_path, "lakeland", short, start="2026-05-01") as site, visit(browser, site) as (page, _):
        go(page, "Drought")
        assert drawn(page, "Trade-off") == "The best plans"


def test_behind_a_proxy_the_page_shows_nothing_before_a_login_and_then_says_loudly_if_it_loses_the_daemon(
    browser, tmp_path
):
    with ExitStack() as daemon:
        site = daemon.enter_context(room(None, peak(tmp_path), ["web.proxy=true"]))
        with visit(browser, site, strict=False) as (page, errors):
            expect(page.get_by_label("Password")).to_be_visible()
            assert ("Peak" in page.content(), errors) == (False, [])
            for path in ("/api/view/live", "/api/view/site", "/api/decisions", "/report"):
                assert site.ask(path).status == 401

            page.get_by_label("Name").fill(VIEWER[0])
            page.get_by_label("Password").fill(VIEWER[1])
            page.get_by_label("Password").press("Enter")
            expect(page.locator("#strip")).to_contain_text("Auto")
            expect(page.locator("#banner")).to_be_hidden()

            daemon.close()
            expect(page.locator("#banner")).to_contain_text("No contact with Standpipe")
            assert page.title().startswith("No contact")
