"""A cascade's results, for people."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

from adapters.cli.layout import Report, console, lines, money, number, table
from controller.site.site import Site


def show_replay(site: Site, report: Report) -> None:
    out, figures, volume = console(), report["figures"], site.units.volume
    out.print(f"Replay of {site.name}: {report['cycles']:,} cycles, {report['failed_cycles']:,} failed\n")
    cycles = ((name, f"{it['cycles']:,}", f"{it['failed_cycles']:,}") for name, it in report["models"].items())
    out.print(table(["model", "cycles", "failed"], cycles), "")
    scores: dict[str, tuple[str, Callable[[float], str]]] = {
        "cost": ("cost", lambda it: money(site, it)),
        "reliability (the worst-off district)": ("reliability", "{:.1%}".format),
        "demand unmet": ("shortfall_volume", lambda it: f"{number(it)} {volume}"),
        "final storage": ("final_storage", lambda it: f"{number(it)} {volume}"),
        "salinity over its limit": ("salinity_excess", lambda it: f"{number(it)} mg/L"),
        "tank-hours outside the band": ("hours_outside_band", number),
        "tank-hours empty": ("hours_empty", number),
    }
    rows = [
        (what, shown(figures[name]), shown(figures[f"baseline_{name}"]))
        for what, (name, shown) in scores.items()
        if name in figures
    ]
    out.print(table(["", "Standpipe", "the PLC alone"], rows))
    limits = defaultdict(list)
    for it in report["handed_down"]:
        limits[f"{it['model']} to {it['to_model']}", f"{it['source']}.{it['limit']}"].append(it)
    if limits:
        heads = ["handed down", "limit", "periods", "firm", "firm and exceeded", f"by at most ({volume})"]
        out.print("", table(heads, (key + _kept(own) for key, own in limits.items())))
    filled = (f"{hours:g} h of {name} come from its usual profile" for name, hours in report["filled_hours"].items())
    lines(out, "gaps", filled)
    lines(out, "alarm", (f"{name}, {count} time{'s' * (count != 1)}" for name, count in report["alarms"].items()))


def _kept(periods: list[Report]) -> tuple[str, ...]:
    firm = [it for it in periods if it["firm"]]
    over = [it["used"] - it["volume"] for it in firm if it["used"] > it["volume"] * (1 + 1e-6)]
    return str(len(periods)), str(len(firm)), str(len(over)), number(max(over, default=0.0))


def show_models(report: Report) -> None:
    """Of a running cascade."""
    rows = (
        (
            name,
            str(it["plan"] or it["source"].replace("_", " ").replace("plc", "nothing")),
            str(it["latest_plan"] or ""),
        )
        for name, it in report["models"].items()
    )
    console().print("", table(["model", "follows", "latest plan"], rows))
