"""Results as people read them. Names from the site file are always shown as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from controller.site.site import Site
from controller.site.units import measure_of

Report = Mapping[str, Any]


def console() -> Console:
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    made = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, head in enumerate(heads):
        made.add_column(head, justify="right" if index else "left", overflow="fold", no_wrap=not index)
    for row in rows:
        made.add_row(*row)
    return made


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or not value else f"{value:.3g}"


def unit(site: Site, quantity: str) -> str:
    return site.units.name(measure_of(quantity))


def money(site: Site, amount: float) -> str:
    return f"{amount:,.2f} {site.currency}".strip()


def show_check(site: Site, path: Path, report: Report) -> None:
    out = console()
    tables = {
        "source": site.sources,
        "tank": site.tanks,
        "link": site.links,
        "demand": site.demands,
        "model": site.models,
    }
    counts = ", ".join(f"{len(parts)} {kind}{'s' * (len(parts) != 1)}" for kind, parts in tables.items())
    out.print(f"{path.name} is sound: {counts}.")
    _lines(out, "warning", report["warnings"])
    if "readings" in report:
        out.print(_quantities(site, "reading", report["readings"]))


def show_plan(site: Site, report: Report) -> None:
    out = console()
    title = f"Plan {report['number']}" if "number" in report else "Plan"
    out.print(f"{title} of {report['model']} for {site.name}: {report['status']}\n")
    shown = {name: it for name, it in report["series"].items() if not name.endswith(("_low", "_high"))}
    out.print(_by_time(site, report["times"], shown))
    cost, worst = (money(site, report["figures"][name]) for name in ("cost", "worst_case_cost"))
    out.print(f"\nCost at the forecast {cost}; at the worst {worst}. Volumes are at the end of each step.")
    for it in report["breaches"]:
        size = f"{number(it['amount'])} {it['unit']}"
        out.print(f"breach: {it['part']}.{it['limit']} by {size} at {_clock(it['time'])}: {it['cause']}")
    _lines(out, "note", report["notes"])


def show_forecast(site: Site, report: Report) -> None:
    out = console()
    out.print(_by_time(site, report["times"], report["series"]))
    _lines(out, "note", report["notes"])


def show_replay(site: Site, report: Report) -> None:
    out, figures = console(), report["figures"]
    out.print(f"Replay of {site.name}: {report['cycles']:,} cycles, {report['failed_cycles']:,} failed\n")
    ideal = figures["ideal_cost"]
    runs = (
        ("Standpipe", figures["cost"], f"{figures['hours_outside_band']:g}"),
        ("level control", figures["baseline_cost"], f"{figures['baseline_hours_outside_band']:g}"),
        ("perfect foresight", ideal, ""),
    )
    rows = [(name, money(site, cost), f"{cost / ideal:.4f}" if ideal > 0 else "", hours) for name, cost, hours in runs]
    out.print(table(["", "cost", "to perfect foresight", "tank-hours outside the band"], rows))
    unmet, spilt = (f"{number(figures[name])} {site.units.volume}" for name in ("shortfall_volume", "spill_volume"))
    out.print(f"\nDemand unmet {unmet}; overflow {spilt}.")
    filled = (f"{hours:g} h of {name} come from its usual profile" for name, hours in report["filled_hours"].items())
    _lines(out, "gaps", filled)
    _lines(out, "alarm", (f"{name}, {count} time{'s' * (count != 1)}" for name, count in report["alarms"].items()))


def show_status(site: Site, report: Report) -> None:
    out = console()
    if report["latest_plan"]:
        show_plan(site, report["latest_plan"])
    out.print(f"\nThe daemon is {'running' if report['running'] else 'not running'}.")
    if report["time"]:
        following = f"plan {report['plan']}" if report["plan"] else report["source"].replace("_", " ")
        out.print(
            f"At {_clock(report['time'])}: mode {report['mode']}, following {following.replace('plc', 'the PLC')}.\n"
        )
        out.print(_quantities(site, "reading", report["readings"]))
        if report["setpoints"]:
            out.print("", _quantities(site, "setpoint", report["setpoints"]))
        _lines(out, "alarm", (f"{name}: {message}" for name, message in report["alarms"].items()))


def _by_time(site: Site, times: Sequence[str], series: Mapping[str, Sequence[float]]) -> Table:
    heads = ["\n".join([*name.rpartition(".")[::2], unit(site, name)]) for name in series]
    rows = ([_clock(time), *(number(values[step]) for values in series.values())] for step, time in enumerate(times))
    return table(["from", *heads], rows)


def _quantities(site: Site, head: str, values: Mapping[str, float]) -> Table:
    return table([head, "", ""], ((name, number(value), unit(site, name)) for name, value in values.items()))


def _clock(iso: str) -> str:
    return iso[:16].replace("T", " ")


def _lines(out: Console, kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        out.print(f"{kind}: {line}", soft_wrap=True)
