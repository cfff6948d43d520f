"""Whether every junction gets its water, which EPANET's own code does not tell.

It returns one code for a solve. A pump's or a valve's warning hides that of a negative pressure, it never returns 3,
and where demand depends on pressure it warns of no shortfall at all. Its count of deficient junctions would help, but
epanet-plus's `EN_getstatistic` cannot be called safely.
"""

from __future__ import annotations

import epanet as toolkit

from adapters.epanet import project as en
from controller.site.layout import DISCONNECTED, LOW_PRESSURE, UNBALANCED

_NO_WAY = -2000.0
"""In metres or feet. Demand is forced through closed links, at a pressure far below this."""
_DRIP = 0.01
"""A share of a demand that does not count, whether it is met or missing."""


class Supply:
    def __init__(self, project: en.Project) -> None:
        self._handle = project.handle
        self.by_pressure = bool(project.call("getdemandmodel")[0])
        self._elevations = {
            it: project.call("getnodevalue", it, en.ELEVATION)
            for it in project.nodes_of(en.JUNCTION).values()
            if any(base > 0 for base, _ in project.demands(it))
        }

    def warning(self, code: int) -> int:
        """The gravest, after a solve that returned this code."""
        if code == UNBALANCED:
            return code
        if self.by_pressure:
            share = self._least_share()
            return DISCONNECTED if share < _DRIP else LOW_PRESSURE if share < 1 - _DRIP else code
        pressure = self._least_pressure()
        return DISCONNECTED if pressure < _NO_WAY else LOW_PRESSURE if pressure < 0 else code

    def _least_pressure(self) -> float:
        value, handle, least = toolkit.EN_getnodevalue, self._handle, 0.0
        for junction, elevation in self._elevations.items():
            pressure = value(handle, junction, en.HEAD)[1] - elevation
            if pressure < least and value(handle, junction, en.FULL_DEMAND)[1] > 0:
                least = pressure
        return least

    def _least_share(self) -> float:
        value, handle = toolkit.EN_getnodevalue, self._handle
        wanted = ((it, value(handle, it, en.FULL_DEMAND)[1]) for it in self._elevations)
        return min((value(handle, it, en.DEMAND_MET)[1] / full for it, full in wanted if full > 0), default=1.0)
