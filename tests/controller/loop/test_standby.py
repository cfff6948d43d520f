"""Two daemons on one plant. In `wired`, a pump of 300 m3/h fills the tank in the cheap hours before 06:00."""

import pytest

from adapters.site_file import site_from
from controller import replay_between
from controller.errors import InputError
from controller.loop.interventions import Booking
from controller.loop.standby import letters
from controller.loop.standby.letters import Orders, merged
from controller.ports import Reading
from tests.pair import FOLLOWED, Pair, paired, seconds_node
from tests.rig import ENABLE, HEARTBEAT, SETPOINT, wired
from tests.sites import changed
from tests.twin_pumps import twin_pumps

MINUTES, HOUR = 1 / 60, 3600


@pytest.fixture
def make_pair(tmp_path):
    made = []

    def make(document=None, **changes):
        made.append(Pair(tmp_path / str(len(made)), paired(document or wired(), **changes)))
        return made[-1]

    yield make
    for pair in made:
        pair.close()


@pytest.fixture
def pair(make_pair):
    pair = make_pair()
    pair.run(20 * MINUTES)
    assert pair.leader is pair.first
    return pair


def never_on_level_control(pair):
    def check():
        assert pair.plc.following

    return check


def test_the_standby_only_beats_and_shows_what_the_first_has_set(pair):
    pair.second.traffic.clear()

    pair.run(8)

    assert {node for verb, values in pair.second.traffic if verb == "write" for node in values} == {
        seconds_node(HEARTBEAT)
    }
    assert (pair.first.status.source, pair.second.status.source) == ("plan", "peer")
    assert pair.second.status.setpoints == pytest.approx(pair.first.status.setpoints)
    assert pair.second.status.standby["followed"] == "first"
    assert pair.first.status.alarms == pair.second.status.alarms == {}


@pytest.mark.parametrize("fault", ["running", "plant_down", "disk_full"])
def test_the_standby_takes_over_in_auto_before_the_plant_falls_to_level_control(pair, fault):
    setattr(pair.first, fault, fault != "running")

    pair.run(0.5, never_on_level_control(pair) if fault != "disk_full" else lambda: None)
    pair.run(8, never_on_level_control(pair) if fault != "disk_full" else lambda: None)

    assert pair.leader is pair.second
    assert (pair.second.status.mode, pair.second.status.source) == ("auto", "plan")
    assert "standby:alone" in pair.second.status.alarms


def test_a_daemon_that_comes_back_stands_by_and_its_late_writes_change_nothing(pair):
    pair.first.running = False
    pair.run(0.5)
    pair.second.order("override", "pump.flow", value=120, until=pair.works.time + 2 * HOUR)

    pair.plc.write({SETPOINT: 7.0, ENABLE: 0.0, HEARTBEAT: 999.0})
    pair.run(2 * MINUTES)
    assert pair.works.flows["pump"] * HOUR == pytest.approx(120)

    pair.first.running = True
    pair.first.restart()
    pair.run(0.5)
    assert pair.leader is pair.second
    assert pair.first.status.overrides["pump.flow"]["value"] == 120
    assert pair.first.status.alarms == pair.second.status.alarms == {}


def test_a_stop_leaves_the_setpoints_to_a_standby_that_is_ready_and_else_to_the_plc(pair):
    pair.first.loop.stop()
    pair.first.running = False
    pair.run(0.5, never_on_level_control(pair))

    pair.second.loop.stop()
    pair.second.wait(1)

    assert not pair.plc.following


def test_overrides_and_outages_outlast_the_daemon_that_took_them(pair):
    now = pair.works.time
    assert pair.first.order("override", "pump.flow", value=120, until=now + HOUR) == ""
    assert pair.first.order("outage", "pump", **{"from": now + 2 * HOUR, "to": now + 3 * HOUR}) == ""
    pair.run(2 * MINUTES)
    pair.first.running = False

    pair.run(0.5)
    assert (pair.leader, pair.works.flows["pump"] * HOUR) == (pair.second, pytest.approx(120))
    pair.run(2)
    assert (pair.plc.following, pair.works.flows["pump"]) == ({"pump"}, 0)


