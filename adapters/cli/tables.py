"""Results as people read them."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from pathlib import Path
from textwrap import fill

from rich.console import Console

from adapters.cli import drought_tables, salinity_tables
from adapters.cli.layout import Report, by_time, clock, console, lines, money, number, quantities, table
from controller.site.site import Site


def show_check(site: Site, path: Path, report: Report) -> None:
    out = console()
    tables: dict[str, Sized] = {
        "source": [name for name in site.sources if name not in site.aquifers],
        **({"aquifer": site.aquifers} if site.aquifers else {}),
        "tank": site.tanks,
        **({"reservoir": site.reservoirs} if site.reservoirs else {}),
        "link": [name for name in site.links if name not in site.reverses.values()],
        "demand": site.demands,
        "model": site.models,
    }
    counts = ", ".join(f"{len(parts)} {kind}{'s' * (len(parts) != 1)}" for kind, parts in tables.items())
    out.print(f"{path.name} is sound: {counts}.")
    lines(out, "warning", report["warnings"])
    if "readings" in report:
        out.print(quantities(site, "reading", report["readings"]))


def show_plan(site: Site, report: Report) -> None:
    out = console()
    title = f"Plan {report['number']}" if "number" in report else "Plan"
    out.print(f"{title} of {report['model']} for {site.name}: {report['status']}\n")
    show = {
        "robust_pumping": _show_flows,
        "pump_combinations": _show_schedule,
        "hedging": drought_tables.show_hedging,
        "drought": drought_tables.show_allocation,
        "salinity": salinity_tables.show_blend,
    }
    show.get(report["kind"], _show_series)(out, site, report)
    show_reasons(out, "Why, in the first step", report.get("reasons", {}))
    for it in report["breaches"]:
        size = f"{number(it['amount'])} {it['unit']}"
        out.print(f"breach: {it['part']}.{it['limit']} by {size} at {clock(it['time'])}: {it['cause']}")
    lines(out, "note", report["notes"])


def show_reasons(out: Console, title: str, reasons: Mapping[str, str]) -> None:
    if reasons:
        out.print(f"\n{title}:")
    for quantity, reason in reasons.items():
        out.print(fill(f"{quantity}: {reason}", min(out.width, 80), initial_indent="  ", subsequent_indent="    "))


def _show_series(out: Console, site: Site, report: Report) -> None:
    shown = {name: it for name, it in report["series"].items() if not name.endswith(("_low", "_high"))}
    out.print(by_time(site, report["times"], shown))


def _show_flows(out: Console, site: Site, report: Report) -> None:
    _show_series(out, site, report)
    cost, worst = (money(site, report["figures"][name]) for name in ("cost", "worst_case_cost"))
    out.print(f"\nCost at the forecast {cost}; at the worst {worst}. Volumes are at the end of each step.")


def _show_schedule(out: Console, site: Site, report: Report) -> None:
    shown = {name: it for name, it in report["series"].items() if name.endswith((".on", ".level"))}
    out.print(by_time(site, report["times"], shown))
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
    lines(out, "warning", (f"{what}, on {days} of the days" for what, days in report["warnings"].items()))
    for it in report["breaches"]:
        size = f"{number(it['amount'])} {it['unit']}"
        out.print(f"breach: {it['part']}.{it['limit']}, on {it['days']} of the days; at the worst {size}")
    lines(out, "note", report["notes"])


def show_forecast(site: Site, report: Report) -> None:
    out = console()
    out.print(by_time(site, report["times"], report["series"]))
    lines(out, "note", report["notes"])


def show_replay(site: Site, report: Report) -> None:
    out, figures = console(), report["figures"]
    out.print(f"Replay of {site.name}: {report['cycles']:,} cycles, {report['failed_cycles']:,} failed\n")
    if "salinity_excess" in figures:
        salinity_tables.show_scores(out, site, figures)
    elif "reliability" in figures:
        drought_tables.show_scores(out, site, figures)
    else:
        (_show_flow_scores if "ideal_cost" in figures else _show_piped_scores)(out, site, figures)
    filled = (f"{hours:g} h of {name} come from its usual profile" for name, hours in report["filled_hours"].items())
    lines(out, "gaps", filled)
    lines(out, "alarm", (f"{name}, {count} time{'s' * (count != 1)}" for name, count in report["alarms"].items()))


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
