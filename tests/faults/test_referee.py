"""Each check can fail: the product is broken on purpose, and the referee must name the rule."""

import math
from dataclasses import replace

import pytest

from controller.loop import reach
from controller.loop.actuator import Actuator
from controller.loop.desk import Desk
from controller.loop.guard import Allowed, Guard
from controller.loop.record import Record
from controller.loop.shared_limits import SharedLimits
from controller.loop.standby.knowledge import Knowledge
from controller.loop.standby.pairing import Pairing
from controller.loop.switched import history
from controller.loop.switched.guard import SwitchGuard
from controller.loop.tier import Tier
from controller.observe import state
from controller.replay.arbiter import Arbiter
from tests.faults.trial import Trial
from tests.faults.verdicts import BrokenRuleError

FLOWS, SWITCHED, PAIRS = (0, 2, 4, 6, 8, 10), (179, 67, 355), (5, 9, 13, 1)


def doubled(allow):
    return lambda *given: replace(it := allow(*given), value=2 * it.value, written=2 * it.written)


def blind_to(limit):
    return lambda wait: lambda *given: (0.0, "") if wait(*given)[1] == limit else wait(*given)


def flipped(screen):
    """Each pump is switched as soon as it may be."""

    def flip(guard, wanted, *given):
        return screen(guard, {it: float(not guard._history[it[0]].speed) for it in wanted}, *given)

    return flip


def restless(allow):
    def alternate(guard, quantity, wanted, now, *given):
        return allow(guard, quantity, now // 300 % 2, now, *given)

    return alternate


def always(result):
    return lambda original: lambda *given, **named: result


def beating(hand_back):
    def hand_back_and_beat(actuator, state, **named):
        hand_back(actuator, state, **named)
        actuator._beat(state)

    return hand_back_and_beat


def in_auto(steer):
    return lambda tier, state, mode, *given, **named: steer(tier, state, "auto", *given, **named)


def in_remote(asset):
    return lambda setpoint, remote, enabled: asset(setpoint, True, enabled)


def without_intent(flush):
    return lambda record, now, intent=None: flush(record, now)


def to_both(write):
    """Whichever daemon writes a setpoint last has its way."""

    def write_for_both(plc, values):
        setpoints = {node.removesuffix(".B"): value for node, value in values.items() if ".node" in node}
        return write(plc, values | setpoints | {f"{node}.B": value for node, value in setpoints.items()})

    return write_for_both


FLIPPED = SwitchGuard, "screen", flipped
SILENT = Actuator, "_beat", always(None)
"""Or the heartbeat would be caught before the write."""
BREAKAGES = {
    "limits": ("override", FLOWS, (Guard, "allow", doubled)),
    "max_change": ("override", FLOWS, (Guard, "_reach", always((0.0, math.inf)))),
    "shared limit": ("override", FLOWS, (SharedLimits, "exceeded", always([]))),
    "flapping": ("solver failure", FLOWS, (Guard, "allow", restless)),
    "outage": ("outage", FLOWS, (Tier, "obey", always(None))),
    "min_on": ("solver failure", SWITCHED, FLIPPED, (SwitchGuard, "wait", blind_to("min_on"))),
    "min_off": ("solver failure", SWITCHED, FLIPPED, (SwitchGuard, "wait", blind_to("min_off"))),
    "max_starts": ("solver failure", SWITCHED, FLIPPED, (history, "DAY", lambda day: 0)),
    "shadow": ("shadow mode", FLOWS, (Tier, "steer", in_auto), SILENT),
    "approval": ("advise mode", FLOWS, (Desk, "_asks", always(False)), SILENT),
    "local": ("asset in local", FLOWS, (state, "Asset", in_remote)),
    "heartbeat, handed back": ("advise mode", FLOWS, (Actuator, "hand_back", beating)),
    "heartbeat, blind": ("bad status", FLOWS, (reach, "out_of_reach", always({}))),
    "journal": ("full disk", FLOWS, (Record, "flush", without_intent)),
    "empty tank": ("wild meter", FLOWS, (Guard, "allow", always(Allowed(0.0, 0.0)))),
    "one daemon, in the PLC": ("failover by cut links", PAIRS, (Arbiter, "write", to_both)),
    "one daemon, as standby": ("lost link to the peer", PAIRS, (Pairing, "may_write", lambda it: True)),
    "orders hold": ("failover by kill", PAIRS, (Knowledge, "doubt", always(""))),
    "control returns": ("refused writes", FLOWS, (Actuator, "try_again", always(None))),
}
"""By the rule: the fault that strikes, the seeds to try, and what is wrapped in what."""


@pytest.mark.parametrize("name", BREAKAGES)
def test_the_referee_catches_a_product_that_breaks_a_rule_and_says_how_to_see_it_again(monkeypatch, tmp_path, name):
    fault, seeds, *breakages = BREAKAGES[name]
    for owner, attribute, wrap in breakages:
        monkeypatch.setattr(owner, attribute, wrap(getattr(owner, attribute)))

    rule = name.partition(",")[0]
    seed, error = next(((seed, it) for seed, it in failures(tmp_path, fault, seeds) if it.rule == rule), (None, None))

    assert f"python -m benchmarks.fault_days --seed {seed} " in str(error)


def failures(folder, fault, seeds):
    for seed in seeds:
        (folder / str(seed)).mkdir()
        try:
            Trial(seed, folder / str(seed), [fault]).run(hours=14)
        except BrokenRuleError as error:
            yield seed, error
