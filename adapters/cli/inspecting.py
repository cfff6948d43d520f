"""The command that shows how a series file is read."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.cli.options import Json
from controller.errors import InputError, Problem

_MOST_LISTED = 5
_KINDS = {"gaps": "gap", "spikes": "spike", "flat_stretches": "flat stretch"}


def _key(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, show_default=False)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, XLSX or RDB file.", show_default=False)],
    *,
    column: Annotated[list[str] | None, _key("NAME", "A column or tag. Repeatable. Default: all.")] = None,
    timezone: Annotated[str, _key("ZONE", "The zone of the file's clock. Default: UTC.")] = "UTC",
    sheet: Annotated[str | None, _key("NAME", "A workbook's sheet. Default: all.")] = None,
    date_order: Annotated[str | None, _key("ORDER", "day_first or month_first.")] = None,
    decimal: Annotated[str | None, _key("MARK", "The decimal mark.")] = None,
    epoch: Annotated[str | None, _key("EPOCH", "1900, 1904 or unix, for times written as numbers.")] = None,
    max_hold: Annotated[str | None, _key("DURATION", "The longest that a value holds, like 6h.")] = None,
    repeats: Annotated[str | None, _key("WHICH", "first, last or mean of the values for one time.")] = None,
    missing: Annotated[list[str] | None, _key("CODE", "A code for a missing value. Repeatable.")] = None,
    good_quality: Annotated[list[str] | None, _key("MARK", "A quality that is good. Repeatable.")] = None,
    as_json: Json = False,
) -> None:
    """Show how a series file is read, with its gaps, spikes and flat stretches."""
    from adapters.series_files.inspection import inspect_file
    from adapters.series_files.sheet import SeriesError
    from controller.site.calendar import Duration
    from controller.site.fields import time_zone

    options = {
        "sheet": sheet,
        "date_order": _one_of("--date-order", date_order, "day_first", "month_first"),
        "decimal": _one_of("--decimal", decimal, ".", ","),
        "epoch": _one_of("--epoch", epoch, "1900", "1904", "unix"),
        "max_hold": None if max_hold is None else _parsed("--max-hold", max_hold, Duration.parse).usual,
        "repeats": _one_of("--repeats", repeats, "first", "last", "mean"),
        "missing": tuple(missing or ()),
        "good_quality": tuple(good_quality or ()),
    }
    try:
        report = inspect_file(file, column or [], _parsed("--timezone", timezone, time_zone), **options)
    except SeriesError as fault:
        place, message = str(fault).removeprefix(file.name).split(": ", 1)
        raise InputError(file.name, [Problem(place.lstrip(", ") or "file", _as_flags(message))]) from None
    print(json.dumps(report)) if as_json else _show(report)


def _one_of(flag: str, given: str | None, *choices: str) -> str | None:
    if given is None or given in choices:
        return given
    listed = " or ".join(f'"{choice}"' for choice in choices)
    raise InputError("the command", [Problem(flag, f'"{given}" is not known. Write {listed}.')])


def _parsed(flag: str, given: str, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(given)
    except ValueError as error:
        raise InputError("the command", [Problem(flag, str(error))]) from None


def _as_flags(message: str) -> str:
    """The reader's messages name a site file's keys."""
    message = re.sub(r'\[(-?[\d.]+|"Good")\]', r"\1", message)
    return re.sub(r"`([a-z_]+)`", lambda key: "FILE" if key[1] == "file" else f"--{key[1].replace('_', '-')}", message)


def _show(report: Mapping[str, Any]) -> None:
    from adapters.cli.layout import clock, console, lines, number, table

    out = console()
    for shape in report["tables"]:
        place = report["file"] + (f', sheet "{shape["sheet"]}"' if shape["sheet"] else "")
        times = " and ".join(f'"{name}"' for name in shape["times"])
        tags = f', tags in "{shape["tags"]}"' if shape["tags"] else ""
        out.print(f"{place}: {shape['rows']:,} rows, times in {times} ({report['timezone']}){tags}", soft_wrap=True)
    read = [it for it in report["series"] if "error" not in it]
    for it in read:
        sheet = f', on sheet "{it["sheet"]}"' if it["sheet"] and report["tables"][1:] else ""
        out.print(f"\n{it['name']}{sheet}", soft_wrap=True)
        out.print(f"  {it['values']:,} values, every {it['interval']}, from {clock(it['from'])} to {clock(it['to'])}")
        out.print("  " + ", ".join(f"{key} {number(it[key])}" for key in ("lowest", "mean", "highest")))
        out.print("  " + ", ".join(f"{key.replace('_', ' ')}: {len(it[key]):,}" for key in _KINDS))
        listed = [
            [f"  {kind}", clock(span["from"]), clock(span["to"]), number(span["value"]) if "value" in span else ""]
            for key, kind in _KINDS.items()
            for span in _worst(key, it)
        ]
        if listed:
            cut = any(len(it[key]) > _MOST_LISTED for key in _KINDS)
            out.print(table(["  the worst (--json has all)" * cut, "from", "to", "value"], listed))
    warnings = dict.fromkeys(warning for it in read for warning in it["warnings"])
    errors = [it["error"] for it in report["series"] if "error" in it]
    if warnings or errors:
        out.print()
    lines(out, "warning", map(_as_flags, warnings))
    lines(out, "not read", map(_as_flags, errors))


def _worst(key: str, series: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    def size(span: Mapping[str, Any]) -> float:
        return float(abs(span["value"] - series["mean"]) if key == "spikes" else span["seconds"])

    return sorted(sorted(series[key], key=size, reverse=True)[:_MOST_LISTED], key=lambda span: span["from"])