def test_shadow_stops_both_and_is_not_taken_for_a_failure(pair):
    pair.first.order("mode", "shadow")
    pair.run(0.5)
    assert (pair.leader, pair.second.status.mode) == (None, "shadow")

    assert pair.second.order("mode", "auto") == ""
    pair.run(0.5)
    assert (pair.leader, pair.first.status.mode, pair.first.status.alarms) == (pair.second, "auto", {})


@pytest.mark.parametrize("order", [("mode", "shadow", {}), ("outage", "pump", {"from": 0, "to": 2e9})])
def test_an_order_that_never_reached_the_standby_makes_it_take_over_in_advise(pair, order):
    pair.second.peer_down = True
    pair.first.order(order[0], order[1], **order[2])
    pair.first.running = False

    pair.run(0.5)

    assert (pair.leader, pair.second.status.mode) == (None, "advise")
    assert "may have orders" in pair.second.status.alarms["standby:unsure"]
    assert pair.second.order("approve", pair.second.status.latest_plan) == ""
    pair.run(6 * MINUTES)
    assert (pair.leader, pair.second.status.mode) == (pair.second, "advise")

    assert pair.second.order("mode", "auto") == ""
    pair.second.restart()
    pair.run(6 * MINUTES)
    assert (pair.second.status.mode, "standby:unsure" in pair.second.status.alarms) == ("auto", False)


def test_shadow_that_is_the_first_order_after_a_restart_is_shown_on_the_plant_too(pair):
    pair.second.peer_down = True
    pair.first.restart()
    pair.first.order("mode", "shadow")

    pair.run(0.5)

    assert (pair.leader, pair.second.status.mode) == (None, "advise")


def test_a_cut_link_alone_is_an_alarm_and_does_not_keep_the_standby_from_auto(pair):
    pair.first.peer_down = pair.second.peer_down = True
    pair.run(1)
    assert (pair.leader, list(pair.first.status.alarms)) == (pair.first, ["standby:peer"])

    pair.first.running = False
    pair.run(0.5, never_on_level_control(pair))

    assert pair.second.status.mode == "auto"


def test_the_standby_sends_orders_to_the_daemon_in_control_and_so_does_one_that_is_cut_off(pair):
    assert "first daemon is in control. Give it there, at http://127.0.0.1:8080" in pair.second.order("mode", "shadow")

    pair.first.plant_down = pair.first.peer_down = True

    assert "the second daemon might miss it" in pair.first.order("outage", "pump", **{"from": 0, "to": 2e9})


def test_an_approval_does_not_come_back_to_life_when_the_other_daemon_hands_back(pair):
    pair.first.order("mode", "advise")
    pair.run(1)
    pair.first.order("approve", pair.first.status.latest_plan)
    pair.run(4 * MINUTES)
    pair.first.running = False
    pair.run(0.25)
    pair.second.order("approve", plan := pair.second.status.latest_plan)
    pair.run(4 * MINUTES)
    pair.first.running = True
    pair.run(4 * MINUTES)

    assert pair.second.order("reject", plan) == ""
    pair.run(0.5)

    assert pair.leader is None


