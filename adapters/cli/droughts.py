"""The studies of water supply over months and years."""

from __future__ import annotations

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.cli.options import At, Json, Model, Settings, SiteFile
from adapters.cli.studies import this_hour
from controller.errors import InputError, Problem

if TYPE_CHECKING:
    from rich.console import Console

    from controller.site.site import Site

Report = Mapping[str, Any]
MOST_ROWS = 20


def tradeoff(
    site: SiteFile,
    at: At = None,
    objectives: Annotated[
        str, typer.Option(metavar="A,B", help="Two or more, with commas. Default: the model's first two.")
    ] = "",
    levels: Annotated[int, typer.Option(metavar="N", help="For more than two: how many floors on each.")] = 5,
    levies: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="For a salinity model: money for each unit of volume. Default: around the dearest water's cost.",
        ),
    ] = "",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tradeoff.csv and the chart tradeoff.svg here.")
    ] = None,
    model: Model = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show what one objective costs in another: the exact curve for two, a grid for more, or a plan for each levy."""
    from adapters.results import require_folder
    from adapters.site_file import load_site
    from controller import tradeoff_at

    loaded = load_site(site, settings or ())
    if out:
        require_folder(out)
    report = tradeoff_at(
        loaded, at or this_hour(), objectives.replace(",", " ").split(), model, levels, _amounts(levies)
    )
    print(json.dumps(report)) if as_json else _show_tradeoff(loaded, report)
    if out:
        _write_tradeoff(out, loaded, report)


def safe_yield(
    site: SiteFile,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Default: where the rivers' record begins.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Default: where it ends.")] = None,
    demand: Annotated[
        float | None, typer.Option(metavar="FLOW", help="The mean demand to size storage for. Default: the site's.")
    ] = None,
    step: Annotated[str | None, typer.Option(metavar="DURATION", help="Like 1d or 10d. Default: 1 month.")] = None,
    streamflow: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How much of each low_flow is kept. Default: at_least.streamflow, or 1."),
    ] = None,
    from_full: Annotated[
        bool, typer.Option("--from-full", help="Run through the record once, from full. Default: it repeats.")
    ] = False,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Find the safe yield of the system, and the storage that a demand needs."""
    from adapters.site_file import load_site
    from controller import yield_of

    loaded = load_site(site, settings or ())
    report = yield_of(loaded, start, end, demand=demand, step=step, streamflow=streamflow, from_full=from_full)
    print(json.dumps(report)) if as_json else _show_yield(loaded, report)


def _amounts(levies: str) -> list[float]:
    try:
        return [float(word) for word in levies.replace(",", " ").split()]
    except ValueError:
        problem = Problem("--levies", f'"{levies}" is not a list of numbers. Write it like 0,0.4,0.7.')
        raise InputError("the command", [problem]) from None


def _show_tradeoff(site: Site, report: Report) -> None:
    from adapters.cli.layout import console, lines
    from adapters.cli.salinity_tables import show_levies

    out, points = console(), report["points"]
    what = f"{len(points)} {'corner' if report['exact'] else 'plan'}{'s' * (len(points) != 1)}"
    out.print(f"Trade-off of {report['model']} for {site.name}, {_between(report)}: {what}\n")
    (show_levies if "levy" in report["units"] else _show_frontier)(out, report)
    lines(out, "note", report["notes"])


def _show_frontier(out: Console, report: Report) -> None:
    from adapters.cli.layout import table

    names, units, points = report["objectives"], report["units"], report["points"]
    shown = _telling(points) if len(names) == 2 else range(len(points))
    columns = [_alike([points[index][name] for index in shown]) for name in names]
    heads = [f"{name}\n{units[name]}" for name in names]
    out.print(table(["", *heads], zip((str(index + 1) for index in shown), *columns, strict=True)), "")
    if len(shown) < len(points):
        out.print(f"These {len(shown)} show the curve's shape best. --json and --out give all.")
    elif report["exact"] and len(points) > 1:
        out.print("Between two corners the curve is a straight line.")
    for name, floor in report["at_least"].items():
        out.print(f"Every plan has a {name} of at least {floor:,.10g} {units[name]}".strip() + ".")


def _write_tradeoff(folder: Path, site: Site, report: Report) -> None:
    from adapters.chart import levies_svg, tradeoff_svg
    from adapters.results import explained, inert

    levied = "levy" in report["units"]
    chart = (levies_svg if levied else tradeoff_svg)(f"{site.name}, {_between(report)}", report)
    with explained(folder), (folder / "tradeoff.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, report["units" if levied else "objectives"])
        writer.writerow({name: inert(name) for name in writer.fieldnames})
        writer.writerows(report["points"])
        (folder / "tradeoff.svg").write_text(chart, encoding="utf-8")


def _show_yield(site: Site, report: Report) -> None:
    from adapters.cli.layout import console, table

    out, figures, flow, volume = console(), report["figures"], site.units.flow, site.units.volume
    out.print(f"Yield of {site.name}, {_between(report)}, in steps of {report['step']}\n")
    rows = [("safe yield", figures["safe_yield"], flow), ("demand", figures["demand"], flow)]
    if site.reservoirs:
        rows += [("storage", figures["storage"], volume), ("storage needed", figures["storage_needed"], volume)]
    if len(report["capacities_needed"]) > 1:
        rows += [(f"  in {name}", capacity, volume) for name, capacity in report["capacities_needed"].items()]
    shown = ((what, "see below", "") if it is None else (what, _rounded(it), unit) for what, it, unit in rows)
    out.print(table(["", "amount", ""], shown), "")
    if report["critical_period"]:
        out.print(f"The critical period is {_between(report['critical_period'])}.")
    if report["limited_by"]:
        out.print(f"The yield is limited by {', '.join(report['limited_by'])}.", soft_wrap=True)
    for note in report["notes"]:
        out.print(f"note: {note}", soft_wrap=True)


def _telling(points: list[Report]) -> list[int]:
    """The ends of a curve, and again and again the point that lies furthest from the lines through those chosen."""
    import numpy as np

    if len(points) <= MOST_ROWS:
        return list(range(len(points)))
    first, second = np.array([list(point.values()) for point in points]).T
    chosen = [0, len(points) - 1]
    for _ in range(MOST_ROWS - 2):
        chosen = sorted({*chosen, int(np.abs(first - np.interp(second, second[chosen], first[chosen])).argmax())})
    return chosen


def _alike(values: list[float]) -> list[str]:
    """To about seven digits, with the points in line."""
    decimals = max(7 - len(f"{max(map(abs, values)):.0f}"), 0)
    return [f"{value:,.{decimals}f}" for value in values]


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _between(span: Report) -> str:
    return f"from {span['from'][:10]} to {span['to'][:10]}"
