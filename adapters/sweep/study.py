"""What one run is asked, how it is packed for a worker, and what comes of it."""

from __future__ import annotations

import hashlib
import pickle
import time
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from adapters.sweep.processes import Job, Outcome
from adapters.sweep.release import code, release
from controller.loop.planner import DirectSolver
from controller.site.cascade import views_of
from controller.site.control_room import Web
from controller.site.site import Site
from controller.site.units import measure_of

_MONEY = ("cost", "revenue", "lower_bound")


@dataclass(frozen=True)
class Study:
    """A plan at `start`, or with an `end`, a replay."""

    start: str
    end: str | None = None
    model: str | None = None
    seed: int | None = None
    faults: float = 0.0

    def job(self, site: Site, timeout: float | None = None) -> Job:
        """A parsed site holds its series' rows and its EPANET file. How to reach any server stays behind."""
        bare = replace(site, opcua=None, influxdb=None, historians=None, standby=None, web=Web(), warnings=())
        asked, iso = site.calendar.asked, site.calendar.iso
        start = iso(asked(self.start, "--from" if self.end else "--at"))
        work = replace(self, start=start, end=self.end and iso(asked(self.end, "--to"))), bare
        return Job(_digest((release(), work)), code(), pickle.dumps(work), timeout)

    def run(self, site: Site) -> Outcome:
        from controller import plan_at, replay_between

        def solver(model: str) -> DirectSolver:
            # By CPU time, a model that stops for its deadline gets as far on a busy machine as on an idle one.
            return DirectSolver(site, model, time.process_time)

        if self.end is None:
            report = plan_at(site, self.start, self.model, solver(site.model_named(self.model)))
            found = {"status": report["status"], "breaches": len(report["breaches"])}
        else:
            solvers = {name: solver(name) for name in views_of(site, self.model)}
            report = replay_between(site, self.start, self.end, self.model, solvers, seed=self.seed, faults=self.faults)
            found = {"status": "done", "cycles": report["cycles"], "failed_cycles": report["failed_cycles"]}
        units = {name: unit for name in report["figures"] if (unit := _unit(site, name))}
        return {"name": site.name, "model": report["model"], **found, "figures": report["figures"], "units": units}


def _unit(site: Site, figure: str) -> str:
    return site.currency if any(word in figure for word in _MONEY) else site.units.name(measure_of(figure))


class _Canonical(pickle.Pickler):
    """Gives the same bytes for equal input in any process, which a plain pickle does not."""

    def persistent_id(self, obj: Any) -> list[str] | None:
        return sorted(map(repr, obj)) if isinstance(obj, set | frozenset) else None


def _digest(work: object) -> str:
    """Of all that a worker is sent, so that no input can change without changing it."""
    digest = hashlib.sha256()
    pickler = _Canonical(SimpleNamespace(write=digest.update), pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # takes no note of which equal objects are one and the same
    pickler.dump(work)
    return digest.hexdigest()[:32]
