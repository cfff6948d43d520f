"""How a file is read, and what is odd in its series, for `standpipe inspect` and `standpipe check`."""

from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from adapters.series_files.reader import SeriesFiles
from adapters.series_files.rows import Flags
from adapters.series_files.sheet import SeriesError
from controller.observe.screening import runs, screen
from controller.site.calendar import DAY, Calendar, Duration
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Trace

Report = dict[str, Any]


def inspect_file(path: Path, columns: list[str], zone: ZoneInfo, **options: Any) -> Report:
    """Every series unless some are named. One that cannot be read has an `error`, but if all do, that is raised."""
    files, calendar = SeriesFiles(), Calendar(zone)
    tables = files.contents(path, **options)
    asked = [(table.sheet, name) for table in tables for name in [*table.names] or (None,)]
    series: list[Report] = []
    faults = []
    for sheet, name in [(options.get("sheet"), name) for name in columns] or asked:
        try:
            column = files.column(path, name, zone, **options | {"sheet": sheet})
        except SeriesError as fault:
            faults.append(fault)
            series.append({"name": name, "sheet": sheet, "error": str(fault)})
        else:
            described = _describe(Trace(column.edges, column.values), calendar)
            series.append({"name": name, "sheet": sheet, **described, "warnings": list(column.warnings)})
    if faults and (columns or len(faults) == len(series)):
        raise faults[0]
    shapes = [{"sheet": it.sheet, "rows": it.rows, "times": it.times, "tags": it.tags} for it in tables]
    return {"file": path.name, "timezone": str(zone), "tables": shapes, "series": series}


def warn_of_demands(site: Site) -> list[str]:
    warnings = []
    for name, demand in site.demands.items():
        if isinstance(demand.flow, Record) and not demand.flow.file.startswith("the generated "):
            rows = demand.flow.rows
            found = screen(rows)
            for flags, one, many in (
                (found.spikes, "spike", "spikes"),
                (found.frozen, "flat stretch", "flat stretches"),
            ):
                if stretches := _stretches(flags):
                    first = site.calendar.show(rows.edges[stretches[0][0]])
                    warnings.append(
                        f"demands.{name}: {demand.flow.file} has {len(stretches)} {many if stretches[1:] else one}, "
                        f'from {first}. To list them in a file, run "standpipe inspect".'
                    )
    return warnings


def _describe(trace: Trace, calendar: Calendar) -> Report:
    found, known = screen(trace), ~np.isnan(trace.values)
    widths, values = np.diff(trace.edges)[known], trace.values[known]

    def spans(flags: Flags, *, valued: bool = True) -> list[Report]:
        listed = []
        for first, end in _stretches(flags):
            span: Report = {"from": calendar.iso(trace.edges[first]), "to": calendar.iso(trace.edges[end])}
            span["seconds"] = float(trace.edges[end] - trace.edges[first])
            if valued:
                beside = np.nanmedian(trace.values[max(first - 12, 0) : end + 12])
                span["value"] = float(max(trace.values[first:end], key=lambda value: abs(value - beside)))
            listed.append(span)
        return listed

    return {
        "from": calendar.iso(trace.edges[0]),
        "to": calendar.iso(trace.edges[-1]),
        "interval": _interval(float(np.median(widths))),
        "values": len(values),
        "lowest": float(values.min()),
        "mean": float(values @ (widths / widths.sum())),
        "highest": float(values.max()),
        "gaps": spans(~known, valued=False),
        "spikes": spans(found.spikes),
        "flat_stretches": spans(found.frozen),
    }


def _stretches(flags: Flags) -> list[tuple[int, int]]:
    firsts, lengths = runs(flags)
    return list(zip(firsts[flags[firsts]].tolist(), (firsts + lengths)[flags[firsts]].tolist(), strict=True))


def _interval(seconds: float) -> str:
    days, months = round(seconds / DAY), round(seconds / Duration(months=1).usual)
    if months and abs(days - months * 30.4) < 2.5:
        return str(Duration(months=months))
    return str(Duration(days=days) if days and abs(seconds - days * DAY) <= 3600 else Duration(seconds))
