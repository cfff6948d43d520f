import math
import random
from collections import Counter

import pytest

from adapters.site_file import load_site, site_from
from controller.replay.arbiter import Arbiter
from controller.replay.plant import plc_for
from controller.replay.truth import Truth
from controller.site.calendar import HOUR, Cadence
from tests.deploy.structured_text import Block
from tests.needs import ROOT
from tests.pair import paired
from tests.rig import wired

HEARTBEAT, SETPOINT, ENABLE, REMOTE = (
    f"ns=2;s={name}" for name in ("Heartbeat", "Booster.FlowSP", "Booster.Enable", "Booster.Remote")
)


def booster(**inputs):
    """In remote and enabled, with a setpoint of 70. Level control would run it at 160."""
    usual = {"Remote": True, "Enable": True, "Healthy": True, "FlowSP": 70.0, "LowVolume": 2000.0, "HighVolume": 600.0}
    return Block("Booster").scan(0, **usual | inputs)


def test_a_count_that_is_found_at_power_up_is_not_trusted_until_it_moves():
    plc = booster(Heartbeat=41)

    assert [plc["Command"], plc.scan(1)["Command"], plc.scan(2, Heartbeat=42)["Command"]] == [160, 160, 70]


def test_the_count_may_wrap_and_level_control_takes_over_a_minute_after_it_stops():
    plc = booster(Heartbeat=65535).scan(1, Heartbeat=0)

    assert [plc.scan(now)["Command"] for now in (1, 60, 61)] == [70, 70, 160]


@pytest.mark.parametrize(
    ("inputs", "command"),
    [
        ({"FlowSP": 900.0}, 160),
        ({"FlowSP": -5.0}, 0),
        ({"FlowSP": math.nan}, 160),
        ({"FlowSP": math.inf, "HighVolume": 1200.0}, 0),
        ({"Healthy": False}, 0),
        ({"Healthy": False, "Remote": False, "LocalFlow": 50.0}, 0),
    ],
)
def test_limits_and_interlocks_have_the_last_word(inputs, command):
    assert booster().scan(1, Heartbeat=1, **inputs)["Command"] == command


@pytest.mark.parametrize(("setpoint", "command"), [(20.0, 0), (39.9999, 39.9999)])
def test_a_pump_stays_off_below_its_least_flow_but_for_rounding(setpoint, command):
    flags = dict.fromkeys(("Alive", "Remote", "Enable", "Permitted"), True)
    pump = Block("PumpCommand").scan(0, **flags, Setpoint=setpoint, MinRunningFlow=40.0, MaxFlow=160.0)

    assert pump["Command"] == command


def test_level_control_stops_for_a_dry_suction_tank_until_that_has_refilled():
    plc = booster()

    assert [plc.scan(1, LowVolume=it)["Command"] for it in (460.0, 450.0, 900.0, 915.0)] == [160, 0, 0, 160]


def test_through_days_of_random_hand_overs_it_does_what_the_simulated_plc_does():
    # The booster alone fills its tank. The simulated PLC shares a tank's switch among its pumps.
    alone = ["links.well_pump.to=low", "demands.hillside.flow=90"]
    site, start, dice = load_site(ROOT / "config/hilltown.toml", alone), 1_700_000_000, random.Random(1)
    simulated = plc_for(site, Truth(site, Cadence(start, site.models["pumping"].step, site.calendar), None), start)
    works, image, plc = simulated.works, simulated.image, booster(Enable=False, FlowSP=0.0)
    beating, seen = False, Counter()

    for now in range(start, start + 2 * 86_400, 60):
        if dice.random() < 0.03:
            beating = dice.random() < 0.6
            image |= {ENABLE: dice.random() < 0.7, REMOTE: dice.random() < 0.85}
            if image[REMOTE]:
                image[SETPOINT] = dice.choice([0.0, 60.0, 110.0, 500.0, math.nan])
        if works.volumes["high"] > 1180:  # short of the overflow, which is the interlocks' business
            image |= {ENABLE: False, REMOTE: True}
        image[HEARTBEAT] = (int(image[HEARTBEAT]) + 9001 * beating) % 65536
        flow, volumes = works.flows["booster"] * HOUR, works.volumes
        nodes = {"Heartbeat": image[HEARTBEAT], "FlowSP": image[SETPOINT]}
        flags = {"Enable": bool(image[ENABLE]), "Remote": bool(image[REMOTE])}
        plc.scan(now, **nodes, **flags, Flow=flow, LocalFlow=flow, LowVolume=volumes["low"], HighVolume=volumes["high"])
        plc.scan(now)  # a PLC scans many times between two heartbeats
        simulated.scan(now + 60)

        expected = works.flows["booster"] * HOUR, image[SETPOINT]
        assert (plc["Command"], plc["FlowSP"]) == pytest.approx(expected, nan_ok=True)
        assert plc["Pump"]["Following"] == ("booster" in simulated.following)
        seen[flags["Remote"], plc["Pump"]["Following"], plc["Command"] > 0] += 1

    assert len(seen) == 6  # local, level control and following, each running and at rest


