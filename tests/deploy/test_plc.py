import math
import random
from collections import Counter

import pytest

from adapters.site_file import load_site
from controller.replay.plant import plc_for
from controller.replay.truth import Truth
from controller.site.calendar import HOUR, Cadence
from tests.deploy.structured_text import Block
from tests.needs import ROOT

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
