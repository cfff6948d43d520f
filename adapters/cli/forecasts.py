"""The `forecast` command, and its backtest."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.cli.options import At, Json, Settings, SiteFile
from adapters.cli.studies import this_hour
from controller.errors import InputError, Problem

if TYPE_CHECKING:
    from controller.site.site import Site


def forecast(
    site: SiteFile,
    at: At = None,
    horizon: Annotated[str, typer.Option(metavar="DURATION", help="Like 24h or 7d.")] = "24h",
    settings: Settings = None,
    as_json: Json = False,
    backtest: Annotated[bool, typer.Option("--backtest", help="Score the demand forecast on history.")] = False,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="The backtest's first forecast.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Its end, which is not included.")] = None,
    every: Annotated[str | None, typer.Option(metavar="DURATION", help="How often it forecasts. Default: 1d.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write its series.csv, report.json and backtest.svg here.")
    ] = None,
) -> None:
    """Show each forecast with its band, or score the demand forecast on history."""
    from adapters.cli import tables
    from adapters.site_file import load_site
    from controller import forecast_at

    own = {"--from": start, "--to": end, "--every": every, "--out": out}
    if backtest:
        problems = [Problem(it, "a backtest needs it. Add it.") for it in ("--from", "--to") if own[it] is None]
        problems += [Problem("--at", "a backtest starts at --from. Remove it.")] * (at is not None)
    else:
        problems = [Problem(name, "it is a backtest's. Add --backtest.") for name, it in own.items() if it is not None]
    if problems:
        raise InputError("the command", problems)
    loaded = load_site(site, settings or ())
    if start is not None and end is not None:
        _backtest(loaded, start, end, horizon, every or "1d", out, as_json=as_json)
    else:
        report = forecast_at(loaded, at or this_hour(), horizon)
        print(json.dumps(report)) if as_json else tables.show_forecast(loaded, report)


def _backtest(site: Site, start: str, end: str, horizon: str, every: str, out: Path | None, *, as_json: bool) -> None:
    from adapters.cli.progress import progress_bar
    from adapters.results import explained, require_folder, write_series
    from controller import backtest_between

    if out:
        require_folder(out)
    with progress_bar() as progress:
        report = backtest_between(site, start, end, horizon, every, progress=progress)
    title = (
        f"{site.name}: {report['forecasts']:,} forecast{'s' * (report['forecasts'] > 1)} of {horizon}, every {every}"
    )
    print(json.dumps(report)) if as_json else _show(title, site.units.flow, report)
    if out:
        from adapters.chart import backtest_svg

        write_series(out, report)
        with explained(out):
            (out / "backtest.svg").write_text(backtest_svg(title, site.units.flow, report), encoding="utf-8")


def _show(title: str, unit: str, report: Mapping[str, Any]) -> None:
    from adapters.cli.layout import console, number, table

    def cells(figures: Mapping[str, float | None]) -> list[str]:
        return ["-" if it is None else number(it) if "error" in key else f"{it:.1%}" for key, it in figures.items()]

    out, heads = console(), ["forecast", "profile", "last week", "in band"]
    out.print(f"Backtest of {title}")
    out.print(f"Mean absolute errors in {unit}. The band is meant to hold {report['promised_coverage']:.1%}.\n")
    rows = [*((name, *cells(it)) for name, it in report["demands"].items()), ("all", *cells(report["figures"]))]
    out.print(table(["demand", *heads, "first step\nin band", "by the\nlearner"], rows))
    if len(days := report["days_ahead"]) > 1:
        out.print()
        out.print(table(["day ahead", *heads], ((str(day), *cells(it)) for day, it in enumerate(days, 1))))
