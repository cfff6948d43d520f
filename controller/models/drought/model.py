"""From a situation to a checked plan. Pyomo takes a second to load, so it is imported only once a model is made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module

from controller.models.drought.decision import Decision, Releases
from controller.models.drought.settings import Settings
from controller.plans import IN_FULL, Plan, Situation
from controller.site.allocating import settings_of
from controller.site.site import Site


class Drought:
    def __init__(self, site: Site, name: str, timer: Callable[[], float] = lambda: 0.0) -> None:
        settings = site.models[name]
        assert isinstance(settings, Settings)
        self._site, self._settings = site, settings
        for module in ("priorities", "check"):  # now, and not within the first solve's deadline
            import_module(f"{__package__}.{module}")

    def plan(self, situation: Situation) -> Plan:
        from controller.models.drought.bottlenecks import bottlenecks
        from controller.models.drought.priorities import Priorities
        from controller.models.drought.workings import Workings

        objectives, floors = self._settings.maximise, self._settings.floors
        work = Workings(self._site, situation)
        goals = [work.goal({name: 1.0}) for name in objectives]
        unpriced = not all(work.system.value(name, "revenue").any() for name in self._site.demands)
        if unpriced and "maximise" not in self._settings.model_fields_set:
            # Or else water that earns nothing is kept back, and one step's outage cuts off the whole horizon.
            goals.insert(1, work.supplied)
        decision, settled = Priorities(work, floors, goals, fair=True).decide()
        plan = _checked(self._site, situation, decision, floors, proven=settled.proven)
        details = {"bottlenecks": bottlenecks(work, objectives, floors, settled.gates)}
        return replace(plan, details=details, alarms=_alarms(situation, decision))


def with_foresight(site: Site, situation: Situation) -> Plan:
    """Where the outlook is the truth: the least largest shortage, and then the least shortage in all.

    The site is as a `drought` or a `hedging` model sees it. Rivers come first: by the drought model's floor on
    `streamflow`, and under hedging with their whole low flow.
    """
    from controller.models.drought.priorities import Priorities
    from controller.models.drought.workings import Workings

    settings, work = settings_of(site), Workings(site, situation)
    stated = settings.floors if isinstance(settings, Settings) else {"streamflow": 1.0}
    floors = {name: floor for name, floor in stated.items() if name == "streamflow" and work.system.rivers}
    goals = [work.goal({"reliability": 1.0}), work.supplied]
    decision, settled = Priorities(work, floors, goals, fair=False).decide()
    return _checked(site, situation, decision, floors, proven=settled.proven)


def _checked(
    site: Site, situation: Situation, decision: Decision, floors: Mapping[str, float], *, proven: bool
) -> Plan:
    from controller.models.drought.check import check

    series, figures, breaches = check(site, situation, decision, floors)
    settings, owed = settings_of(site), floors.get("streamflow", 0.0)
    if isinstance(settings, Settings) and "streamflow" in settings.maximise:
        owed = max(owed, figures.get("streamflow", 0.0))
    return Plan(
        site.allocator or "",
        settings.kind,
        "relaxed" if breaches else "optimal" if proven else "feasible",
        situation.outlook.grid.edges,
        series,
        figures,
        breaches,
        Releases.of(site, situation, decision, owed),
        notes=situation.outlook.notes,
    )


def _alarms(situation: Situation, decision: Decision) -> dict[str, str]:
    shares = sorted(zip(decision.shares(situation)[:, 0].tolist(), decision.supplies, strict=True))
    short = [f"{name} gets {min(share, 0.999):.1%}" for share, name in shares if share < IN_FULL]
    return {"rationing": f"demand is not met in full: {', '.join(short)}"} if short else {}
