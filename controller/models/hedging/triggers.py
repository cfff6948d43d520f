"""Triggers that have been designed and checked, and how they are kept from one plan to the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from controller.errors import InputError, SolveError
from controller.models.hedging.check import check_triggers
from controller.models.hedging.design import Design, day, design_for
from controller.models.hedging.exact import exact
from controller.models.hedging.record import Basis
from controller.models.hedging.rule import Policy
from controller.models.hedging.sequent_peak import deepest_drawdown
from controller.models.hedging.settings import Settings
from controller.models.hedging.store import Store, simulate
from controller.plans import Memory
from controller.site.calendar import Cadence
from controller.site.site import Site
from controller.site.trace import Floats

SHARE_OF_DEADLINE = 0.7
"""After which the paper's methods hand back the best that they have."""


@dataclass(frozen=True, eq=False)
class Triggers:
    policy: Policy
    figures: Mapping[str, float]
    details: Mapping[str, Any]
    notes: tuple[str, ...]
    memory: Memory


class Designer:
    def __init__(self, site: Site, name: str, settings: Settings, timer: Callable[[], float]) -> None:
        self._site, self._settings, self._brief, self._timer = site, settings, settings.brief(name), timer
        self._last: Triggers | None = None

    def triggers(self, now: float, kept: object) -> Triggers:
        """Those that were `kept`, if what they were designed on still stands. Otherwise new ones."""
        present = Basis.known_at(self._site, now)
        self._last = self._recalled(kept, present) or self._designed(present)
        return self._last

    def _recalled(self, kept: Any, present: Basis) -> Triggers | None:
        try:
            basis, triggers = Basis(*map(float, kept["basis"])), tuple(map(float, kept["triggers"]))
        except (KeyError, TypeError, ValueError):
            return None
        if not (basis.time <= present.time and basis.until <= present.until):
            return None
        age = self._settings.redesign_after
        if age and present.time >= Cadence(basis.time, age, self._site.calendar).time(1):
            return None
        if self._last and self._last.memory == kept:
            return self._last
        try:
            design = design_for(self._site, self._brief, basis)
        except InputError:
            return None
        unchanged = kept.get("fingerprint") == self._fingerprint(design, triggers)
        return self._assessed(design, basis, triggers) if unchanged else None

    def _designed(self, basis: Basis) -> Triggers:
        try:
            design = design_for(self._site, self._brief, basis)
        except InputError as error:
            raise SolveError(str(error.problems[0])) from None
        return self._assessed(design, basis, tuple((1 / self._slopes(design.store)).tolist()))

    def _slopes(self, store: Store) -> Floats:
        settings = self._settings
        if settings.method == "exact":
            return exact(store)
        deadline = self._timer() + SHARE_OF_DEADLINE * settings.deadline_seconds
        if settings.method == "polytope":
            from controller.models.hedging.polytope import polytope

            return polytope(store, settings.starts, lambda: deadline - self._timer())
        from controller.models.hedging.iterative_mip import iterative_mip

        return iterative_mip(store, lambda: deadline - self._timer())

    def _fingerprint(self, design: Design, triggers: tuple[float, ...]) -> str:
        return design.fingerprint(triggers, self._settings.method, self._settings.starts)

    def _assessed(self, design: Design, basis: Basis, triggers: tuple[float, ...]) -> Triggers:
        site, settings, store = self._site, self._settings, design.store
        shortage = simulate(store, [1 / it for it in triggers]).shortage
        check_triggers(store.capacity, store.droughts, triggers, shortage)
        policy = Policy(store.capacity, triggers, settings.phases, settings.lift_margin)
        worst, index = max((deepest_drawdown(it.months), index) for index, it in enumerate(store.droughts))
        continuous, phased = _scores(store, Policy(store.capacity, triggers)), _scores(store, policy)
        figures = {
            **continuous,
            "max_shortage": shortage,
            **{f"phased_{name}": value for name, value in phased.items() if settings.phases},
            **{f"standard_{name}": value for name, value in _scores(store, Policy(store.capacity)).items()},
            "sequent_peak_volume": worst.depth,
        }
        turns = {"from": worst.start, "lowest": worst.lowest, "to": worst.end}
        details = {
            "method": settings.method,
            "designed_at": site.calendar.iso(basis.time),
            "ranges": [{"from": day(site, edges[0]), "to": day(site, edges[-1])} for edges in design.edges],
            "months": sum(len(it.months) for it in store.droughts),
            "worst_drought": {key: day(site, design.edges[index][at]) for key, at in turns.items()}
            if worst.depth
            else None,
        }
        notes = list(design.notes)
        if settings.phases and phased["max_shortage"] > max(1 - settings.phases[-1], shortage) + 1e-6:
            notes.append(
                f"under its phases the store runs dry in the design, and a month goes {phased['max_shortage']:.0%} "
                f"short. The continuous rule needs a share of {1 - shortage:.2f}: make the phases deeper"
            )
        memory = {"basis": list(basis), "triggers": list(triggers), "fingerprint": self._fingerprint(design, triggers)}
        return Triggers(policy, figures, details, tuple(notes), memory)


def _scores(store: Store, policy: Policy) -> dict[str, float]:
    shortages = [0.0]
    for drought in store.droughts:
        rows = store.reduce(drought.months)
        outcomes = policy.operate(rows, drought.initial_volume)
        shortages += [1 - it.supply / row.demand for row, it in zip(rows, outcomes, strict=True) if row.demand]
    return {"max_shortage": max(shortages), "months_short": sum(it > 1e-6 for it in shortages)}
