"""The faults. Each sets itself, yields for how many seconds it lasts, and mends itself."""

import math
from functools import partial

from controller.errors import SolveError
from controller.ports import Reading
from tests.faults.daemon import Killed
from tests.faults.sites import BEAT, HOUR, ORDERS, node
from tests.pair import FOLLOWED
from tests.rig import HEARTBEAT

BRIEF, LONG = (BEAT, 2 * BEAT, 3 * BEAT, HOUR / 2, 1.5 * HOUR), (BEAT, HOUR / 2, 1.5 * HOUR, 3 * HOUR, 8 * HOUR)
FAULTS, PAIRS_FAULTS = {}, {}


def fault(strike, table=FAULTS):
    table[strike.__name__.replace("_", " ")] = strike
    return strike


pairs_fault = partial(fault, table=PAIRS_FAULTS)


def _setting(thing, name, value, seconds):
    """One that another fault has set is left to that."""
    if not (before := getattr(thing, name)):
        setattr(thing, name, value)
        yield seconds
        setattr(thing, name, before)


def _spoiling(trial, tag, spoil, seconds):
    """A sensor's fault reaches every daemon."""
    if tag not in trial.daemons[0].spoilt:
        for daemon in trial.daemons:
            daemon.spoilt[tag] = spoil
        yield seconds
        for daemon in trial.daemons:
            del daemon.spoilt[tag]


def _a_pump(trial, chance):
    return chance.choice([*trial.layout.pumps.values()])


def _a_gauge(trial, chance):
    """Its node, and what it reads when its tank is full."""
    tank, full = chance.choice([*trial.layout.gauges.items()])
    return node(tank, "gauge"), full


def _a_tag(trial, chance):
    pump = _a_pump(trial, chance)
    own = chance.choice(trial.daemons).own
    wired = [own(node(pump.name, "node")), node(pump.name, "remote"), own(node(pump.name, "enable")), own(HEARTBEAT)]
    wired += [FOLLOWED, own(ORDERS)] * trial.layout.paired
    return chance.choice([_a_gauge(trial, chance)[0], node(pump.name, "meter"), chance.choice(wired)])


def _a_written_node(trial, daemon, chance):
    pump = _a_pump(trial, chance)
    return daemon.own(chance.choice([HEARTBEAT, node(pump.name, "node"), node(pump.name, "enable")]))


@fault
def lost_link(trial, daemon, chance):
    yield from _setting(daemon, "link_down", True, chance.choice(BRIEF))


@fault
def bad_status(trial, daemon, chance):
    yield from _spoiling(trial, _a_tag(trial, chance), lambda it: Reading(it.value, "Bad"), chance.choice(LONG))


@fault
def not_a_number(trial, daemon, chance):
    reading = Reading(chance.choice([math.nan, math.inf]))
    yield from _spoiling(trial, _a_tag(trial, chance), lambda it: reading, chance.choice(LONG))


@fault
def wild_meter(trial, daemon, chance):
    reading = Reading(chance.choice([-32768, 65535, 3e38]))
    yield from _spoiling(trial, node(_a_pump(trial, chance).name, "meter"), lambda it: reading, chance.choice(LONG))


@fault
def wild_gauge(trial, daemon, chance):
    gauge, full = _a_gauge(trial, chance)
    yield from _spoiling(trial, gauge, lambda it: Reading(chance.uniform(-0.2, 1.2) * full), chance.choice(LONG))


@fault
def frozen_gauge(trial, daemon, chance):
    gauge, _ = _a_gauge(trial, chance)
    reading = Reading(trial.plant.plc.image[gauge])
    yield from _spoiling(trial, gauge, lambda it: reading, chance.choice(LONG))


@fault
def twitching_gauge(trial, daemon, chance):
    """Frozen, but for its last digit and a rare jerk."""
    gauge, full = _a_gauge(trial, chance)
    level = trial.plant.plc.image[gauge]

    def twitch(reading):
        return Reading(level + chance.uniform(-1, 1) * full * (0.01 if chance.random() < 0.1 else 0.0005))

    yield from _spoiling(trial, gauge, twitch, chance.choice(LONG))


@fault
def late_writes(trial, daemon, chance):
    """Half of the writes time out. Each is applied at once, or some beats later, or never."""
    delays = [0, 0, BEAT, 3 * BEAT, math.inf]
    yield from _setting(daemon, "delay", lambda: chance.choice(delays + [None] * len(delays)), chance.choice(BRIEF))


@fault
def refused_writes(trial, daemon, chance):
    yield from _setting(daemon, "refused", {_a_written_node(trial, daemon, chance)}, chance.choice(BRIEF))


@fault
def ignored_writes(trial, daemon, chance):
    yield from _setting(daemon, "ignored", {_a_written_node(trial, daemon, chance)}, chance.choice(BRIEF))


@fault
def solver_failure(trial, daemon, chance):
    yield from _setting(daemon, "solver_fault", chance.choice([SolveError, MemoryError]), chance.choice(LONG))


