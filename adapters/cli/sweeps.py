"""The `sweep` command."""

from __future__ import annotations

import json
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.cli.options import At, Faults, Json, Model, Seed, Settings
from adapters.cli.studies import this_hour
from controller.errors import InputError, Problem

if TYPE_CHECKING:
    from adapters.sweep.grid import Variant
    from adapters.sweep.processes import Job
    from adapters.sweep.shelf import Shelf
    from adapters.sweep.study import Study

Run = dict[str, Any]
_AXIS = "A figure or a varied key, for the chart's"


def sweep(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE...", help="The site files.", show_default=False)],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Try each value. Repeat it for a grid.")
    ] = None,
    at: At = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Replay from this time.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The replays' end.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write sweep.csv and sweep.svg here, and keep every run.")
    ] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="NAME", help=f"{_AXIS} axis across.")] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="NAME", help=f"{_AXIS} axis up.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    timeout: Annotated[str | None, typer.Option(metavar="DURATION", help="Fail a run that takes longer.")] = None,
    seed: Seed = None,
    faults: Faults = 0.0,
    model: Model = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Plan or replay a grid of settings over any number of sites, on every core or on a Dask cluster."""
    from adapters.sweep.grid import variants_of

    replays = start is not None or end is not None
    conflicts = {
        Problem("--at", "--from or --to is given too. Keep --at for plans, or those for replays."): replays and at,
        Problem("--to" if start else "--from", "a replay needs it. Add it."): replays and not (start and end),
        Problem("--seed", "it is for replays. Add --from and --to."): seed is not None and not replays,
        Problem("--faults", "it is for replays. Add --from and --to."): faults and not replays,
        Problem("--workers", "a cluster has its own. Leave out this or --scheduler."): workers and scheduler,
        Problem("--scheduler", "it is empty. Write it like tcp://10.0.0.5:8786."): scheduler == "",
    }
    if problems := [problem for problem, found in conflicts.items() if found]:
        raise InputError("the command", problems)
    variants, seconds = variants_of(sites, vary or ()), _seconds(timeout)

    from platformdirs import user_cache_path

    from adapters.cli.sweep_tables import show_sweep
    from adapters.results import explained, require_folder
    from adapters.sweep.shelf import Shelf
    from adapters.sweep.study import Study

    study = Study(start or at or this_hour().isoformat(), end, model, seed, faults)
    folder = out or user_cache_path("standpipe", appauthor=False) / "sweep"
    if out:
        require_folder(out)
    shelf = Shelf(folder / "runs")
    runs = _run_all(variants, study, settings or (), shelf, seconds, workers, scheduler)
    if all(run["status"] == "refused" for run in runs):
        raise InputError("the sweep", (Problem(**problem) for run in runs for problem in run["problems"]))
    failed = sum("error" in run for run in runs)
    period = {"from": study.start, "to": end} if end else {"at": study.start}
    title = f"Replays from {study.start} to {end}" if end else f"Plans at {study.start}"
    print(json.dumps({**period, "runs": runs, "failed_runs": failed})) if as_json else show_sweep(title, runs)
    if out:
        with explained(out):
            print(f"Wrote {_write(out, title, runs, x, y)}.", file=sys.stderr)
    elif not as_json:
        try:
            print(f"Wrote {_write(folder, title, runs, x, y)}, until the next sweep with no --out.", file=sys.stderr)
        except OSError as error:
            print(f"warning: {folder} cannot be written: {error.strerror}. Give --out.", file=sys.stderr)
    if failed:
        raise typer.Exit(1)
    if not out:
        shelf.clear()


def _seconds(timeout: str | None) -> float | None:
    from controller.site.calendar import Duration

    try:
        return None if timeout is None else Duration.parse(timeout).usual
    except ValueError as error:
        raise InputError("the command", [Problem("--timeout", str(error))]) from None


def _run_all(
    variants: Sequence[Variant],
    study: Study,
    settings: Sequence[str],
    shelf: Shelf,
    timeout: float | None,
    workers: int | None,
    scheduler: str | None,
) -> list[Run]:
    from adapters.cli.sweep_tables import sweep_progress
    from adapters.site_file import SiteReader
    from adapters.sweep.cluster import Cluster, ClusterError
    from adapters.sweep.dispatch import Dispatch
    from adapters.sweep.processes import LocalPool

    readers = {path: SiteReader(path) for path in dict.fromkeys(variant.site for variant in variants)}
    with sweep_progress(len(variants)) as (finished, warn):

        def pack(variant: Variant) -> Job:
            for done in list(readers)[: list(readers).index(variant.site)]:
                del readers[done]  # with its series, which may be large
            site = readers[variant.site].site([*settings, *variant.settings])
            for warning in site.warnings:
                warn(f"{variant.site}: {warning}")
            return study.job(site, timeout)

        dispatch, cause, status = Dispatch(variants, pack, shelf, finished, warn), "the sweep was stopped.", 130
        try:
            with Cluster(scheduler) if scheduler else LocalPool(workers) as pool, _stop_signals() as stop:
                dispatch.run(pool, stop)
        except ClusterError as error:
            cause, status = str(error), 1
    if len(dispatch.outcomes) < len(variants):
        done = sum("error" not in outcome for outcome in dispatch.outcomes.values())
        kept = f" {done} of {len(variants)} runs are done. Give the same command to go on." * bool(done)
        print(f"standpipe: {cause}{kept}", file=sys.stderr)
        raise typer.Exit(status)
    return [variant.described() | dispatch.outcomes[index] for index, variant in enumerate(variants)]


@contextmanager
def _stop_signals() -> Iterator[Event]:
    """The first Ctrl-C lets the finished runs be kept. A second ends the command at once."""
    stop = Event()

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def ask_to_stop(*_: object) -> None:
        restore()
        stop.set()

    before = {number: signal.signal(number, ask_to_stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        restore()


def _write(folder: Path, title: str, runs: Sequence[Run], x: str | None, y: str | None) -> str:
    """Returns what was written, in words."""
    from adapters.sweep.summary import as_csv, as_svg

    table, chart = folder / "sweep.csv", folder / "sweep.svg"
    folder.mkdir(parents=True, exist_ok=True)
    table.write_text(as_csv(runs), encoding="utf-8", newline="")
    chart.unlink(missing_ok=True)  # an earlier sweep's must not pass for this one's
    if drawn := any("error" not in run for run in runs):
        chart.write_text(as_svg(title, runs, x, y), encoding="utf-8")
    return f"{table}{f' and {chart.name}' * drawn}"
