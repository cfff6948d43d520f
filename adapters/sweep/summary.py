"""A sweep's runs as CSV and as a chart."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from io import StringIO
from typing import Any

from adapters.results import inert
from adapters.sweep.grid import written
from controller.errors import InputError, Problem, suggest

Run = Mapping[str, Any]
COUNTS = ("breaches", "cycles", "failed_cycles")
_UP = ("cost", "net_revenue", "max_shortage", "final_storage")
_ACROSS = ("hours_outside_band", "salinity_excess", "reliability")


def figure_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run["figures"]))


def numbers_of(run: Run) -> dict[str, float]:
    """The figures and counts that are single numbers."""
    found = {**run["figures"], **{name: run[name] for name in (*COUNTS, "seconds") if name in run}}
    return {name: value for name, value in found.items() if isinstance(value, int | float)}


def units_of(runs: Sequence[Run], figure: str) -> list[str]:
    """Sites may differ in them."""
    return list(dict.fromkeys(run["units"].get(figure, "") for run in runs if figure in run["figures"]))


def as_csv(runs: Sequence[Run]) -> str:
    keys, figures = list(runs[0]["settings"]), figure_names(runs)
    counts = [name for name in (*COUNTS, "seconds") if any(name in run for run in runs)]
    text = StringIO()
    writer = csv.writer(text)
    writer.writerow(map(inert, ["site", *keys, "status", *figures, *counts, "units", "error"]))
    for run in runs:
        units = " ".join(dict.fromkeys(run.get("units", {}).values()))
        cells = [run["site"], *run["settings"].values(), run["status"], *(run["figures"].get(it, "") for it in figures)]
        cells += [*(run.get(it, "") for it in counts), units, run.get("error", "")]
        writer.writerow(inert(it) if isinstance(it, str) else written(it) for it in cells)
    return text.getvalue()


def as_svg(title: str, runs: Sequence[Run], across: str | None, up: str | None) -> str:
    """A curve for each site and each value of the other keys, along the key on an axis, or else the first."""
    from adapters.chart import label, sweep_svg

    done = [run for run in runs if "error" not in run]
    across, up = _axes(done, across, up)
    keys = list(done[0]["settings"])
    along = next((key for key in (across, up, *keys) if key in (*keys, "site")), "site")
    apart = [key for key in ("site", *keys) if key != along and len({written(_values(it)[key]) for it in done}) > 1]
    drawn = [values for values in map(_values, done) if across in values and up in values]
    worded = [axis for axis in (across, up) if not all(type(values[axis]) in (int, float) for values in drawn)]
    curves: dict[str, list[tuple[Any, Any, str]]] = {}
    for values in drawn:
        name = ", ".join(f"{key.rpartition('.')[2]}=" * (key != "site") + written(values[key]) for key in apart)
        x, y = (written(values[axis]) if axis in worded else values[axis] for axis in (across, up))
        curves.setdefault(name, []).append((x, y, "" if along in (across, up) else written(values[along])))
    labels = (label(it, " or ".join(filter(None, units_of(done, it)))) if it not in keys else it for it in (across, up))
    return sweep_svg(title, curves, along, *labels)


def _values(run: Run) -> dict[str, Any]:
    return {"site": run["site"], **run["settings"], **numbers_of(run)}


def _axes(done: Sequence[Run], across: str | None, up: str | None) -> tuple[str, str]:
    known = list(dict.fromkeys(name for run in done for name in _values(run)))
    problems = [
        Problem(option, f'"{name}" is no varied key, and no run has such a figure. {suggest(name, known)}')
        for option, name in (("--x", across), ("--y", up))
        if name and name not in known
    ]
    if problems:
        raise InputError("the chart", problems)
    figures = [name for name in figure_names(done) if name in known]
    up = up or next(name for name in (*_UP, *figures, "seconds") if name in known and name != across)
    # Replays show what their cost buys, if they differ in that. Other runs show what a setting costs.
    bought = [name for name in _ACROSS if len({run["figures"].get(name) for run in done if "cycles" in run}) > 1]
    usual = (*bought, *done[0]["settings"], "site", "seconds")
    return across or next(name for name in usual if name in known and name != up), up
