"""A PLC in front of a pipe network, whose pumps are switched."""

from __future__ import annotations

from collections.abc import Mapping

from controller.loop.level_control import INTERVAL
from controller.loop.switched.duties import find_duties
from controller.loop.switched.history import setpoint_names
from controller.loop.switched.level_control import StagedControl
from controller.replay.panel import WorksPanel
from controller.replay.piped_works import PipedWorks
from controller.site.site import Site


class PipedPlc(WorksPanel):
    """It follows setpoints, and obeys the operator, as `Plc` does. Otherwise the file's own controls run a pump.

    A scheduled pump that has none is under level control, or runs throughout if it fills no tank.
    """

    works: PipedWorks

    def __init__(self, site: Site, works: PipedWorks, analogue: str = "Float") -> None:
        super().__init__(site, analogue)
        self.works, piped = works, works.piped
        self._duties, self._setpoints = find_duties(piped), setpoint_names(site, piped)
        self._levels = StagedControl(site, piped, self._duties)
        self._uncontrolled = [name for name in piped.station_of if not piped.layout.pumps[name].has_controls]
        self.pumps = tuple(piped.station_of)
        self.values = works.truth.at(works.time)
        """The site's series at the last scan."""
        self._show(works.volumes, {quantity: self.values.get(quantity, 0.0) for quantity in site.tags})

    def _run(self, until: float, *, alive: bool) -> None:
        speeds = self._commanded(alive=alive)
        floating = self._by_levels([name for name in self._uncontrolled if name not in speeds])
        self.works.run(speeds | floating, min(until, self.works.time + INTERVAL) if floating else until)

    def _meter(self, before: Mapping[str, float], start: float) -> None:
        works = self.works
        if (seconds := round(works.time) - round(start)) > 0:
            self.values = works.truth.at(works.time)
            shown = {it: (works.totals[it] - before.get(it, 0.0)) / seconds for it in self._site.tags}
            for name, speed in works.speeds.items():
                shown |= {f"{name}.on": float(speed > 0), f"{name}.speed": speed}
            self._show(works.volumes, shown)

    def _commanded(self, *, alive: bool) -> dict[str, float]:
        speeds, following = {}, set()
        for name, quantity in self._setpoints.items():
            point = self._site.setpoints.get(quantity)
            if point and self._is_local(point):
                speeds[name] = self.image[point.node] = self.works.speeds[name]
            elif point and alive and self._is_enabled(point):
                speeds[name] = max(self.image[point.node], 0.0)
                following.add(name)
        self.following = following
        return speeds

    def _by_levels(self, pumps: list[str]) -> dict[str, float]:
        """The pump that has run least starts first."""
        works = self.works
        in_turn = sorted(pumps, key=lambda name: works.totals[f"{name}.on"])
        staged = self._levels.speeds(works.volumes, works.truth.at(works.time), works.speeds, in_turn)
        return {name: staged.get(name, self._duties[name].top_speed) for name in pumps}