@pytest.mark.parametrize("away", ["", "stopped", "blind"])
def test_a_quota_holds_across_a_takeover_even_if_the_standby_was_away_while_it_was_used(make_pair, away, monkeypatch):
    monkeypatch.setattr(letters, "PAGE", 50)
    pair = make_pair(sources__works__quota={"volume": 2000, "per": "day"})
    pair.run(10 * MINUTES)
    pair.second.running = away != "stopped"
    pair.second.readings = dict.fromkeys(pair.plc.nodes if away == "blind" else (), Reading(fault="Bad"))
    pair.run(6)
    pair.second.running, pair.second.readings = True, {}
    pair.run(0.5)
    assert pair.works.totals["pump.flow"] > 1000
    pair.first.running = False

    pair.run(80 * MINUTES, never_on_level_control(pair))
    pair.second.step()  # at 08:00

    left = pair.second.situations[-1].allowances[0].most
    assert (pair.leader, left) == (pair.second, pytest.approx(2000 - pair.works.totals["pump.flow"], abs=1))


def test_a_standby_that_was_away_and_cannot_ask_takes_over_in_advise(pair):
    pair.second.running = False
    pair.run(2)
    pair.first.running, pair.second.running = False, True
    pair.second.restart()

    pair.run(0.5)

    assert (pair.leader, pair.second.status.mode) == (None, "advise")
    assert "did not see them" in pair.second.status.alarms["standby:unsure"]


def test_a_daemon_whose_journal_was_salvaged_is_unsure_until_it_has_fetched_all_from_the_other(pair):
    pair.second.journal.save([], [], {"doubt": {"alarm": "journal:damaged"}, "mode": "advise"})
    pair.second.peer_down = True
    pair.second.restart()
    pair.run(10 * MINUTES)
    assert not pair.second.status.standby["sure"]

    pair.second.peer_down = False
    pair.run(6 * MINUTES)

    assert (pair.second.status.standby["sure"], pair.second.order("mode", "auto")) == (True, "")
    assert pair.second.status.mode == "auto"


def test_a_daemon_that_has_run_alone_passes_its_orders_on_to_a_new_standby(make_rig, make_pair):
    alone = make_rig()  # in the folder "0"
    alone.step()
    alone.order("outage", "pump", **{"from": 0, "to": 2e9})
    alone.order("mode", "advise")
    alone.journal.close()
    folder = alone.journal.path.parent
    (folder / "first").mkdir()
    alone.journal.path.rename(folder / "first" / alone.journal.path.name)

    pair = make_pair()
    pair.run(0.5)

    assert [(it.status.mode, len(it.status.outages)) for it in pair.members] == [("advise", 1)] * 2


def test_a_changed_site_does_not_make_the_daemon_in_control_unsure(pair):
    pair.second.running, pair.first.readings = False, {seconds_node("ns=2;s=Orders"): Reading(fault="Bad")}
    pair.run(0.5)

    pair.first.loop = pair.first.loop.replaced(pair.first.site, {"pumping": pair.first})

    pair.run(0.5, never_on_level_control(pair))


def test_a_replay_takes_no_notice_of_the_second_daemon():
    alone, both = (replay_between(site_from(it), "2022-09-01", "2022-09-01T08:00") for it in (wired(), paired(wired())))

    assert both["series"] == alone["series"]


def test_the_last_daemon_standing_restarts_in_auto(pair):
    pair.first.running = False
    pair.run(1)
    pair.second.wait(5 * HOUR)
    pair.second.restart()

    pair.run(6 * MINUTES)

    assert (pair.leader, pair.second.status.mode) == (pair.second, "auto")


@pytest.mark.parametrize("away", [False, True])
def test_a_run_that_the_first_began_lasts_its_least_time_under_the_second(make_pair, tmp_path, away):
    pair = make_pair(twin_pumps(tmp_path, stations__low__min_on="2h", tariffs__grid__price=0.1))
    pair.run(10 * MINUTES)
    pair.second.running = not away
    for pump in "ab":
        pair.first.order("override", f"{pump}.on", value=0, until=pair.works.time + 3 * HOUR)
    pair.run(2.5)
    pair.first.order("override", "a.on", value=1, until=pair.works.time + 3 * HOUR)
    started = pair.works.time
    pair.run(0.5)
    pair.second.running = True
    pair.run(10 * MINUTES)
    pair.first.running = False
    pair.run(10 * MINUTES)

    assert pair.second.order("override", "a.on", value=0, until=pair.works.time + 3 * HOUR) == ""
    while pair.works.speeds["a"]:
        pair.run(2 * MINUTES)

    assert 2 * HOUR <= pair.works.time - started <= 2 * HOUR + 360


