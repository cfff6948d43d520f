"""The tables that say how people are told of trouble, and who may reach the dashboard."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from pydantic import Field

from controller.errors import Problem, suggest
from controller.site.addresses import Host
from controller.site.calendar import DAY, HOUR, MINUTE
from controller.site.fields import Omission, Span, Table
from controller.site.table import place_of
from controller.site.units import Units

Priority = Literal["low", "medium", "high"]
PRIORITIES: tuple[Priority, ...] = ("low", "medium", "high")


class Alarm(Table):
    priority: Priority | None = None
    """How soon somebody must act. The default is the alarm's own."""
    delay: Span | None = None
    """How long its cause must last before it is raised. The default is the alarm's own."""
    clear_after: Span | None = None
    """How long its cause must be gone before it clears. The default is the alarm's own."""
    deadband: float | None = Field(None, ge=0, lt=0.5, strict=True)
    """For `level`: how far past its band a tank must be, as a share of its capacity. It clears at the band. The default
    is the alarm's own."""


class AlarmRule(NamedTuple):
    priority: Priority
    delay: float = 0.0
    clear_after: float = 0.0
    deadband: float = 0.02


USUAL_RULES = {
    **dict.fromkeys(("plant", "journal", "internal", "clock", "fallback:plc", "override"), AlarmRule("high")),
    **dict.fromkeys(("solve", "fallback", "handed_back", "reading", "rationing", "salinity"), AlarmRule("medium")),
    **dict.fromkeys(("balance", "leak", "guard", "series", "history", "forecast", "influxdb"), AlarmRule("low")),
    **dict.fromkeys(("certificate", "disk", "site_file", "standby"), AlarmRule("medium")),
    "level": AlarmRule("high", delay=5 * MINUTE),
    "breach": AlarmRule("medium", clear_after=2 * HOUR),
    "final_volume": AlarmRule("low", clear_after=DAY),
}


def kinds_of(alarm: str, models: Iterable[str]) -> list[str]:
    """The names that its rule may stand under, from the widest to its own."""
    own = next((alarm.removeprefix(f"{it}/") for it in models if alarm.startswith(f"{it}/")), alarm)
    kind = own.partition(":")[0]
    return [kind, *["final_volume"] * (kind == "breach" and own.endswith(".final_volume")), own, alarm]


def alarm_problems(alarms: Iterable[str], models: Iterable[str]) -> Iterator[Problem]:
    for name in alarms:
        if (kind := kinds_of(name, models)[0]) not in USUAL_RULES:
            yield Problem(place_of("alarms", name), f'no alarm is named "{kind}". {suggest(kind, USUAL_RULES)}')


class Web(Table):
    certificate: str | None = None
    """The PEM file of the dashboard's TLS certificate. It goes with private_key. Without them there is no TLS."""
    private_key: str | None = None
    """The PEM file of that certificate's key."""
    proxy: bool = Field(False, strict=True)
    """Whether a proxy in front provides TLS. Viewing then needs a login, even on loopback."""
    hosts: tuple[Host, ...] = ()
    """The names by which browsers reach it, such as "standpipe.water.example". An address, localhost and this machine's
    name need no entry."""

    def problems(self, units: Units) -> list[Problem]:
        if (self.certificate is None) != (self.private_key is None):
            return [Omission("", "certificate and private_key go together. Give both, or neither.")]
        return []
