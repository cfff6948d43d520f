"""A replay of one model or of a cascade: its plant, its yardsticks and its report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np

from controller.errors import InputError, Problem
from controller.loop.planner import DirectSolver, require_ready
from controller.ports import Solver
from controller.replay.baseline import Baseline, unwired
from controller.replay.bench import Bench, Replay
from controller.replay.faults import tally
from controller.replay.logbook import Logbook
from controller.replay.piped_works import PipedWorks
from controller.replay.plant import plc_for
from controller.replay.rationing import rationing_figures
from controller.replay.region import RegionPlc
from controller.replay.regional import Handed, Meters, wired_cascade
from controller.replay.review import replay_review
from controller.replay.scores import flow_figures, piped_figures
from controller.replay.truth import Truth
from controller.replay.wiring import quantities, wired
from controller.report import timed_series
from controller.site.calendar import HOUR, Cadence, Grid
from controller.site.cascade import CASCADE, views_of
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Trace
from controller.site.units import tidy

MOST_CYCLES = 2_000_000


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
    views, filled = views_of(site, model), dict[str, float]()
    for name, view in views.items():
        require_data(view, name, start, end)
        require_ready(view, name, start)
        filled |= _gaps(view, start, end)
    cascade = len(views) > 1
    if isinstance(solver, Mapping):
        solvers = {name: solver[name] for name in views}
    else:
        solvers = {name: solver if solver and not cascade else DirectSolver(site, name) for name in views}
    fastest = min((it for name, it in site.models.items() if name in views), key=lambda it: it.step.usual)
    steps = steps or Cadence(fastest.origin(start, site.calendar), fastest.step, site.calendar)
    bench = Bench(Grid(steps.covering(start, end).clip(start, end), steps), solvers, progress, seed, faults, filled)
    return _run_cascade(site, bench) if cascade else _run_alone(*views.popitem(), bench)


def _run_alone(model: str, site: Site, bench: Bench) -> Replay:
    grid, steps = bench.grid, bench.grid.cadence
    metered = wired(site, *quantities(site, model), steps.duration)
    truth = Truth(site, steps, (bench.seed or 0) if site.piped else bench.seed)
    plc, left = plc_for(metered, truth, bench.start, "Double"), plc_for(unwired(site), copy(truth), bench.start)
    ours: Logbook[Any] = Logbook(site, plc.works, grid)
    theirs: Logbook[Any] = Logbook(site, left.works, grid)
    baseline = Baseline(left.scan, theirs.read, grid)
    loop, plant = bench.loop(metered, model, plc, baseline)
    bench.run(loop, plc, ours.read)
    bench.progress(
        "standard policy" if site.allocator else "the PLC's own control" if site.piped else "level control", 1.0
    )
    baseline.finish()
    if isinstance(plc.works, PipedWorks):
        scored = piped_figures(ours, theirs)
    else:
        bench.progress("perfect foresight", 1.0)
        scored = (rationing_figures if site.allocator else flow_figures)(site, model, ours, theirs, grid)
    return bench.replay(model, loop, scored, tally(plant))


def _run_cascade(site: Site, bench: Bench) -> Replay:
    grid = bench.grid
    metered, bare = wired_cascade(site, grid), unwired(site)
    plc, left = (RegionPlc(it, views_of(it, None), bench.start, bench.seed, "Double") for it in (metered, bare))
    ours, theirs = Meters(site, plc.works, grid), Meters(site, left.works, grid)
    baseline = Baseline(left.scan, theirs.read, grid)
    loop, plant = bench.loop(metered, None, plc, baseline)
    handed = Handed(site, loop)
    bench.run(loop, plc, ours.read, handed.note)
    bench.progress("the PLC's own control", 1.0)
    baseline.finish()
    figures = ours.figures() | {f"baseline_{name}": value for name, value in theirs.figures().items()}
    models = loop.status.models
    details = {
        "models": {name: {key: it[key] for key in ("cycles", "failed_cycles")} for name, it in models.items()},
        "handed_down": list(handed.report(grid.edges, ours.series())),
        **tally(plant),
    }
    return bench.replay(CASCADE, loop, (figures, {"standpipe": ours.run(), "baseline": theirs.run()}), details)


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
