import json
import sqlite3
from contextlib import closing

import pytest

from adapters.decisions.again import agree, case_of, solved_again
from adapters.examples import copy_example
from adapters.journal import SqliteJournal
from controller.loop.stopwatch import Stopwatch
from tests import servers
from tests.adapters.in_process import standpipe
from tests.lived import PEAK, live_through, peak


def explain(path, *words):
    result = standpipe("explain", path, "--json", *words)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_every_plan_of_all_five_models_is_solved_again_to_the_same_result(tmp_path):
    deployment = live_through(copy_example("regional", tmp_path), "2026-06-11", 2, ["models.pumps.effort=0.05"])
    with SqliteJournal(deployment.state) as journal:
        plans = journal.between("plan", 0, 1e10)
        again = [solved_again(case_of(journal, it.data, it.time)) for it in plans]

    assert len({it.data["kind"] for it in plans}) == 5
    for plan, second in zip(plans, again, strict=True):
        assert (second["figures"], second["series"]) == (plan.data["figures"], plan.data["series"])
        assert not any("could not be put into words" in it for it in second["reasons"].values())


def test_a_second_solve_sees_time_pass_as_the_first_did():
    first = Stopwatch(iter([0.0, 0.05, 3.0, 3.0, 9.5]).__next__, deadline=10)
    seen = [first() for _ in range(5)]
    second = Stopwatch(lambda: pytest.fail("it read the timer"), 10, first.pace)

    assert seen == pytest.approx([0, 0, 3, 3, 9.5], abs=0.1)
    assert [second() for _ in range(5)] == seen


def test_a_decision_is_explained_by_the_site_as_it_then_was(tmp_path):
    live_through(path := peak(tmp_path), "2026-03-02", 20)
    peak(tmp_path, PEAK.replace("0.3", "0.01"))

    decision = explain(path, "--at", "2026-03-02T18:01")
    shown = servers.standpipe("explain", path, "--plan", decision["plan"]["number"]).stdout  # in another process

    assert (decision["mode"], decision["written"], decision["same"]) == ("auto", {"lift.flow": 0}, True)
    assert decision["plan"]["times"][0] == "2026-03-02T18:00:00+01:00"
    assert "the price falls from 0.3 to 0.1" in decision["reasons"]["lift.flow"]
    assert "At 2026-03-02 18:00: mode auto, plan 19." in shown
    assert "They are the same." in shown


def test_in_advise_it_is_the_approved_plan_and_after_a_stop_nothing_is_written(tmp_path):
    live_through(path := peak(tmp_path), "2026-03-02", 4, ["control.mode=advise"], orders=[(1.25, "approve", "2", {})])

    during, after = (explain(path, "--at", it) for it in ("2026-03-02T03:30", "2026-03-03"))

    assert (during["plan"]["number"], [*during["written"]]) == (2, ["lift.flow"])
    assert after["written"] == after["reasons"] == {}
    assert "had not read the plant since 2026-03-02 04:00" in after["notes"][0]


def test_a_plan_that_differs_or_lacks_its_inputs_is_not_called_the_same(tmp_path):
    deployment = live_through(path := peak(tmp_path), "2026-03-02", 1)
    with closing(sqlite3.connect(deployment.state / "journal.sqlite")) as db, db:
        db.execute("UPDATE events SET data = json_set(data, '$.figures.cost', 1) WHERE kind = 'plan'")
        db.execute("DELETE FROM events WHERE kind = 'situation' AND json_extract(data, '$.number') = 2")

    altered, bare = standpipe("explain", path, "--plan", 1), explain(path, "--plan", 2)

    assert (altered.returncode, "They differ" in altered.stdout) == (1, True)
    assert (bare["same"], "cannot be solved again" in bare["notes"][-1]) == (None, True)
    assert not agree({"figures": {"cost": 100.0}}, {"figures": {"cost": 100.01}})


def test_a_time_or_a_number_that_the_journal_lacks_is_refused(tmp_path):
    live_through(path := peak(tmp_path), "2026-03-02", 0)

    for words, remedy in ((["--at", "2026-03-01"], "The first is of 2026-03-02 00:00"), (["--plan", 7], "no plan 7")):
        result = standpipe("explain", path, *words)
        assert (result.returncode, remedy in result.stderr) == (2, True)


def test_status_shows_the_reasons_and_the_standing_orders(tmp_path):
    until = 1772424000  # 05:00 in Rome
    orders = [(0.25, "override", "lift.flow", {"value": 50, "until": until})]
    orders += [(0.5, "outage", "lift", {"from": until, "to": until + 3600})]
    live_through(path := peak(tmp_path), "2026-03-02", 1, orders=orders)

    shown = " ".join(standpipe("status", path).stdout.split())

    assert "ada has overridden it until 05:00" in shown
    assert "ada holds lift.flow at 50 until 2026-03-02 05:00" in shown
    assert "ada has booked lift out from 2026-03-02 05:00 to 2026-03-02 06:00" in shown
