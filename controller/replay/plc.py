"""A PLC in front of the works: the behaviour that Standpipe expects of a real one."""

from __future__ import annotations

from collections.abc import Mapping

from controller.loop.level_control import INTERVAL, LevelControl
from controller.replay.panel import WorksPanel
from controller.replay.works import Works
from controller.site.site import Site


class Plc(WorksPanel):
    """A pump follows its setpoint while it is in remote, enabled, and the heartbeat has moved within the watchdog.

    In remote otherwise it is under level control. In local it keeps its flow, and its setpoint shows that flow.
    A flow's tag shows its mean since the scan before.
    """

    works: Works

    def __init__(self, site: Site, works: Works, analogue: str = "Float") -> None:
        super().__init__(site, analogue)
        self.works, self.pumps, self._levels = works, site.pumps, LevelControl(site)
        self.values = works.truth.at(works.time)
        """The site's series at the last scan."""
        self._show(works.volumes, {quantity: self.values.get(quantity, 0.0) for quantity in site.tags})

    def _run(self, until: float, *, alive: bool) -> None:
        flows = self._flows(alive=alive)
        steady = len(self.following) == len(self._site.pumps)
        self.works.run(flows, until if steady else min(until, self.works.time + INTERVAL))

    def _meter(self, before: Mapping[str, float], start: float) -> None:
        works = self.works
        self.values = works.truth.at(works.time)
        flows = {it: (works.totals[it] - before.get(it, 0.0)) / (works.time - start) for it in self._site.tags}
        self._show(works.volumes, flows)

    def _flows(self, *, alive: bool) -> dict[str, float]:
        site, works, image = self._site, self.works, self.image
        flows, following = {}, set()
        for name in site.pumps:
            if point := site.setpoints.get(f"{name}.flow"):
                size = site.unit_size(f"{name}.flow", point.unit)
                if self._is_local(point):
                    full = any(works.volumes[tank] >= site.tanks[tank].overflow for tank in self._levels.fills[name])
                    flows[name] = 0.0 if full else works.flows[name]
                    image[point.node] = flows[name] / size
                elif alive and self._is_enabled(point):
                    flows[name] = image[point.node] * size
                    following.add(name)
        if self.following - following:
            self._levels.resume(works.flows)
        self.following = following
        if len(flows) == len(site.pumps):
            return flows
        return self._levels.flows(works.volumes, works.truth.at(works.time)) | flows
