import pytest

from adapters.journal import SqliteJournal
from tests.lived import live_through, peak
from tests.room import OPERATOR, VIEWER, room


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Two days old, at the start of the dear hours."""
    live_through(path := peak(tmp_path_factory.mktemp("peak")), "2026-03-02", 64)
    with room(None, path, speed=1.0, start="2026-03-04T17:00") as it:
        yield it


def test_a_what_if_answers_the_question_and_writes_nothing(site):
    outage = {"part": "lift", "from": "2026-03-05T02:00", "to": "2026-03-05T04:00"}
    question = {"demand": 0.5, "price": 2, "volumes": {"hill": 900}, "outages": [outage]}
    before = site.status

    answer = site.ask("/api/what-if", question, OPERATOR).json

    # 1200 m3 are drawn, and 300 may come from the tank. The rest is pumped at twice 0.1.
    assert answer["what_if"]["figures"]["cost"] == pytest.approx(900 * 0.2, rel=1e-3)
    assert answer["what_if"]["series"]["lift.flow"][9:11] == [0, 0]
    assert answer["base"]["number"] == before.latest_plan
    assert (site.status.latest_plan, site.status.setpoints, site.status.outages) == (
        before.latest_plan,
        before.setpoints,
        [],
    )
    with SqliteJournal(site.deployment.state) as journal:
        assert journal.orders(0) == []


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"model": "pump"}, 'Did you mean "pumping"?'),
        ({"demand": -1}, "demand:"),
        ({"volumes": {"hil": 1}}, 'Did you mean "hill"?'),
        ({"volumes": {"hill": 1101}}, "from 0 to 1100 m3"),
        ({"outages": [{"part": "lift", "from": "2026-03-05", "to": "2026-03-04"}]}, "Give a later end"),
        ({"outages": [{"part": "lift", "from": "soon", "to": "2026-03-04"}]}, "is not a time"),
    ],
)
def test_a_bad_what_if_says_what_is_wrong(site, question, words):
    answer = site.ask("/api/what-if", question, OPERATOR)

    assert (answer.status, words in answer.json["error"]) == (400, True)


def test_a_what_if_needs_an_operator(site):
    assert [site.ask("/api/what-if", {}, user).status for user in (None, VIEWER)] == [401, 403]


def test_a_past_decision_is_served(site):
    decision = site.ask("/api/decisions?at=2026-03-03T18:30").json

    assert (decision["plan"]["number"], decision["written"]) == (43, {"lift.flow": 0})
    assert site.ask("/api/decisions?at=2020-01-01").status == 400


def test_the_report_is_served_for_any_period_but_not_to_another_sites_page(site):
    page, early = site.ask("/report?from=2026-03-02&to=2026-03-04"), site.ask("/report?from=2020-01-01&to=2020-02-01")

    assert "less than the PLC alone would have, over 2 days" in page.text
    assert (early.status, "It has readings from 2026-03-02" in early.text) == (400, True)
    assert site.ask("/report", headers={"Sec-Fetch-Site": "cross-site"}).status == 403
