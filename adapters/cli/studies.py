"""The commands that write nothing to a plant."""

from __future__ import annotations

import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters import examples
from adapters.cli.options import At, End, Faults, Json, Model, Seed, Settings, SiteFile, Start
from adapters.new_site.folder import SITE_FILE
from controller.errors import InputError, Problem


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put site.toml.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"The example to start from. Default: {examples.DEFAULT}.")
    ] = None,
    from_epanet: Annotated[Path | None, typer.Option(metavar="FILE", help="Start from this EPANET file.")] = None,
) -> None:
    """Write a commented site file to start from."""
    if from_epanet and example:
        raise InputError("the command", [Problem("--example", "--from-epanet is given too. Keep one of them.")])
    if from_epanet:
        from adapters.new_site.from_epanet import write_site

        path = write_site(from_epanet, folder)
    else:
        path = examples.copy_example(example or examples.DEFAULT, folder, SITE_FILE)
    print(f"Wrote {path}. Next: standpipe plan {path}")


def check(
    site: SiteFile,
    connect: Annotated[bool, typer.Option("--connect", help="Also try each tag. Nothing is written.")] = False,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Report every problem in a site file and its series."""
    from adapters.cli import tables
    from adapters.deployment import Deployment
    from adapters.series_files.inspection import warn_of_demands

    deployment = Deployment.load(site, settings or (), connect=connect)
    warnings = [*deployment.site.warnings, *warn_of_demands(deployment.site)]
    report: dict[str, Any] = {"site": deployment.site.name, "warnings": warnings}
    if connect or deployment.site.opcua:
        deployment.require_plant()
    if connect:
        from adapters import plant

        with plant.connect(deployment) as connection:
            state, problems = plant.try_nodes(deployment.site, connection)
        if problems:
            raise InputError(site.name, problems)
        counts = {name for name, tag in deployment.site.tags.items() if tag.totaliser}
        shown = {f"{it}_volume" if it in counts else it: value for it, value in state.values.items()}
        report["readings"] = {name: deployment.site.shown(name, value) for name, value in shown.items()}
    print(json.dumps(report)) if as_json else tables.show_check(deployment.site, site, report)


def plan(site: SiteFile, at: At = None, model: Model = None, settings: Settings = None, as_json: Json = False) -> None:
    """Solve once, from the site's initial volumes."""
    with _loading():
        from adapters.site_file import load_site
        from adapters.solver_process import timed_solver
        from controller import plan_at

        loaded = load_site(site, settings or ())
        solver = timed_solver(loaded, loaded.model_named(model))
    report = plan_at(loaded, at or this_hour(), model, solver)
    if as_json:
        print(json.dumps(report))
    else:
        from adapters.cli import tables

        tables.show_plan(loaded, report)


@contextmanager
def _loading() -> Iterator[None]:
    """Imports make many objects and little garbage. Searching for it would take a sixth of a small plan's time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def replay(
    site: SiteFile,
    start: Start,
    end: End,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html, report.json and series.csv here.")
    ] = None,
    seed: Seed = None,
    model: Model = None,
    settings: Settings = None,
    as_json: Json = False,
    faults: Faults = 0.0,
    recorded: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare with the plant's own meters, from this series file.")
    ] = None,
) -> None:
    """Run the closed loop on history, beside level control and perfect foresight."""
    from adapters.cli import cascade_tables, tables
    from adapters.cli.progress import progress_bar
    from adapters.report.page import headlines
    from adapters.report.recorded import read_recorded
    from adapters.results import require_folder, write_replay
    from adapters.site_file import load_site
    from adapters.solver_process import solver_processes
    from controller import replay_between
    from controller.site.cascade import views_of

    loaded = load_site(site, settings or ())
    meters = read_recorded(loaded, recorded) if recorded else None
    if out:
        require_folder(out)
    with solver_processes(loaded, views_of(loaded, model)) as solvers, progress_bar() as progress:
        report = replay_between(loaded, start, end, model, solvers, progress, seed=seed, faults=faults, recorded=meters)
    show = cascade_tables.show_replay if "handed_down" in report else tables.show_replay
    print(json.dumps(report)) if as_json else show(loaded, report)
    if recorded and not as_json:
        print("", *headlines(loaded, report["review"]), *report["review"]["notes"], sep="\n")
    if out:
        write_replay(out, loaded, report)


def stress(
    site: SiteFile,
    at: At = None,
    model: Model = None,
    days: Annotated[int, typer.Option(min=1, metavar="N", help="How many random days.")] = 200,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same days.")] = 0,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Test a robust plan in EPANET, over many random days."""
    from adapters.cli import tables
    from adapters.cli.progress import progress_bar
    from adapters.site_file import load_site
    from controller import stress_at

    loaded = load_site(site, settings or ())
    with progress_bar() as progress:
        report = stress_at(loaded, at or this_hour(), model, days, seed, progress)
    print(json.dumps(report)) if as_json else tables.show_stress(loaded, report)


def this_hour() -> datetime:
    return datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
