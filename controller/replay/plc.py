"""A PLC in front of the works: the behaviour that Standpipe expects of a real one."""

from __future__ import annotations

from controller.loop.level_control import INTERVAL, LevelControl
from controller.replay.panel import Panel
from controller.replay.works import Works
from controller.site.site import Site


class Plc(Panel):
    """A pump follows its setpoint while it is in remote, enabled, and the heartbeat has moved within the watchdog.

    In remote otherwise it is under level control. In local it keeps its flow, and its setpoint shows that flow.
    A flow's tag shows its mean since the scan before.
    """

    def __init__(self, site: Site, works: Works, analogue: str = "Float") -> None:
        super().__init__(site, analogue)
        self.works, self.pumps, self._levels = works, site.pumps, LevelControl(site)
        self.values = works.truth.at(works.time)
        """The site's series at the last scan."""
        self._show(works.volumes, {quantity: self.values.get(quantity, 0.0) for quantity in site.tags})

    def scan(self, now: float) -> None:
        """Runs the works until `now`, on the nodes as they stand."""
        works, start, before = self.works, self.works.time, dict(self.works.totals)
        trips = self._watchdog(start)
        while works.time < now:
            flows = self._flows(alive=works.time < trips)
            steady = len(self.following) == len(self._site.pumps)
            until = min(now, trips if works.time < trips else now, now if steady else works.time + INTERVAL)
            works.run(flows, until)
        if now > start:
            self.values = works.truth.at(now)
            flows = {it: (works.totals[it] - before.get(it, 0.0)) / (now - start) for it in self._site.tags}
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

    def now(self) -> float:
        return self.works.time
