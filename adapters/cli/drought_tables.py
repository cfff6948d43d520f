"""Plans and replays of the models that share out water, as people read them."""

from __future__ import annotations

from calendar import month_abbr
from collections.abc import Callable, Mapping

from rich.console import Console

from adapters.cli.layout import Report, by_time, money, number, table
from controller.site.site import Site

MOST_SUPPLIES = 6
"""Beyond so many districts, a table has only their total."""


def show_hedging(out: Console, site: Site, report: Report) -> None:
    figures, design, outlook = report["figures"], report["design"], report["outlook"]
    out.print(by_time(site, report["times"], _storage_and_supply(report, ".phase", ".supply_share")))
    ranges = ", ".join(f"{it['from']} to {it['to']}" for it in design["ranges"])
    out.print(f"\nTriggers, in months of demand, by the method {design['method']}:\n")
    out.print(table(month_abbr[1:], [[f"{trigger:.2f}" for trigger in figures["triggers"]]]))
    ours, standard = figures["max_shortage"], figures["standard_max_shortage"]
    out.print(f"\nDesigned on {ranges}.", soft_wrap=True)
    out.print(f"The largest shortage there is {ours:.1%}, and under the standard policy {standard:.1%}.")
    if outlook["years"]:
        out.print(f"\nThe outlook, from {outlook['years']} past years run forward from today's storage:\n")
        heads = ["no rationing", *(f"phase {phase}" for phase in range(1, len(outlook["phases"]))), "runs dry"]
        months = zip(report["times"], *outlook["phases"], outlook["dry"], strict=True)
        rows = ([time[:7], *(f"{chance:.0%}" for chance in chances)] for time, *chances in months)
        out.print(table(["month", *heads], rows))


def show_allocation(out: Console, site: Site, report: Report) -> None:
    figures, rows = report["figures"], _rows(site)
    out.print(by_time(site, report["times"], _storage_and_supply(report)))
    out.print("\nVolumes are at the end of each step. --json gives every flow.\n")
    out.print(
        table(
            ["over the plan", ""],
            ([what, show(figures[name])] for name, (what, show) in rows.items() if name in figures),
        )
    )
    for it in report["bottlenecks"]:
        size = f"1 {it['unit']}".strip()
        gain = f"{number(it['worth'])} of {it['objective']}"
        out.print(f"bottleneck: to {it['ease']} {it['part']}.{it['limit']} by {size} is worth {gain}", soft_wrap=True)


def show_scores(out: Console, site: Site, figures: Mapping[str, float]) -> None:
    rows = (
        [what, *(show(figures[prefix + name]) for prefix in ("", "baseline_", "ideal_"))]
        for name, (what, show) in _rows(site).items()
        if name in figures and (name != "net_revenue" or figures["baseline_net_revenue"])
    )
    out.print(table(["", "Standpipe", "standard policy", "perfect foresight"], rows))


def _rows(site: Site) -> dict[str, tuple[str, Callable[[float], str]]]:
    def volume(amount: float) -> str:
        return f"{number(amount)} {site.units.volume}"

    return {
        "reliability": ("reliability (the worst-off district)", "{:.1%}".format),
        "max_shortage": ("largest shortage (all districts)", "{:.1%}".format),
        "months_rationed": ("months rationed", number),
        "shortfall_volume": ("demand unmet", volume),
        "streamflow": ("lowest river, over its low flow", "{:.2f}".format),
        "final_storage": ("final storage", volume),
        "net_revenue": ("net revenue", lambda amount: money(site, amount)),
    }


def _storage_and_supply(report: Report, *others: str) -> dict[str, list[float]]:
    def ending(*words: str) -> dict[str, list[float]]:
        return {name: values for name, values in report["series"].items() if name.endswith(words)}

    supplies = ending(".supply")
    if len(supplies) > MOST_SUPPLIES:
        supplies = {"total.supply": [sum(step) for step in zip(*supplies.values(), strict=True)]}
    return ending(".volume") | supplies | ending(*others)
