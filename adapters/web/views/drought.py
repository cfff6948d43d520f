"""Storage against the triggers, the phase and its outlook, the trade-off and the bottlenecks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from adapters.web.board import Board
from adapters.web.views.lines import Line, Panel, Window, chart, finite, joined, line, stepped
from adapters.web.views.past import Past
from adapters.web.views.planned import Planned, present_plans
from adapters.web.views.tradeoff import Tradeoffs
from controller.models.hedging.pooling import capacity_of, pool
from controller.models.hedging.rule import Policy
from controller.models.hedging.store import Store
from controller.plans import IN_FULL
from controller.site.allocating import settings_of
from controller.site.trace import Floats, Trace

NO_PLAN: Panel = {"title": "No plan", "text": "There is no plan yet. The alarms say why, if a solve has failed."}


def models(board: Board) -> list[str]:
    return [name for name, view in board.views.items() if view.allocator and not view.blends]


def long_window(board: Board, plans: Sequence[Planned]) -> Window:
    """To the end of the longest plan, and back a third as far."""
    now, end = board.clock.now(), max(float(plan.edges[-1]) for plan in plans)
    return Window(now - max(float(it.edges[-1] - it.edges[0]) for it in plans) / 3, now, max(now, end))


def told_apart(panels: list[Panel], plan: Planned, plans: Sequence[Planned]) -> list[Panel]:
    """One plan's panels, with its model in their titles if the page has other plans."""
    return [it | {"title": f"{it['title']} ({plan.report['model']})"} for it in panels] if len(plans) > 1 else panels


def drought_view(board: Board, tradeoffs: Tradeoffs) -> list[Panel]:
    if not (plans := present_plans(board, models(board))):
        return [NO_PLAN]
    window = long_window(board, plans)
    past, panels = Past(board, window), [_summary(board, plans)]
    for plan in sorted(plans, key=lambda it: it.report["kind"] != "hedging"):
        if plan.report["kind"] == "hedging":
            own = [_storage(plan, [*plan.site.reservoirs], past, window), _chances(plan)]
        else:
            own = [_storage(plan, [it], past, window) for it in plan.site.reservoirs]
            own += [_supply(plan, window), tradeoffs.panel(plan), _bottlenecks(plan)]
        panels += told_apart(own, plan, plans)
    return panels


def _shares(plan: Planned) -> dict[str, Floats]:
    """Of each district's demand, in each step."""
    wanted = {name: plan.forecast(f"{name}.flow").values for name in plan.site.demands}
    return {
        name: np.divide(plan.series(f"{name}.supply").values, flows, out=np.ones(len(flows)), where=flows > 0)
        for name, flows in wanted.items()
    }


def _summary(board: Board, plans: Sequence[Planned]) -> Panel:
    site, readings, tiles = board.site, board.status().readings, list[list[object]]()
    for plan in (it for it in plans if "phase" in it.report["figures"]):
        phase = int(plan.report["figures"]["phase"])
        tiles.append(["Phase", f"Phase {phase}" if phase else "No rationing", "by the plan", "medium" * bool(phase)])
    steps = [(it.step_at(board.clock.now()), _shares(it)) for it in plans]
    least = min((own[step] for step, shares in steps for own in shares.values()), default=1.0)
    short = bool(least < IN_FULL - 1e-3)
    tiles.append(["Supply", f"{least:.0%}", "rationed, at the worst-off" if short else "of demand", "medium" * short])
    for name, reservoir in site.reservoirs.items():
        volume = readings.get(f"{name}.volume")
        share = (
            "no reading" if volume is None else f"{volume * site.units.size('volume') / reservoir.overflow:.0%} full"
        )
        tiles.append([name, [volume, site.units.volume], share])
    return {"title": "Now", "tiles": tiles}


