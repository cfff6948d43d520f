"""From a situation to a checked plan."""

from __future__ import annotations

from collections.abc import Callable

from controller.errors import SolveError
from controller.plans import Plan, Situation
from controller.site.site import Site


class Salinity:
    def __init__(self, site: Site, name: str, timer: Callable[[], float] = lambda: 0.0) -> None:
        self._site = site

    def plan(self, situation: Situation) -> Plan:
        raise SolveError("the salinity model has no solver yet")
