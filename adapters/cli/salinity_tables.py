"""Plans, replays and trade-offs of the salinity model, as people read them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from rich.console import Console

from adapters.cli.layout import Report, money, number, table
from controller.site.site import Site

MOST_COLUMNS = 9
"""A table with more goes on below, so that it fits a terminal."""
_COSTS = {
    "desalination_cost": "desalination",
    "levy_cost": "extraction levy",
    "conveyance_cost": "conveyance",
    "water_cost": "other water",
    "total_revenue": "less revenue",
}


def show_blend(out: Console, site: Site, report: Report) -> None:
    series, figures = report["series"], report["figures"]

    def columns(word: str, parts: Iterable[str], show: Callable[[float], str] = number) -> dict[str, list[str]]:
        return {name: [*map(show, series[f"{name}.{word}"])] for name in parts if f"{name}.{word}" in series}

    def salinities(parts: Iterable[str]) -> dict[str, list[str]]:
        return columns("salinity", parts, "{:,.0f}".format)

    flows = columns("flow", site.sources, _flow(series))
    removals = columns("removal_ratio", site.sources, "{:.3%}".format)
    states = {
        f"\nlevel\n{site.units.length}": columns("level", site.aquifers, "{:,.2f}".format),
        f"\nvolume\n{site.units.volume}": columns("volume", site.reservoirs),
        "\nsalinity\nmg/L": salinities([*site.aquifers, *site.reservoirs]),
    }
    optional = [name for name, demand in site.demands.items() if demand.required < 1]
    sections = {
        f"Mean flow from each source, in {site.units.flow}": flows,
        "Salt removed by each plant that runs": {
            name: [cell * (flow != "0") for cell, flow in zip(cells, flows[name], strict=True)]
            for name, cells in removals.items()
        },
        "At the end of each step": {name + head: it[name] for head, it in states.items() for name in it},
        f"Supply to the demands that may go short, in {site.units.flow}": columns("supply", optional, _flow(series)),
        "Salinity of each demand's water, in mg/L": salinities(site.demands),
    }
    for title, section in sections.items():
        _show_by_step(out, title, report["times"], section)
    rows = [(what, money(site, figures[name])) for name, what in _COSTS.items() if figures[name]]
    rows += [("cost", money(site, figures["cost"])), ("lower bound", money(site, figures["lower_bound"]))]
    out.print(table(["present value", ""], [*rows, ("gap", f"{figures['gap']:.3%}")]), "")
    if site.aquifers or site.reservoirs:
        out.print(f"The final storage is {number(figures['final_storage'])} {site.units.volume}.")
    out.print("No plan can cost less than the lower bound. --json gives every flow.")


def show_scores(out: Console, site: Site, figures: Mapping[str, float]) -> None:
    scores: dict[str, tuple[str, Callable[[float], str]]] = {
        "cost": ("cost", lambda amount: money(site, amount)),
        "reliability": ("reliability (the worst-off demand)", "{:.1%}".format),
        "salinity_excess": ("worst salinity over a demand's limit", "{:,.1f} mg/L".format),
        "hours_outside_band": ("days with a store below its lowest", lambda hours: f"{hours / 24:,.0f}"),
        "final_storage": ("final storage", lambda amount: f"{number(amount)} {site.units.volume}"),
    }
    rows = (
        [what, *(show(figures[run + name]) if run + name in figures else "" for run in ("", "baseline_", "ideal_"))]
        for name, (what, show) in scores.items()
    )
    out.print(table(["", "Standpipe", "baseline", "perfect foresight"], rows))


def show_levies(out: Console, report: Report) -> None:
    def shown(name: str, value: float) -> str:
        return f"{value:.3%}" if name == "gap" else f"{value:,.10g}" if name == "levy" else number(value)

    heads = [f"{name.removesuffix('.final_storage')}\n{unit}" for name, unit in report["units"].items()]
    out.print(table(heads, ([shown(name, point[name]) for name in report["units"]] for point in report["points"])), "")
    out.print("The operating cost is the present value of all but the levy, less any revenue.")
    out.print("Under each store's name is its part of the final storage.")


def _flow(series: Mapping[str, list[float]]) -> Callable[[float], str]:
    """A solver's trickle is shown as none."""
    least = 1e-6 * max((max(values) for name, values in series.items() if name.endswith(".flow")), default=0.0)
    return lambda flow: number(flow if flow > least else 0.0)


def _show_by_step(out: Console, title: str, times: list[str], columns: Mapping[str, list[str]]) -> None:
    heads = list(columns)
    if heads:
        out.print(f"{title}:\n")
    tables = -(-len(heads) // MOST_COLUMNS)
    for index in range(tables):
        some = heads[index * len(heads) // tables : (index + 1) * len(heads) // tables]
        rows = zip((time[:10] for time in times), *(columns[head] for head in some), strict=True)
        out.print(table(["from", *some], rows, close=True), "")
