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
    (_show_schedule if "runs" in report else _show_flows)(out, site, report)
    for it in report["breaches"]:
        size = f"{number(it['amount'])} {it['unit']}"
        out.print(f"breach: {it['part']}.{it['limit']} by {size} at {_clock(it['time'])}: {it['cause']}")
    _lines(out, "note", report["notes"])


def _show_flows(out: Console, site: Site, report: Report) -> None:
    shown = {name: it for name, it in report["series"].items() if not name.endswith(("_low", "_high"))}
    out.print(_by_time(site, report["times"], shown))
    cost, worst = (money(site, report["figures"][name]) for name in ("cost", "worst_case_cost"))
    out.print(f"\nCost at the forecast {cost}; at the worst {worst}. Volumes are at the end of each step.")


def _show_schedule(out: Console, site: Site, report: Report) -> None:
    shown = {name: it for name, it in report["series"].items() if name.endswith((".on", ".level"))}
    out.print(_by_time(site, report["times"], shown))
    cost = money(site, report["figures"]["cost"])
    out.print(f"\nCost {cost}. A pump's figure is the share of the step that it runs. Levels are at the step's end.")
    for pump, runs in report["runs"].items():
        out.print(f"{pump} runs {', '.join(map(_run, runs))}" if runs else f"{pump} stays off", soft_wrap=True)
    if costs := [money(site, other["figures"]["cost"]) for other in report["alternatives"]]:
        out.print(f"Alternatives, which --json gives in full, cost {'; '.join(costs)}.", soft_wrap=True)


def _run(run: Report) -> str:
    speed = f" at speed {run['speed']:g}" if run["speed"] != 1 else ""
    return f"{run['from'][11:16]} to {run['to'][11:16]}{speed}"


def show_stress(site: Site, report: Report) -> None:
    out, figures = console(), report["figures"]
    out.print(f"Plan of {report['model']} for {site.name} ({report['status']}), on {report['days']:,} random days\n")
    counts = {
        "an EPANET warning": "days_with_warnings",
        "a pressure beyond its limit": "days_with_pressure_breaches",
        "a flow or velocity beyond its limit": "days_with_flow_breaches",
        "a tank outside its band": "days_outside_band",
    }
    out.print(table(["days with", ""], ((what, f"{figures[name]:,}") for what, name in counts.items())))
    cost = {name: money(site, amount) for name, amount in figures.items() if "cost" in name}
    out.print(
        f"\nCost in EPANET {cost['mean_cost']} on average, with a standard deviation of {cost['cost_deviation']}."
    )
    out.print(f"It ranges from {cost['lowest_cost']} to {cost['highest_cost']}.")
    out.print(f"The plan expects {cost['planned_cost']}; at the worst {cost['planned_worst_case_cost']}.")
    _lines(out, "warning", (f"{what}, on {days} of the days" for what, days in report["warnings"].items()))
    for it in report["breaches"]:
        size = f"{number(it['amount'])} {it['unit']}"
        out.print(f"breach: {it['part']}.{it['limit']}, on {it['days']} of the days; at the worst {size}")
    _lines(out, "note", report["notes"])


def show_forecast(site: Site, report: Report) -> None:
    out = console()
    out.print(_by_time(site, report["times"], report["series"]))
    _lines(out, "note", report["notes"])


def show_replay(site: Site, report: Report) -> None:
    out, figures = console(), report["figures"]
    out.print(f"Replay of {site.name}: {report['cycles']:,} cycles, {report['failed_cycles']:,} failed\n")
    (_show_flow_scores if "ideal_cost" in figures else _show_piped_scores)(out, site, figures)
    filled = (f"{hours:g} h of {name} come from its usual profile" for name, hours in report["filled_hours"].items())
    _lines(out, "gaps", filled)
    _lines(out, "alarm", (f"{name}, {count} time{'s' * (count != 1)}" for name, count in report["alarms"].items()))


def _show_piped_scores(out: Console, site: Site, figures: Mapping[str, float]) -> None:
    counts = {
        "tank-hours outside the band": "hours_outside_band",
        "tank-hours empty": "hours_empty",
        "tank-hours full": "hours_full",
        "hours outside other limits": "hours_outside_limits",
        "most starts of a pump in 24 h": "most_starts",
    }
    costs = ("cost", money(site, figures["cost"]), money(site, figures["baseline_cost"]))
    rows = ((what, number(figures[name]), number(figures[f"baseline_{name}"])) for what, name in counts.items())
    out.print(table(["", "Standpipe", "the PLC alone"], [costs, *rows]))


def _show_flow_scores(out: Console, site: Site, figures: Mapping[str, float]) -> None:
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
