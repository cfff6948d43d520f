"""The live loop, run on history."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.errors import InputError, Problem
from controller.loop.cycle import Loop
from controller.loop.level_control import INTERVAL
from controller.loop.planner import DirectSolver, require_ready
from controller.observe.ledger import Entry
from controller.ports import Event, Order, Solver
from controller.replay.basin import Basin
from controller.replay.faults import tally, with_faults
from controller.replay.forecasts import Forecasts, Watched
from controller.replay.logbook import Logbook
from controller.replay.piped_works import PipedWorks
from controller.replay.plant import plc_for
from controller.replay.rationing import rationing_figures
from controller.replay.region import RegionPlc
from controller.replay.regional import Handed, Meters, plc_alone, wired_cascade
from controller.replay.review import replay_review
from controller.replay.runs import Run
from controller.replay.scores import flow_figures, piped_figures
from controller.replay.truth import Truth
from controller.replay.wiring import quantities, wired
from controller.report import timed_series
from controller.site.calendar import HOUR, Cadence, Grid
from controller.site.cascade import CASCADE, views_of
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Floats, Trace
from controller.site.units import tidy

MOST_CYCLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Replay:
    """In m3, seconds and kW."""

    model: str
    grid: Grid
    runs: Mapping[str, Run]
    forecasts: Forecasts
    cycles: int
    failed_cycles: int
    figures: Mapping[str, float]
    filled_hours: Mapping[str, float]
    """For each series with gaps in the range, how much was filled from its usual profile."""
    alarms: Mapping[str, int]
    """How often each was raised."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON for the report."""

    @property
    def edges(self) -> Floats:
        return self.grid.edges

    @property
    def series(self) -> Mapping[str, Floats]:
        return self.runs["standpipe"].series


def run_replay(
    site: Site,
    start: float,
    end: float,
    model: str | None = None,
    solver: Solver | Mapping[str, Solver] | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
    seed: int | None = None,
    faults: float = 0.0,
    *,
    steps: Cadence | None = None,
) -> Replay:
    """With a `seed`, known demands stray within their uncertainty. On a pipe network they always do.

    With several models and none named, all run as a cascade. The `steps` are counted from the start, unless given.
    """
    forecasts = Forecasts()
    if model is None and len(site.models) > 1:
        return _run_cascade(site, start, end, solver, progress, seed, faults, steps, forecasts)
    model = site.model_named(model)
    own = solver[model] if isinstance(solver, Mapping) else solver or DirectSolver(site, model)
    solver, site = Watched(own, model, forecasts), site.seen_by(model)
    require_data(site, model, start, end)
    require_ready(site, model, start)
    steps = steps or Cadence(site.models[model].origin(start, site.calendar), site.models[model].step, site.calendar)
    grid = Grid(steps.covering(start, end).clip(start, end), steps)
    journal, metered = _AlarmCount(), wired(site, *quantities(site, model), steps.duration)
    plc = plc_for(metered, Truth(site, steps, (seed or 0) if site.piped else seed), start, "Double")
    works, logbook = plc.works, Logbook(site, plc.works, grid)
    seen, plant = with_faults(metered, plc, faults, seed or 0)
    loop = Loop(seen, model, plant, plc, journal, solver, origin=steps.origin)
    for step_end in grid.edges[1:].tolist():
        while works.time < step_end:
            if not loop.cycle():
                loop.tick()
            # The loop must see the starts that the PLC makes.
            watching = site.piped and len(loop.status.setpoints) < len(plc.pumps)
            look = works.time + INTERVAL if watching else step_end
            plc.scan(min(it for it in (step_end, look, loop.timeline.next_slot, loop.next_change) if it > works.time))
        logbook.read()
        progress("closed loop", (step_end - start) / (end - start))

    if isinstance(works, PipedWorks):
        progress("the PLC's own control", 1.0)
        figures, runs = piped_figures(site, works, logbook, grid)
    elif isinstance(works, Basin):
        figures, runs = rationing_figures(site, model, works, logbook, grid, lambda stage: progress(stage, 1.0))
    else:
        figures, runs = flow_figures(site, model, works, logbook, grid, lambda stage: progress(stage, 1.0))
    status, filled = loop.status, _gaps(site, start, end)
    cycles = status.cycles, status.failed_cycles
    return Replay(model, grid, runs, forecasts, *cycles, figures, filled, journal.raised, tally(plant))