@fault
def full_disk(trial, daemon, chance):
    yield from _setting(daemon, "disk_full", True, chance.choice(BRIEF))


def _clock_step(daemon, seconds, chance):
    """Half of the steps are undone, and all in a pair, whose clocks must agree in the end."""
    daemon.clock_error += seconds
    yield chance.choice(LONG)
    daemon.clock_error -= seconds * chance.choice([bool(daemon.peer), 1])


@fault
def clock_step_forward(trial, daemon, chance):
    yield from _clock_step(daemon, chance.choice([30, 900, HOUR, 25 * HOUR]), chance)


@fault
def clock_step_back(trial, daemon, chance):
    yield from _clock_step(daemon, -chance.choice([30, 900, HOUR, 25 * HOUR]), chance)


@fault
def suspension(trial, daemon, chance):
    """At any call to a port, and so in the middle of a tick. The plant goes on."""
    seconds = chance.choice(BRIEF)
    daemon.interruptions.append((chance.randrange(12), lambda: trial.run_for(seconds)))
    yield seconds


@fault
def restart(trial, daemon, chance):
    """It is killed at any call to a port, and may stay down for a while."""
    over = False

    def kill():
        daemon.down = not over
        raise Killed

    daemon.interruptions.append((chance.randrange(12), kill))
    yield chance.choice([BEAT, *BRIEF])
    over, daemon.down = True, False


@fault
def asset_in_local(trial, daemon, chance):
    pump = _a_pump(trial, chance)
    trial.plant.put_in_local(pump.name, chance.choice([0, pump.least or pump.most / (2 - trial.layout.switched)]))
    yield chance.choice(BRIEF)
    trial.plant.put_in_remote(pump.name)


@fault
def shadow_mode(trial, daemon, chance):
    trial.order("mode", "shadow")
    yield chance.choice(BRIEF)
    trial.order("mode", "auto")


@fault
def advise_mode(trial, daemon, chance):
    trial.order("mode", "advise")
    for _ in range(chance.randrange(1, 5)):
        yield chance.choice(BRIEF)
        if status := trial.status:
            trial.order(chance.choice(["approve", "approve", "approve", "reject"]), status.latest_plan)
    yield chance.choice(LONG)
    trial.order("mode", "auto")


@fault
def override(trial, daemon, chance):
    """Some are beyond the pump's limits, and some would empty a tank."""
    pump, seconds = _a_pump(trial, chance), chance.choice(LONG)
    value = pump.most * chance.choice([0, 0, 0.3, 0.6, 1, 1, 2])
    trial.order("override", pump.quantity, value=value, until=trial.plant.time + seconds)
    yield chance.choice([seconds, seconds / 2])
    trial.order("release", pump.quantity)


@fault
def outage(trial, daemon, chance):
    """It is booked with some notice or none, and the pump is locked off for its time."""
    pump, notice, seconds = _a_pump(trial, chance), chance.choice([0, HOUR, 3 * HOUR]), chance.choice(BRIEF)
    start = trial.plant.time + notice
    trial.order("outage", pump.name, **{"from": start, "to": start + seconds})
    if notice:
        yield notice
    yield from _setting(trial.plant.truth, "locked", {pump.name}, seconds)


@pairs_fault
def lost_link_to_the_peer(trial, daemon, chance):
    yield from _setting(daemon, "peer_link_down", True, chance.choice(LONG))


def _failover(trial, chance, end):
    """Most often the daemon in control has just taken an order, which the other may not have heard of."""
    leader = trial.leader
    if chance.random() < 0.7:
        pump, now = _a_pump(trial, chance), trial.plant.time
        verb, argument, terms = chance.choice(
            [
                ("override", pump.quantity, {"value": 0, "until": now + HOUR}),
                ("outage", pump.name, {"from": now + HOUR / 2, "to": now + HOUR}),
                ("mode", "advise", {}),
            ]
        )
        trial.order(verb, argument, **terms)
        leader.step()
        if chance.random() < 0.5:
            leader.peer.confer()
    yield from end(trial, leader, chance)
    trial.order("mode", "auto")


@pairs_fault
def failover_by_kill(trial, daemon, chance):
    yield from _failover(trial, chance, restart)


@pairs_fault
def failover_by_freeze(trial, daemon, chance):
    yield from _failover(trial, chance, suspension)


@pairs_fault
def failover_by_cut_links(trial, daemon, chance):
    """Its last setpoints are held up on the way, and arrive when the other has taken over."""

    def cut_off(trial, leader, chance):
        pumps = trial.layout.pumps.values()
        held_up = {leader.own(node(it.name, "node")): round(chance.choice([0, it.most]) / it.unit) for it in pumps}
        leader.link_down = leader.peer.peer_link_down = True
        for _ in range(chance.choice([3, 6, 18])):
            yield BEAT
            if trial.plant.followed == leader.peer.number:
                trial.deliver(leader, held_up, BEAT)
        leader.link_down = leader.peer.peer_link_down = False

    yield from _failover(trial, chance, cut_off)
