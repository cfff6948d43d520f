"""A sweep's progress and its runs, as people read them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import count, zip_longest

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from adapters.cli.layout import console, number, table
from adapters.sweep.grid import Variant, written
from adapters.sweep.processes import Outcome
from adapters.sweep.summary import Run, figure_names, numbers_of, units_of

MOST_FIGURES = 6
_FIRST = ("cost", "hours_outside_band", "baseline_cost", "ideal_cost")


@contextmanager
def sweep_progress(total: int) -> Iterator[tuple[Callable[[Variant, Outcome], None], Callable[[str], None]]]:
    """What tells of a finished run, and what gives a warning once. A terminal has a bar below their lines."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    hidden, numbers = not sys.stderr.isatty(), count(1)
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=2, disable=hidden) as bar:
        task = bar.add_task("runs", total=total)

        def finished(variant: Variant, outcome: Outcome) -> None:
            how = "kept from before" if outcome["reused"] else outcome["status"]
            why = f": {outcome['error']}" if "error" in outcome else ""
            print(f"[{next(numbers)}/{total}] {variant}: {how}{why}", file=sys.stderr)
            bar.advance(task)

        yield finished, cache(lambda warning: print(f"warning: {warning}", file=sys.stderr))


def show_sweep(title: str, runs: Sequence[Run]) -> None:
    out, numbers = console(), [numbers_of(run) for run in runs]
    failed, reused = [run for run in runs if "error" in run], sum(run["reused"] for run in runs)
    counts = f"{len(runs):,} run{'s' * (len(runs) != 1)}, {len(failed):,} failed"
    counts += f", {reused:,} kept from before" * bool(reused)
    sites = list(dict.fromkeys(run["site"] for run in runs))
    first = int(len(sites) == 1)  # a terminal is narrow, so a lone site goes in the title
    out.print(f"{title}{f' for {sites[0]}' * first}: {counts}\n", soft_wrap=True)
    # Each kind of model gets its share of the columns.
    by_rank = zip_longest(*dict.fromkeys(map(_main_figures, runs)))
    shown = list(dict.fromkeys(name for names in by_rank for name in names if name))[:MOST_FIGURES]
    more = len(figure_names(runs)) > len(shown)
    shown += [name for name in ("breaches", "failed_cycles") if any(it.get(name) for it in numbers)]
    # A unit that all sites share goes in the heading.
    shared = {name: units[0] for name in shown if len(units := units_of(runs, name)) == 1}
    heads = [key.replace(".", ".\n") for key in runs[0]["settings"]]
    heads += ["status", *("\n".join([*name.split("_"), shared.get(name, "")]).strip() for name in shown)]

    def row(run: Run, values: dict[str, float]) -> Iterator[str]:
        yield from (run["site"], *map(written, run["settings"].values()), run["status"])
        for name in shown:
            unit = "" if name in shared else run.get("units", {}).get(name, "")
            yield f"{_amount(name, values[name])} {unit}".strip() if name in values else ""

    out.print(table(["site", *heads][first:], (list(cells)[first:] for cells in map(row, runs, numbers))))
    if more:
        out.print("\nThe CSV and --json give every figure.")
    for run in failed:
        settings = "".join(f" {key}={written(value)}" for key, value in run["settings"].items())
        out.print(f"{run['status']}: {run['site']}{settings}: {run['error']}", soft_wrap=True)


def _main_figures(run: Run) -> tuple[str, ...]:
    single = [name for name in numbers_of(run) if name in run["figures"]]
    ours = (name for name in single if not name.startswith(("baseline_", "ideal_")))
    return tuple(dict.fromkeys([*(name for name in _FIRST if name in single), *ours]))


def _amount(figure: str, value: float) -> str:
    """Settings often differ by little in cost."""
    return f"{value:,.2f}" if "cost" in figure else number(value)