def pair_of_daemons():
    """The first is followed from second 1, with a setpoint of 70. Level control would run the pump at 160."""
    usual = {"Remote": True, "Enable": True, "Healthy": True, "FlowSP": 70.0, "LowVolume": 2000.0, "HighVolume": 600.0}
    return Block("BoosterPair").scan(0, **usual).scan(1, Heartbeat=1).scan(1)


def test_the_second_daemon_is_followed_after_half_a_minute_of_silence_and_starts_from_the_setpoint_in_force():
    plc = pair_of_daemons()

    early = plc.scan(30, Heartbeat2=1, FlowSP2=5.0, Enable2=False)["Followed"], plc["Command"]
    taken = plc.scan(31, Heartbeat2=2, FlowSP2=6.0)["Followed"], plc["Command"]
    own = plc.scan(32).scan(36, Heartbeat2=3, FlowSP2=90.0)["Followed"], plc["Command"]
    late = plc.scan(37, Heartbeat=2, FlowSP=8.0, Enable=False)["Followed"], plc["Command"]

    assert [early, taken, own, late] == [(1, 70), (2, 70), (2, 90), (2, 90)]


def test_a_takeover_that_no_beat_follows_ends_in_level_control_when_it_would_have_anyway():
    plc = pair_of_daemons().scan(31, Heartbeat2=1)

    assert [(plc.scan(now)["Followed"], plc["Command"]) for now in (60, 61)] == [(2, 70), (0, 160)]


def test_through_random_beats_and_writes_of_two_daemons_it_chooses_as_the_simulated_plc_does():
    timing = {"control__heartbeat_every": "10s", "control__watchdog": "60s", "standby__takeover": "30s"}
    site, start, dice = site_from(paired(wired(), **timing)), 1_700_000_000, random.Random(2)
    truth = Truth(site, Cadence(start, site.models["pumping"].step, site.calendar), None)
    simulated, seen = Arbiter(site, site.standby, plc_for(site, truth, start)), Counter()
    image, plc, eagerness = simulated.image, Block("BoosterPair").scan(0, Remote=True), [0.0, 0.0]
    names = {}
    for seat, suffix in zip(site.standby.seats, ("", "2"), strict=True):
        point = seat.setpoints["pump.flow"]
        names[seat.number] = {f"Heartbeat{suffix}": seat.heartbeat, f"FlowSP{suffix}": point.node}

    for now in range(start, start + 8000, 10):
        eagerness = [dice.choice([0, 0.2, 1]) if dice.random() < 0.1 else it for it in eagerness]
        before = simulated.followed
        for own, chance in zip(names.values(), eagerness, strict=True):
            heartbeat, setpoint = own.values()
            image[heartbeat] = int(image[heartbeat]) + (dice.random() < chance)
            image[setpoint] = float(dice.randrange(100)) if dice.random() < 0.3 else image[setpoint]
        plc.scan(now, **{name: image[node] for own in names.values() for name, node in own.items()}).scan(now)
        plc.scan(now + 10)
        simulated.scan(now + 10)

        assert plc["Followed"] == simulated.followed
        assert all(plc[name] == image[node] for own in names.values() for name, node in own.items())
        seen[before, simulated.followed] += 1

    assert len(seen) == 9  # from each of neither, first and second to each