def _run_cascade(
    site: Site,
    start: float,
    end: float,
    solvers: Solver | Mapping[str, Solver] | None,
    progress: Callable[[str, float], None],
    seed: int | None,
    faults: float,
    steps: Cadence | None,
    forecasts: Forecasts,
) -> Replay:
    filled: dict[str, float] = {}
    for name, view in views_of(site, None).items():
        require_data(view, name, start, end)
        require_ready(view, name, start)
        filled |= _gaps(view, start, end)
    fastest = min(site.models.values(), key=lambda it: it.step.usual)
    steps = steps or Cadence(fastest.origin(start, site.calendar), fastest.step, site.calendar)
    grid = Grid(steps.covering(start, end).clip(start, end), steps)
    journal, metered = _AlarmCount(), wired_cascade(site, grid)
    plc = RegionPlc(metered, views_of(metered, None), start, seed, "Double")
    solvers = solvers if isinstance(solvers, Mapping) else {name: DirectSolver(site, name) for name in site.models}
    solvers = {name: Watched(it, name, forecasts) for name, it in solvers.items()}
    seen, plant = with_faults(metered, plc, faults, seed or 0)
    loop, works = Loop(seen, None, plant, plc, journal, solvers, origin=start), plc.works
    meters, handed = Meters(site, works, grid), Handed(site, loop)
    switched = {quantity for tier in loop.tiers.values() if tier.site.piped for quantity in tier.site.setpoints}
    for step_end in grid.edges[1:].tolist():
        while works.time < step_end:
            if not loop.cycle():
                loop.tick()
            handed.note(works.time)
            look = step_end if switched <= loop.status.setpoints.keys() else works.time + INTERVAL
            plc.scan(min(it for it in (step_end, look, loop.next_slot, loop.next_change) if it > works.time))
        meters.read()
        progress("closed loop", (step_end - start) / (end - start))
    progress("the PLC's own control", 1.0)
    baseline = plc_alone(site, grid, seed)
    figures = meters.figures() | {f"baseline_{name}": value for name, value in baseline.figures().items()}
    runs = {"standpipe": meters.run(), "baseline": baseline.run()}
    status, series = loop.status, meters.series()
    details = {
        "models": {name: {key: it[key] for key in ("cycles", "failed_cycles")} for name, it in status.models.items()},
        "handed_down": list(handed.report(grid.edges, series)),
        **tally(plant),
    }
    cycles = status.cycles, status.failed_cycles
    return Replay(CASCADE, grid, runs, forecasts, *cycles, figures, filled, journal.raised, details)


def replay_report(site: Site, replay: Replay, recorded: Mapping[str, Trace] | None = None) -> dict[str, Any]:
    seen = site if replay.model not in site.models else site.seen_by(replay.model)
    errors = list(replay.forecasts.errors(seen, replay.edges, replay.series))
    return {
        "model": replay.model,
        **timed_series(site, replay.edges, replay.series),
        "cycles": replay.cycles,
        "failed_cycles": replay.failed_cycles,
        "figures": {name: site.shown(name, value) for name, value in replay.figures.items()},
        "filled_hours": {quantity: tidy(hours) for quantity, hours in replay.filled_hours.items()},
        "alarms": dict(replay.alarms),
        **replay.details,
        "review": replay_review(seen, replay.grid, replay.runs, recorded or {}) | {"forecast": errors},
    }


def require_data(site: Site, model: str, start: float, end: float) -> None:
    show, settings = site.calendar.show, site.models[model]
    if end <= start:
        raise InputError("the range", [Problem("--to", f"{show(end)} is not after {show(start)}. Give a later time.")])
    problems = []
    if end - start > MOST_CYCLES * min(settings.step.usual, settings.period.usual):
        problems.append(Problem("--to", f"the range has over {MOST_CYCLES:,} cycles. Shorten it."))
    for varying in site.varying.values():
        if isinstance(record := varying.series, Record):
            (known,) = np.isfinite(record.rows.values).nonzero()
            first, last = record.rows.edges[[0, -1]]
            if start < first or end > last or not (record.rows.edges[known] < end).any():
                covers = f"{record.file} covers {show(max(first, record.rows.edges[known[0]]))} to {show(last)}"
                problems.append(Problem(varying.place, f"{covers}. Keep --from and --to within that, or add data."))
    if problems:
        raise InputError(f"the replay from {show(start)} to {show(end)}", problems)


def _gaps(site: Site, start: float, end: float) -> dict[str, float]:
    hours = {
        quantity: float(end - start - varying.series.rows.totals(np.array([start, end]))[1][0]) / HOUR
        for quantity, varying in site.varying.items()
        if isinstance(varying.series, Record)
    }
    return {quantity: gap for quantity, gap in hours.items() if gap > 1e-6}


class _AlarmCount:
    """A replay's journal: nothing outlives it, and of its events only the alarms are of interest."""

    def __init__(self) -> None:
        self.raised: Counter[str] = Counter()

    def save(self, events: Sequence[Event], entries: Sequence[Entry], facts: Mapping[str, Any]) -> None:
        self.raised.update(event.data["name"] for event in events if event.kind == "alarm" and event.data["active"])

    def facts(self) -> dict[str, Any]:
        return {}

    def entries(self, since: float) -> Iterable[Entry]:
        return ()

    def orders(self, after: int) -> list[Order]:
        return []
