"""The tags' history as a series file."""

from __future__ import annotations

import csv
import math
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from adapters.deployment import Deployment
from adapters.history.means import NotStoredError
from adapters.history.reader import Reader
from controller.errors import InputError, PlantError, Problem
from controller.site.calendar import Calendar
from controller.site.trace import Trace


def tags_history(
    deployment: Deployment, quantities: Sequence[str], start: float, end: float
) -> tuple[dict[str, Trace], list[str]]:
    """Each tag's rows in the site's units, and why any other is left out. Raises `PlantError` if none has any."""
    site, historians, now = deployment.site, deployment.site.historians, time.time()
    assert historians
    columns, warnings = {}, []
    try:
        requests = {quantity: historians.of_tag(quantity, start, end) for quantity in quantities}
    except ValueError as error:
        raise deployment.refuse("history", str(error)) from None
    with Reader(deployment.credentials) as reader:
        for quantity, request in requests.items():
            try:
                rows = reader.means(request.query, request.edges(now))
                if np.isnan(rows.values).all():
                    raise NotStoredError(f"{request.query} has no good value in this range.")
            except NotStoredError as error:
                warnings.append(f"{quantity} is left out: {error}")
                continue
            except ValueError as error:
                raise InputError("the command", [Problem("--from", str(error))]) from None
            name = historians.kept_as(quantity)
            columns[name] = Trace(
                rows.edges, rows.values * (historians.size(quantity, site.units) / site.unit_size(name))
            )
    if not columns:
        raise PlantError("\n  ".join(["no tag has any history in this range.", *warnings]))
    return columns, warnings


def write_csv(path: Path, columns: dict[str, Trace], calendar: Calendar) -> None:
    """The columns share their edges."""
    starts = next(iter(columns.values())).edges[:-1]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        # A spreadsheet would run a heading that looks like a formula.
        writer.writerow(["time", *("'" * name.startswith(tuple("=+-@")) + name for name in columns)])
        for start, *values in zip(starts, *(it.values for it in columns.values()), strict=True):
            writer.writerow(
                [calendar.iso(start), *("" if math.isnan(it) else repr(float(f"{it:.12g}")) for it in values)]
            )
