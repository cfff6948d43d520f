"""The command that copies history out of a historian."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import End, Json, Settings, SiteFile, Start
from controller.errors import InputError, Problem


def history(
    site: SiteFile,
    start: Start,
    end: End,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    tags: Annotated[
        list[str] | None, typer.Option("--tag", metavar="QUANTITY", help="Only this tag. Repeatable.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Write the tags' history, from OPC UA or InfluxDB, as a series file."""
    import numpy as np

    from adapters.deployment import Deployment
    from adapters.history.export import tags_history, write_csv
    from adapters.results import explained, require_folder

    deployment = Deployment.load(site, settings or (), connect=False)
    calendar = deployment.site.calendar
    times = calendar.asked(start, "--from"), calendar.asked(end, "--to")
    if times[1] <= times[0]:
        raise InputError("the command", [Problem("--to", f"{end} is not after --from. Correct one of them.")])
    if not deployment.site.tags:
        raise deployment.refuse("tags", "there is none. Add [tags] with what the plant measures.")
    require_folder(out.parent)
    columns, warnings = tags_history(deployment, tags or list(deployment.site.tags), times[0], times[1])
    with explained(out):
        write_csv(out, columns, calendar)
    rows = len(next(iter(columns.values())).values)
    gaps = {name: int(np.isnan(it.values).sum()) for name, it in columns.items()}
    if as_json:
        print(json.dumps({"file": str(out), "rows": rows, "gaps": gaps, "warnings": warnings}))
        return
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote {rows} rows to {out}.")
    for name, count in gaps.items():
        print(f"  {name}: {count} without a value")
