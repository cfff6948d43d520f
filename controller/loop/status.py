"""What the loop shows of itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from controller.loop.actuator import Actuator
from controller.loop.desk import Desk
from controller.loop.record import Record
from controller.loop.steering import Source
from controller.loop.tier import Tier
from controller.observe.state import State
from controller.site.live import Mode
from controller.site.site import Site


@dataclass(frozen=True)
class Status:
    """At the last tick, in the site's units."""

    time: float
    mode: Mode
    source: Source | Literal["peer"] = "plc"
    """"peer" while the PLC follows the other daemon of a pair."""
    plan: int | None = None
    """The number of the plan that is followed."""
    latest_plan: int | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    solve_seconds: float = 0.0
    readings: Mapping[str, float] = field(default_factory=dict)
    setpoints: Mapping[str, float] = field(default_factory=dict)
    alarms: Mapping[str, str] = field(default_factory=dict)
    cycles: int = 0
    failed_cycles: int = 0
    beats: int = 0
    models: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """In a cascade, each model's `source`, plans and cycles. Those above are the fastest's, and `cycles` the sum."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """What stands in for each reading that is not trusted."""
    panel: Sequence[Mapping[str, Any]] = ()
    """The `alarms` by cause, each with its priority and whether it is acknowledged or shelved."""
    offers: Sequence[Mapping[str, Any]] = ()
    """The plans that wait for approval: `number`, `model`, and when each `expires`."""
    alternative: int = 0
    """Which of that plan's alternatives is followed, from 1."""
    planned_at: Mapping[str, float] = field(default_factory=dict)
    """When each model's latest plan began."""
    beat_at: float | None = None
    overrides: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By setpoint: `value`, `until` and `who`."""
    outages: Sequence[Mapping[str, Any]] = ()
    """Those that operators have booked: `number`, `part`, `start`, `end` and `who`."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """By setpoint, why it is as it is now: one sentence."""
    standby: Mapping[str, Any] = field(default_factory=dict)
    """In a pair: this `unit`, the one `followed`, the `peer`'s address, `peer_ready`, and whether it is `sure`."""


def status_of(
    site: Site,
    tiers: Sequence[Tier],
    desk: Desk,
    state: State | None,
    actuator: Actuator,
    record: Record,
    reasons: dict[str, str],
    standby: Mapping[str, Any],
) -> Status:
    models, figures = {}, dict[str, float]()
    stands_by = bool(standby) and standby["followed"] not in (None, standby["unit"])
    for tier in tiers:
        followed, latest = tier.steering.followed, tier.latest
        acts = bool(tier.own(actuator.in_force)) and not stands_by
        models[tier.name] = {
            "source": tier.command.source if acts else "peer" if stands_by else "plc",
            "plan": followed.number if followed and acts else None,
            "alternative": followed.alternative if followed and acts else 0,
            "latest_plan": latest.number if latest else None,
            "solve_seconds": latest.plan.solve_seconds if latest else 0.0,
            "cycles": tier.cycles,
            "failed_cycles": tier.failed_cycles,
        }
        prefix = f"{tier.name}." * (len(tiers) > 1)
        figures |= {prefix + it: site.shown(it, value) for it, value in (latest.plan.figures if latest else {}).items()}
    fastest = next((tier for tier in reversed(tiers) if tier.commands), tiers[-1])
    totals = {key: sum(getattr(tier, key) for tier in tiers) for key in ("cycles", "failed_cycles")}
    headline: dict[str, Any] = models[fastest.name] | totals
    return Status(
        time=fastest.timeline.now,
        mode=desk.mode,
        figures=figures,
        readings={it: site.shown(it, value) for it, value in (state.readings if state else {}).items()},
        estimates={it: site.shown(it, value) for it, value in (state.estimates if state else {}).items()},
        setpoints={it: site.shown(it, value) for it, value in actuator.in_force.items()},
        alarms=record.alarms,
        reasons=reasons,
        beats=actuator.heartbeat.beats,
        models=models if len(tiers) > 1 else {},
        panel=record.panel.panel(),
        offers=desk.offers(fastest.timeline.now),
        planned_at={tier.name: float(tier.latest.plan.edges[0]) for tier in tiers if tier.latest},
        beat_at=actuator.heartbeat.last_beat if actuator.heartbeat.beats else None,
        overrides={
            quantity: it._replace(value=site.shown(quantity, it.value))._asdict()
            for quantity, it in desk.standing.overrides.items()
        },
        outages=[{"number": number, **it._asdict()} for number, it in desk.standing.outages.items()],
        standby=standby,
        **headline,
    )
