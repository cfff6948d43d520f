"""What a report says, as plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controller.replay.bill import written_over
from controller.replay.comparison import compare
from controller.replay.curves import curves, usual_day
from controller.replay.recorded import means, recorded_run, stretches
from controller.replay.runs import Mask, Run
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats, Trace


def review_of(site: Site, grid: Grid, runs: Mapping[str, Run], comparisons: Sequence[Any]) -> dict[str, Any]:
    """`site` is as the model sees it, or whole for a cascade."""
    drawn = {name: run for name, run in runs.items() if name != "ideal"}
    return {
        "site": site.name,
        "kind": site.models[site.viewer].kind if site.viewer else "cascade",
        "from": site.calendar.iso(grid.edges[0]),
        "to": site.calendar.iso(grid.edges[-1]),
        "comparisons": list(comparisons),
        "curves": curves(site, grid, drawn),
    }


def comparison_of(
    site: Site, grid: Grid, runs: Mapping[str, Run], steps: Mask, subject: str, against: str, *, prorated: bool = False
) -> dict[str, Any]:
    day = usual_day(site, grid, {name: runs[name] for name in (subject, against)}, steps)
    return compare(site, grid, runs, steps, subject, against, prorated=prorated) | {"usual_day": list(day)}


def replay_review(site: Site, grid: Grid, runs: Mapping[str, Run], recorded: Mapping[str, Trace]) -> dict[str, Any]:
    """With `recorded` meters, the steps that they cover are compared with those too."""
    everything, notes, comparisons = np.ones(grid.steps, dtype=bool), [], []
    known = ~everything
    if recorded:
        real = _as_recorded(site, grid, runs["standpipe"], recorded)
        unknown = [item for item, money in real.money.items() if np.isnan(money).all()]
        if real.money:
            known = stretches(np.isfinite(sum(real.money.values(), np.zeros(grid.steps))), grid)
        if known.any():
            runs = {**runs, "recorded": real}
            comparisons.append(comparison_of(site, grid, runs, known, "standpipe", "recorded"))
        else:
            lacking = ", ".join(f"the {kind} of {part}" for kind, part in unknown) or "any whole day"
            notes.append(f"Recorded operation is not compared: the record does not give the cost of {lacking}.")
    if not known.all():
        simulated = {name: run for name, run in runs.items() if run.simulated}
        comparisons.insert(0, comparison_of(site, grid, simulated, everything, "standpipe", "baseline"))
    return review_of(site, grid, runs, comparisons) | {"notes": notes}


def _as_recorded(site: Site, grid: Grid, replayed: Run, recorded: Mapping[str, Trace]) -> Run:
    volumes = {name: _around(recorded[it], grid) for name in site.stores if (it := f"{name}.volume") in recorded}
    draws = {it: replayed.series[it] for name in site.demands if (it := f"{name}.flow") in replayed.series}
    for name in site.junctions:
        draws[f"{name}.inflow"] = written_over(site.varying[f"{name}.inflow"], grid).mean(grid.edges)
    draws |= {it: means(recorded[it], grid) for name in site.demands if (it := f"{name}.supply") in recorded}
    return recorded_run(site, grid, lambda quantity: recorded.get(quantity, Trace.empty()), volumes, draws)


def _around(rows: Trace, grid: Grid) -> Floats:
    """At each edge, between the means of the rows on its two sides."""
    before, after = rows.at(grid.edges - 1.0), rows.at(grid.edges)
    return np.asarray((np.fmin(before, after) + np.fmax(before, after)) / 2)
