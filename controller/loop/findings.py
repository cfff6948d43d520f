"""What each plan leaves in the record: itself, its alarms, and its memory for the next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from controller.loop.explaining import reasoned_report
from controller.loop.record import Record
from controller.plans import Memory, Plan, Situation
from controller.ports import Event
from controller.reasons import TanksOf
from controller.report import describe
from controller.site.site import Site


class Findings:
    """A replay has no use for the plans themselves, which take long to put into words."""

    def __init__(
        self, site: Site, model: str, record: Record, facts: Mapping[str, Any], *, live: bool, prefix: str
    ) -> None:
        self._prefix = prefix
        self._site, self._fact, self._record, self._live = site, f"memory of {model}", record, live
        self.memory: Memory = facts.get(self._fact, {})
        self._raised: Mapping[str, str] = {}

    def enter(self, now: float, number: int, plan: Plan, situation: Situation, tanks_of: TanksOf) -> None:
        site, record = self._site, self._record
        if self._live:
            report = reasoned_report(site, plan, situation, tanks_of)
            record.add(Event(float(plan.edges[0]), "plan", {"number": number, **report}))
        certain = (breach for breach in reversed(plan.breaches) if breach.at_forecast)
        record.alarm_each(now, f"{self._prefix}breach", {f"{it.part}.{it.limit}": describe(site, it) for it in certain})
        self._alarm(now, "forecast", "; ".join(plan.notes))
        new_phase = plan.memory.get("phase") != self.memory.get("phase")
        for name in self._raised:
            if new_phase or name not in plan.alarms:  # a new phase is news, even while the alarm stands
                self._alarm(now, name, "")
        for name, message in plan.alarms.items():
            self._alarm(now, name, message)
        if plan.memory != self.memory:
            record.remember(**{self._fact: plan.memory})
        self.memory, self._raised = plan.memory, plan.alarms

    def adopt(self, memory: Memory) -> None:
        self.memory = memory
        self._record.remember(**{self._fact: memory})

    def amend(self, now: float, decided: Memory) -> None:
        """A phase that an old plan's rule declares or lifts counts as a new plan's would."""
        if decided and (phase := decided["phase"]) != self.memory.get("phase"):
            self.memory = {**self.memory, **decided}
            self._record.remember(**{self._fact: self.memory})
            self._raised = {**self._raised, "rationing": f"phase {phase} of rationing, by the last plan's rule"}
            self._alarm(now, "rationing", "")
            self._alarm(now, "rationing", self._raised["rationing"] if phase else "")

    def _alarm(self, now: float, name: str, message: str) -> None:
        self._record.alarm(now, self._prefix + name, message)
