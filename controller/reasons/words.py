"""How a reason is put together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.site.calendar import DAY
from controller.site.site import Site
from controller.site.units import measure_of

_DOING = {"run": "running", "set": "setting", "let": "letting", "leave": "leaving", "remove": "removing"}
_FOLDS = {2.0: "doubles", 3.0: "triples", 0.5: "halves"}


class Reason(NamedTuple):
    verb: str
    what: str
    why: str

    def sentence(self, *, would: bool = False) -> str:
        doing = f"would {self.verb}" if would else _DOING.get(self.verb, f"{self.verb}ing")
        return f"{doing} {self.what}: {self.why}"


def setting(site: Site, quantity: str, value: float | None, why: str) -> Reason:
    """For a value that is no plan's."""
    if value is None:
        return Reason("set", quantity, why)
    part, _, word = quantity.rpartition(".")
    if word in ("flow", "on", "speed") and not value:
        return Reason("keep", f"{part} off", why)
    if word == "on":
        return Reason("run", part, why)
    return Reason("hold", f"{quantity} at {amount(site, quantity, value)}", why)


def amount(site: Site, quantity: str, value: float) -> str:
    measure = measure_of(quantity)
    return percent(value) if measure == "share" else site.units.show(value, measure)


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def when(site: Site, time: float, now: float, word: str = "at") -> str:
    """The hour alone within a day, and the date beyond it."""
    local = site.calendar.local(time)
    if abs(time - now) < DAY:
        return f"{word} {local:%H:%M}"
    day = f"{local.day} {local:%b %Y}"
    return f"{'on' if word == 'at' else word} {day}" + f" at {local:%H:%M}" * bool(local.hour or local.minute)


def change(before: float, after: float, unit: str) -> str:
    if before > 0 and (word := next((it for by, it in _FOLDS.items() if math.isclose(after / before, by)), None)):
        return word
    return f"{'rises' if after > before else 'falls'} from {before:.4g} to {after:.4g} {unit}".strip()


def listed(names: Sequence[str]) -> str:
    if len(names) > 4:
        return f"{', '.join(names[:3])} and {len(names) - 3} others"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def both(*facts: str) -> str:
    """The first two that hold."""
    return ", and ".join([it for it in dict.fromkeys(facts) if it][:2])
