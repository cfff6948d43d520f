"""Why a phase of rationing is in force, or is not."""

from __future__ import annotations

from collections.abc import Mapping

from controller.models.hedging.rule import TriggerRule, in_sight
from controller.plans import IN_FULL
from controller.reasons.evidence import Evidence
from controller.reasons.words import Reason, percent


def reason(seen: Evidence, quantity: str, wanted: Mapping[str, float]) -> Reason:
    """After the first month the rule answers to the storage that was measured, and not to the plan's."""
    rule, part = seen.plan.rule, quantity.rpartition(".")[0]
    assert isinstance(rule, TriggerRule)
    policy, row, show = rule.policy, rule.rows[seen.step], seen.site.units.show
    phase, share = (
        wanted.get(it, float(seen.plan.series[it][seen.step]))
        for it in (f"{rule.model}.phase", f"{rule.model}.supply_share")
    )
    whose = "the demand" if part == rule.model else f"{part}'s demand"
    what = f"{percent(share)} of {whose}" if phase else f"all of {whose}"
    what += f", in phase {phase:.0f} of rationing" * bool(phase and policy.phases)
    if row.demand <= row.firm:
        return Reason("supply", what, "the firm sources cover it without the store")

    index = max(round(phase) - 1, 0)
    trigger = policy.trigger_volume(row, 0.0 if seen.step else rule.elapsed, policy.bounds[index])
    which = f"this month's {'first ' * (not phase and len(policy.phases) > 1)}trigger"
    which += f"{' for that phase' * bool(phase and policy.phases)}, {show(trigger, 'volume')}"
    if seen.step:
        side = "not clear of" if phase else "above"
        return Reason("supply", what, f"as the month began, usable storage and expected inflow were {side} {which}")
    signal = in_sight(row, sum(seen.situation.volumes[it] for it in rule.reservoirs))
    side = "not under" if not phase else "under" if signal < trigger / IN_FULL else "not yet lift_margin clear of"
    return Reason(
        "supply", what, f"usable storage and expected inflow come to {show(signal, 'volume')}, {side} {which}"
    )
