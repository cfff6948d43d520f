"""The model: triggers from the design, this month's ration from the triggers, and the months that follow."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from controller.forecast.outlook import Outlook
from controller.forecast.seasons import month_edges
from controller.models.hedging.chances import chances
from controller.models.hedging.check import check_course
from controller.models.hedging.pooling import gauged_rivers, pool, releases, shared_out
from controller.models.hedging.rule import Outcome, TriggerRule, in_sight, phase_in
from controller.models.hedging.settings import Settings
from controller.models.hedging.store import Store
from controller.models.hedging.triggers import Designer
from controller.plans import IN_FULL, Breach, Plan, Situation
from controller.site.site import Site
from controller.site.trace import Floats
from controller.stretches import unbroken

_LOOKS_AHEAD = 'the plan looks ahead: expected_inflow = "actual" reads each inflow from the record'
_DRY = "the store is down to its dead storage"


class Hedging:
    def __init__(self, site: Site, name: str, timer: Callable[[], float] = lambda: 0.0) -> None:
        settings = site.models[name]
        assert isinstance(settings, Settings)
        self._site, self._name, self._settings = site, name, settings
        self._designer = Designer(site, name, settings, timer)

    def plan(self, situation: Situation) -> Plan:
        site, name, outlook = self._site, self._name, situation.outlook
        edges, values = outlook.grid.edges, outlook.values.__getitem__
        triggers = self._designer.triggers(float(edges[0]), situation.memory.get("design"))
        policy, months, elapsed = triggers.policy, pool(site, edges, values, {}), self._elapsed(edges)
        demands = {demand: values(f"{demand}.flow") for demand in site.demands}
        rule = TriggerRule(name, policy, Store(policy.capacity).reduce(months), elapsed, (*site.reservoirs,), demands)

        volume, in_force = sum(situation.volumes[it] for it in site.reservoirs), phase_in(situation.memory)
        outcomes = policy.operate(rule.rows, volume, in_force, elapsed)
        course = [(it.share, it.supply, it.volume) for it in outcomes]
        check_course(policy.capacity, months, volume, policy.triggers, policy.phases, elapsed, course)

        phases, shares, supplies, withheld, volumes = np.array(outcomes).T
        supplied = np.divide(supplies, months.demand, out=shares.copy(), where=months.demand > 0)
        unreleased = withheld / np.maximum(months.release, 1e-9)
        breaches = tuple(self._breaches(outlook, shares - supplied, unreleased))
        now, looks_ahead = outcomes[0], self._settings.expected_inflow == "actual" and bool(gauged_rivers(site))
        return Plan(
            model=name,
            kind="hedging",
            status="relaxed" if breaches else "optimal" if self._settings.method == "exact" else "feasible",
            edges=edges,
            series={
                **{f"{demand}.supply": flows * supplied for demand, flows in demands.items()},
                **{f"{part}.volume": it for part, it in shared_out(site, volumes, values).items()},
                f"{name}.phase": phases,
                f"{name}.supply_share": shares,
            },
            figures={"phase": now.phase, "supply_share": now.share, **triggers.figures},
            breaches=breaches,
            rule=rule,
            notes=(*outlook.notes, *triggers.notes, *[_LOOKS_AHEAD] * looks_ahead),
            lists={"triggers": policy.triggers},
            details={"design": triggers.details, "outlook": chances(site, outlook, policy, volume, in_force, elapsed)},
            alarms={"rationing": self._alarm(rule, volume, now)} if now.phase else {},
            memory={"design": triggers.memory, "phase": now.phase},
        )

    def _elapsed(self, edges: Floats) -> float:
        """The share of the first month that is over."""
        first = month_edges(self._site.calendar, edges[0], edges[1])[0]
        return float((edges[0] - first) / (edges[1] - first))

    def _breaches(self, outlook: Outlook, unsupplied: Floats, unreleased: Floats) -> Iterator[Breach]:
        """Rationing is no breach, but a ration or a release that cannot be delivered is. Both come as shares."""
        site, grid = self._site, outlook.grid
        for steps in unbroken(unsupplied > 1 - IN_FULL):
            for name in site.demands:
                if amount := float((unsupplied * outlook.values[f"{name}.flow"] * grid.seconds)[steps].sum()):
                    yield Breach(name, "supply", float(grid.edges[steps.start]), amount, "volume", _DRY)
        for steps in unbroken(unreleased > 1 - IN_FULL):
            for name, owed in releases(site, outlook.values.__getitem__).items():
                worst = steps.start + int((unreleased * owed)[steps].argmax())
                limit = "min_flow" if outlook.values[f"{name}.min_flow"][worst] >= owed[worst] else "low_flow"
                if amount := float(unreleased[worst] * owed[worst]):
                    yield Breach(name, limit, float(grid.edges[worst]), amount, "flow", _DRY)

    def _alarm(self, rule: TriggerRule, volume: float, now: Outcome) -> str:
        row, units = rule.rows[0], self._site.units
        signal, trigger = in_sight(row, volume), rule.policy.trigger_volume(row, rule.elapsed)
        what = f"phase {now.phase} of rationing" if rule.policy.phases else "rationing"
        why = "under" if signal < trigger else "not yet clear of"
        return (
            f"{what}: {now.share * 100:.3g}% of demand is supplied. Usable storage and expected inflow come to "
            f"{units.show(signal, 'volume')}, {why} this month's trigger of {units.show(trigger, 'volume')}"
        )
