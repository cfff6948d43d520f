"""The mix of sources, and each aquifer's level and salinity."""

from __future__ import annotations

import numpy as np

from adapters.web.board import Board
from adapters.web.views.drought import NO_PLAN, long_window, told_apart
from adapters.web.views.lines import Gauge, Panel, Window, chart, finite, joined, line, stepped
from adapters.web.views.past import Past
from adapters.web.views.planned import Planned, present_plans
from controller.site.trace import Floats, Trace


def models(board: Board) -> list[str]:
    return [name for name, view in board.views.items() if view.blends]


def salinity_view(board: Board) -> list[Panel]:
    if not (plans := present_plans(board, models(board))):
        return [NO_PLAN]
    window = long_window(board, plans)
    past, panels = Past(board, window), list[Panel]()
    for plan in plans:
        own = [_mix(plan, window), _sources(plan, window.now), _districts(plan, window.now)]
        own += [panel(plan, name, past, window) for panel in (_level, _salinity) for name in plan.site.aquifers]
        panels += told_apart(own, plan, plans)
    return panels


def _drafts(plan: Planned) -> dict[str, Floats]:
    """What each source gives. A reservoir gives what leaves it for the system, and not what its river takes."""
    site, drafts = plan.site, {name: plan.series(f"{name}.flow").values for name in plan.site.sources}
    for name in site.reservoirs:
        links = (it for it in site.network.out_of[name] if site.links[it].to not in (None, *site.reservoirs))
        districts = (it for it, at in site.network.drawn_at.items() if at == name)
        quantities = [*(f"{it}.flow" for it in links), *(f"{it}.supply" for it in districts)]
        drafts[name] = sum((plan.series(it).values for it in quantities), np.zeros(len(plan.edges) - 1))
    return drafts


def _mix(plan: Planned, window: Window) -> Panel:
    site, drafts, ahead = plan.site, _drafts(plan), window._replace(start=float(plan.edges[0]))
    plants = [name for name, it in site.sources.items() if it.desalination]
    kinds = {"Aquifers": [*site.aquifers], "Desalination": plants}
    kinds["Other sources"] = [it for it in drafts if it not in (*site.aquifers, *plants)]
    total, lines = np.zeros(len(plan.edges) - 1), []
    for layer, (label, names) in enumerate(kinds.items()):
        if names:
            below, total = total, total + np.sum([drafts[it] for it in names], axis=0)
            base, top = (
                stepped(Trace(plan.edges, it), ahead.start, ahead.end, site.units.size("flow")) for it in (below, total)
            )
            lines.append(line(label, f"layer{layer}", top, base=base))
    return chart("Source mix", site.units.flow, ahead, lines, floor=0, tall=True)


def _at(trace: Trace, now: float, size: float = 1.0) -> float | None:
    return finite(trace.at(np.array([now]))[0] / size)


def _sources(plan: Planned, now: float) -> Panel:
    units = plan.site.units
    flows = {name: _at(Trace(plan.edges, it), now, units.size("flow")) or 0.0 for name, it in _drafts(plan).items()}
    whole = sum(flows.values()) or 1.0
    rows = [
        [name, [flow, units.flow], f"{flow / whole:.0%}", [_at(plan.series(f"{name}.salinity"), now), "mg/L"]]
        for name, flow in flows.items()
    ]
    return {
        "title": "Sources, as planned for this step",
        "heads": ["Source", "Flow", "Share", "Salinity"],
        "rows": rows,
    }


def _districts(plan: Planned, now: float) -> Panel:
    units = plan.site.units
    rows = [
        [
            name,
            [_at(plan.series(f"{name}.supply"), now, units.size("flow")), units.flow],
            [_at(plan.series(f"{name}.salinity"), now), "mg/L"],
            [_at(plan.forecast(f"{name}.max_salinity"), now), "mg/L"],
        ]
        for name in plan.site.demands
    ]
    heads = ["District", "Supply", "Salinity", "At most"]
    return {"title": "Blends, as planned for this step", "heads": heads, "rows": rows}


def _level(plan: Planned, name: str, past: Past, window: Window) -> Panel:
    gauge, least = Gauge(plan.site, name), plan.site.shown("level", plan.site.aquifers[name].min_level)
    (edges, planned), (times, measured) = plan.course(name), past.readings(f"{name}.volume")
    lines = [
        line("Least", "limit", joined([window.start, window.end], [least, least])),
        line("Planned", "planned", joined(edges, gauge.shown(planned))),
        line("Measured", "measured", joined(times, gauge.shown(measured))),
    ]
    return chart(f"Level of {name}", gauge.unit, window, lines)


def _salinity(plan: Planned, name: str, past: Past, window: Window) -> Panel:
    lines = [
        line("At most", "limit", stepped(plan.forecast(f"{name}.max_salinity"), window.start, window.end)),
        line("Planned", "planned", joined(*plan.course(name, "salinity"))),
        line("Measured", "measured", joined(*past.readings(f"{name}.salinity"))),
    ]
    return chart(f"Salinity of {name}", "mg/L", window, lines)
