"""Alarms as an operator meets them: delayed, held through a flicker, and gathered under their cause."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from controller.ports import Event
from controller.site.calendar import DAY, HOUR, Duration
from controller.site.control_room import PRIORITIES, USUAL_RULES, AlarmRule, kinds_of
from controller.site.site import Site

LONGEST_SHELF = {"low": 31 * DAY, "medium": 7 * DAY, "high": 12 * HOUR}

_FOLLOW_FROM = {
    "plant": ("solve", "fallback", "handed_back", "reading", "balance"),
    "clock": ("solve", "fallback"),
    "journal": ("handed_back", "influxdb"),
}
_MAY_FOLLOW_FROM = _FOLLOW_FROM | {
    "solve": ("fallback",),
    "reading": ("balance", "handed_back", "solve"),
    "level": ("breach",),
}


@dataclass
class _Standing:
    message: str
    since: float
    acknowledged_by: str = ""


class Alarms:
    def __init__(self, site: Site, facts: Mapping[str, Any], tell: Callable[[Event], None]) -> None:
        self._site, self._tell = site, tell
        self.rule, self._kinds = cache(self._rule), cache(lambda name: kinds_of(name, site.models))
        self._groups: dict[str, Mapping[str, str]] = {}
        self._standing: dict[str, _Standing] = {}
        self._coming: dict[str, _Standing] = {}
        self._going: dict[str, float] = {}
        saved = facts.get("alarm panel", {})
        self._shelved: dict[str, float] = saved.get("shelved", {})
        self._missed = {name: _Standing(*it) for name, it in saved.get("missed", {}).items()}
        """Those of high priority that came and went with nobody acknowledging them."""

    @property
    def active(self) -> dict[str, str]:
        return {name: it.message for name, it in self._standing.items()}

    def saved(self) -> dict[str, Any]:
        """One that stands may be gone after a restart, and has then been missed."""
        missed = self._missed | {name: it for name, it in self._standing.items() if self._must_be_seen(name, it)}
        return {"shelved": self._shelved, "missed": {name: (it.message, it.since) for name, it in missed.items()}}

    def report(self, now: float, group: str, causes: Mapping[str, str]) -> None:
        """All of this group's causes that hold at present, by alarm."""
        before, self._groups[group] = self._groups.get(group, {}), causes
        for name in (it for it in before if it not in causes):
            if self._coming.pop(name, None) is None:
                self._going[name] = now
        for name, message in causes.items():
            self._going.pop(name, None)
            (self._standing.get(name) or self._coming.setdefault(name, _Standing(message, now))).message = message
        if before.keys() != causes.keys():
            self.age(now)

    def age(self, now: float) -> None:
        """A time that lies ahead is from a clock that has stepped back, and is not waited for."""
        for name in [it for it, since in self._going.items() if not 0 <= now - since < self.rule(it).clear_after]:
            del self._going[name]
            alarm = self._standing.pop(name)
            if self._must_be_seen(name, alarm):
                self._missed[name] = alarm
            self._announce(now, name, alarm)
        delayed = {name for name, it in self._coming.items() if 0 <= now - it.since < self.rule(name).delay}
        # While the clock is behind, the loop's time stands still and no delay would end.
        for name in [it for it in self._coming if it not in delayed or self._groups.get("clock")]:
            self._standing[name] = self._coming.pop(name)
            self._missed.pop(name, None)
            self._announce(now, name, self._standing[name])
        self._shelved = {name: until for name, until in self._shelved.items() if now < until}

    def acknowledge(self, name: str, who: str) -> str:
        """With all that follows from it. Like `shelve`, it returns why not, if it cannot."""
        causes = self._causes()
        if not self._missed.pop(name, None) and name not in self._standing:
            return f"no alarm named {name} stands"
        for other, alarm in self._standing.items():
            if name in (other, causes.get(other)):
                alarm.acknowledged_by = alarm.acknowledged_by or who
        return ""

    def shelve(self, now: float, name: str, until: float) -> str:
        priority = self.rule(name).priority
        if name not in {*self._standing, *self._missed, *self._shelved}:
            return f"no alarm named {name} stands"
        if not 0 < until - now <= LONGEST_SHELF[priority]:
            return f"give a time within {LONGEST_SHELF[priority] / HOUR:g} hours, as its priority is {priority}"
        self._shelved = self._shelved | {name: until}
        self._missed.pop(name, None)
        return ""

    def unshelve(self, name: str) -> str:
        return "" if self._shelved.pop(name, None) else f"{name} is not shelved"

    def panel(self) -> list[dict[str, Any]]:
        """One entry for each cause, the most urgent first. It is as urgent as the worst that follows from it."""
        causes, entries = self._causes(), []
        for name, alarm in {**self._missed, **self._standing}.items():
            if name not in causes:
                following = {it: self._standing[it] for it, cause in causes.items() if cause == name}
                heard = all(it.acknowledged_by for it in following.values())
                entry = {
                    "name": name,
                    "message": alarm.message,
                    "priority": max((self.rule(it).priority for it in (name, *following)), key=PRIORITIES.index),
                    "since": alarm.since,
                    "active": name in self._standing,
                    "acknowledged_by": alarm.acknowledged_by * heard,
                    "shelved_until": self._shelved.get(name),
                    "consequences": {other: it.message for other, it in following.items()},
                }
                entries.append(entry)
        return sorted(entries, key=lambda it: (not it["active"], -PRIORITIES.index(it["priority"]), -it["since"]))

    def _must_be_seen(self, name: str, alarm: _Standing) -> bool:
        return self.rule(name).priority == "high" and not alarm.acknowledged_by and name not in self._shelved

    def _rule(self, name: str) -> AlarmRule:
        kinds = self._kinds(name)
        rule = next((USUAL_RULES[it] for it in reversed(kinds) if it in USUAL_RULES), AlarmRule("medium"))
        for table in (self._site.alarms[it] for it in kinds if it in self._site.alarms):
            given: dict[str, Any] = {
                key: it.usual if isinstance(it, Duration) else it for key, it in table if it is not None
            }
            rule = rule._replace(**given)
        return rule

    def _announce(self, now: float, name: str, alarm: _Standing) -> None:
        data = {"name": name, "active": name in self._standing, "message": alarm.message}
        self._tell(Event(now, "alarm", {**data, "priority": self.rule(name).priority}))

    def _causes(self) -> dict[str, str]:
        """For each alarm that follows from another, the first of the chain. A shelved alarm hides no other."""
        loud = [name for name in self._standing if name not in self._shelved]
        suspects = defaultdict(list)  # by the kind of alarm: thousands of dead tags must not be compared in pairs
        for cause in loud:
            for kind in _MAY_FOLLOW_FROM.get(self._kinds(cause)[0], ()):
                suspects[kind].append(cause)
        direct = {name: it for name in loud for it in suspects[self._kinds(name)[0]] if self._explains(it, name)}
        for name in direct:
            while direct[name] in direct:
                direct[name] = direct[direct[name]]
        return direct

    def _explains(self, cause: str, alarm: str) -> bool:
        (first, *_, own, _), (second, *_, other, _) = self._kinds(cause), self._kinds(alarm)
        part, _, word = own.partition(":")[2].rpartition(".")
        if first == "solve":
            return second == "fallback" and cause.removesuffix(own) == alarm.removesuffix(other)
        if first == "reading" and word in ("volume", "level"):
            blames = any(it in self._standing[alarm].message for it in (f"level of {part} is", "no tank's level"))
            return other == f"balance:{part}" or (second in ("handed_back", "solve") and blames)
        if first == "level":
            return second == "breach" and other.partition(":")[2].rpartition(".")[0] == own.partition(":")[2]
        return second in _FOLLOW_FROM.get(first, ())