def _storage(plan: Planned, names: Sequence[str], past: Past, window: Window) -> Panel:
    site, size, edges = plan.site, plan.site.units.size("volume"), plan.edges
    measured, lines = [past.readings(f"{it}.volume") for it in names], list[Line]()
    planned = np.sum([plan.course(it)[1] for it in names], axis=0) / size
    if (outlook := plan.report.get("outlook", {})).get("years"):
        low, median = (joined(edges, [planned[0], *outlook[it]]) for it in ("volume_low", "volume_median"))
        lines.append(line("From a usual year to the driest in ten", "envelope", median, base=low))
    dead = Trace(edges, np.sum([plan.forecast(f"{it}.min_volume").values for it in names], axis=0))
    capacity = sum(site.reservoirs[it].overflow for it in names)
    lines += [
        line("Least and full", "limit", stepped(it, window.start, window.end, size))
        for it in (dead, Trace.flat(window.start, window.end, capacity))
    ]
    triggers = [joined(edges[:-1], it / size) for it in trigger_volumes(plan)]
    label = f"Triggers of phases 1 to {len(triggers)}, from the top" if len(triggers) > 1 else "Trigger"
    lines += [
        *(line(label, "trigger", it) for it in triggers),
        line("Planned", "planned", joined(edges, planned)),
        line("Measured", "measured", joined(measured[0][0], np.sum([it for _, it in measured], axis=0) / size)),
    ]
    title = "Storage against the triggers" if triggers else f"Storage in {', '.join(names)}"
    return chart(title, site.units.volume, window, lines, floor=0, tall=True)


def trigger_volumes(plan: Planned) -> Iterator[Floats]:
    """For each phase, the storage under which it is declared at the start of each step, given the expected inflow."""
    if not (triggers := plan.report["figures"].get("triggers")):
        return
    site, edges = plan.site, plan.edges
    policy = Policy(capacity_of(site), tuple(triggers), tuple(settings_of(site).rations))
    rows = Store(policy.capacity).reduce(pool(site, edges, plan.situation.outlook.values.__getitem__, {}))
    opened = plan.situation.outlook.grid.cadence.covering(edges[0], edges[1])[0]
    elapsed = [float((edges[0] - opened) / (edges[1] - opened)), *[0.0] * (len(rows) - 1)]
    for bound in policy.bounds:
        needed = (policy.trigger_volume(row, over, bound) for row, over in zip(rows, elapsed, strict=True))
        yield np.array(
            [max(it - row.prospect, 0.0) / max(row.kept, 1e-9) for it, row in zip(needed, rows, strict=True)]
        )


def _chances(plan: Planned) -> Panel:
    outlook, local = plan.report["outlook"], plan.site.calendar.local
    if not outlook["years"]:
        return {"title": "Outlook", "text": "It needs a whole year of the rivers' record."}
    months = zip(plan.edges, *outlook["phases"], outlook["dry"], strict=False)
    return {
        "title": "Outlook",
        "heads": ["Month", "No rationing", *(f"Phase {it}" for it in range(1, len(outlook["phases"]))), "Runs dry"],
        "rows": [[f"{local(time):%b %Y}", *(f"{it:.0%}" if it else "·" for it in row)] for time, *row in months],
        "text": f"The chance of each phase, from {outlook['years']} past years run forward from today's storage.",
    }


def _supply(plan: Planned, window: Window) -> Panel:
    ahead = window._replace(start=float(plan.edges[0]))
    shares = _shares(plan)
    wanted = [plan.forecast(f"{it}.flow").values for it in shares]
    whole = np.average([*shares.values()], axis=0, weights=np.add(wanted, 1e-12))
    lines = [
        line(label, style, stepped(Trace(plan.edges, 100 * values), ahead.start, ahead.end))
        for label, style, values in (
            ("All districts", "other", whole),
            ("The worst-off", "planned", np.min([*shares.values()], axis=0)),
        )
    ]
    return chart("Planned supply", "% of demand", ahead, lines, floor=0, ceiling=100, tall=True)


def _bottlenecks(plan: Planned) -> Panel:
    units = {"net_revenue": plan.site.currency, "final_storage": plan.site.units.volume}
    rows = [
        [
            f"{it['part']}.{it['limit']}",
            f"{it['ease']} it by 1 {it['unit']}",
            [finite(100 * it["worth"]), "points"]
            if it["objective"] == "reliability"
            else [it["worth"], units.get(it["objective"])],
            it["objective"].replace("_", " "),
        ]
        for it in plan.report["bottlenecks"]
    ]
    text = "Each gain is the rate for a small change." if rows else "No limit holds the plan back."
    return {"title": "Bottlenecks", "heads": ["Limit", "To", "Gains", "Of"], "rows": rows, "text": text}