def test_a_takeover_keeps_to_max_change(make_pair):
    pair = make_pair(links__pump__max_change={"amount": 60, "per": "1h"})
    pair.run(3)
    pair.first.order("override", "pump.flow", value=0, until=pair.works.time + 2 * HOUR)
    flows = []
    pair.run(10 * MINUTES, lambda: flows.append(pair.works.flows["pump"] * HOUR))
    pair.first.running = False

    pair.run(40 * MINUTES, lambda: flows.append(pair.works.flows["pump"] * HOUR))

    assert pair.leader is pair.second
    assert flows == pytest.approx([flows[0]] * len(flows))  # the hour's change was used up by the first
    assert flows[0] > 0


def test_two_daemons_that_cannot_write_do_not_keep_an_old_setpoint_alive_between_them(make_pair):
    pair = make_pair(
        setpoints={"pump.flow": {"node": SETPOINT}},
        standby__second__setpoints={"pump.flow": {"node": seconds_node(SETPOINT)}},
    )
    pair.run(20 * MINUTES)
    pair.first.refusals[SETPOINT] = pair.second.refusals[seconds_node(SETPOINT)] = "BadNotWritable"
    pair.first.order("override", "pump.flow", value=77, until=pair.works.time + HOUR)

    pair.run(12 * MINUTES)

    assert not pair.plc.following


def test_nothing_is_written_while_the_plc_does_not_say_whom_it_follows(pair):
    for member in pair.members:
        member.readings[FOLLOWED] = Reading(fault="Bad")
        member.traffic.clear()

    pair.run(0.5)

    assert not any(verb == "write" for member in pair.members for verb, _ in member.traffic)
    assert "standby:followed" in pair.first.status.alarms


def test_two_daemons_that_both_take_themselves_for_the_first_are_held_to_advise(make_pair):
    pair = make_pair()
    pair.second.restart(paired(wired(), standby__unit="first"))

    pair.run(0.5)

    assert [it.status.mode for it in pair.members] == ["advise", "advise"]
    assert "it is the first too" in pair.second.status.alarms["standby:peer"]


def test_orders_that_each_daemon_took_alone_all_hold_in_advise():
    one, other = Booking("a", 0, 1), Booking("b", 0, 1)
    first = Orders(version=(5, 1), mode="auto", overrides={}, outages={3: one})
    second = Orders(version=(4, 2), mode="auto", overrides={}, outages={3: other})

    assert merged(first, second) == Orders(version=(5, 2), mode="advise", overrides={}, outages={3: one, 4: other})
    assert merged(first, merged(first, second)) == merged(merged(first, second), second) == merged(first, second)


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"standby__second__setpoints": {}}, 'standby.second.setpoints."pump.flow"', "missing"),
        ({"standby__second__heartbeat": HEARTBEAT}, "standby", "second use"),
        ({"standby__takeover": "9min"}, "standby.takeover", "three short of the watchdog"),
        ({"standby__second__adress": "x"}, "standby.second.adress", 'Did you mean "address"'),
        (
            {"standby__second__setpoints": {"pump.flow": {"node": "i=9"}}},
            'standby.second.setpoints."pump.flow".enable',
            "both",
        ),
        ({"standby__username": "peer"}, "standby", "password_env"),
    ],
)
def test_a_pair_that_is_wired_wrongly_is_refused(changes, place, words):
    with pytest.raises(InputError) as refusal:
        site_from(changed(paired(wired()), **changes))

    ((found, message),) = [(it.place, it.message) for it in refusal.value.problems]
    assert (found, words in message) == (place, True)
