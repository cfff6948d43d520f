"""The last and the next 24 hours of a tank, or of a station. A pumped link counts as a station."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from adapters.web.board import Board
from adapters.web.views.lines import Gauge, Line, Panel, Points, Window, chart, joined, line, stepped
from adapters.web.views.past import Past
from adapters.web.views.planned import Planned, plan_by, present_plans
from controller.site.calendar import DAY, Cadence, weekday_of
from controller.site.site import Site
from controller.site.trace import Floats, Trace

_STACKED = {"wide": True, "aligned": True}


def _pumping(board: Board) -> dict[str, Site]:
    return {name: view for name, view in board.views.items() if not view.allocator}


def tanks(board: Board) -> list[str]:
    return list(dict.fromkeys(name for view in _pumping(board).values() for name in view.tanks))


def stations(board: Board) -> list[str]:
    views = _pumping(board).values()
    switched = [name for view in views if view.piped for name in view.piped.stations]
    links = (it for view in views for it in view.pumps if it not in view.reverses.values())
    return list(dict.fromkeys([*switched, *(it for it in links if board.site.links[it].station not in switched)]))


def _ends(board: Board, station: str) -> list[str]:
    """The tanks that it fills or draws from. All of an EPANET network's, if no link says."""
    site = board.deployment.site
    links = [link for name, link in site.links.items() if station in (name, link.station)]
    ends = [
        it
        for link in links
        for end, forward in ((link.to, True), (link.origin, False))
        for it in site.network.stores_near(end, forward=forward)
    ]
    return [
        it for it in dict.fromkeys(ends if links or not site.piped else site.piped.layout.tanks) if it in tanks(board)
    ]


def tank_view(board: Board, name: str) -> list[Panel]:
    days = _Days(board)
    return [
        days.level(name),
        *days.demand(name),
        *(days.pumps(it) for it in stations(board) if name in _ends(board, it)),
    ]


def station_view(board: Board, name: str) -> list[Panel]:
    days, ends = _Days(board), _ends(board, name)
    demand = days.demand(ends[0]) if ends else []
    return [days.pumps(name) | {"tall": True}, *(days.level(it) | {"tall": False} for it in ends), *demand]


class _Days:
    def __init__(self, board: Board) -> None:
        now = board.clock.now()
        self._board, self._site, self._window = board, board.site, Window(now - DAY, now, now + DAY)
        self._past = Past(board, self._window)
        self._plans = present_plans(board, _pumping(board))
        """Slowest first."""
        self._earlier = [plan for model in _pumping(board) for plan in self._since_yesterday(model)]

    def _since_yesterday(self, model: str) -> Iterable[Planned]:
        """Enough old plans that their forecasts cover the past day."""
        stride = self._site.models[model].horizon.usual / 2
        times = np.arange(self._window.start // stride * stride, self._window.now, stride).tolist()
        return filter(None, (plan_by(self._board, model, time) for time in times))

    def _forecast(self, quantity: str) -> Trace:
        """At each time, by the newest of those plans that had been made."""
        plans = sorted([*self._earlier, *self._plans], key=lambda it: it.edges[0])
        traces = [trace for plan in plans if len((trace := plan.forecast(quantity)).values)]
        return reduce(Trace.overlaid, traces, Trace.empty())

    def _planning(self, quantity: str) -> Planned | None:
        return next((it for it in reversed(self._plans) if quantity in it.report["series"]), None)

    def level(self, name: str) -> Panel:
        gauge, (start, _, end), lines = Gauge(self._site, name), self._window, list[Line]()

        def shown(times: Floats, volumes: Floats) -> Points:
            return joined(times, gauge.shown(volumes))

        if plan := self._planning(f"{name}.volume_low"):
            low, high = (shown(*plan.course(name, word)) for word in ("volume_low", "volume_high"))
            lines.append(line("Envelope", "envelope", high, base=low))
        for key in ("min_volume", "max_volume"):
            limit = self._forecast(f"{name}.{key}")
            lines.append(line("Band", "limit", stepped(Trace(limit.edges, gauge.shown(limit.values)), start, end)))
        if plan := self._planning(f"{name}.volume"):
            lines.append(line(f"Plan {plan.report['number']}", "planned", shown(*plan.course(name))))
        lines.append(line("Measured", "measured", shown(*self._past.readings(f"{name}.volume"))))
        floor, ceiling = gauge.shown(np.array([0.0, self._site.tanks[name].overflow])).tolist()
        title = f"{gauge.word.capitalize()} of {name}"
        return chart(title, gauge.unit, self._window, lines, floor=floor, ceiling=ceiling, tall=True, **_STACKED)

    def demand(self, tank: str) -> list[Panel]:
        """What draws on it. Where only an EPANET network is planned, all that network's demand."""
        site, (start, now, end) = self._site, self._window
        if (plan := next((it for it in self._plans if tank in it.site.tanks), None)) is None:
            return []
        view, network = plan.site, plan.site.network
        names = (
            [*view.demands]
            if view.piped
            else [it for it, at in network.drawn_at.items() if at in network.drawing_on(tank)]
        )
        steps = Cadence(site.calendar.midnight(start), view.models[plan.report["model"]].step, site.calendar)
        edges, size = steps.covering(start, end), site.units.size("flow")
        in_file = _in_file(view, edges)
        if not names and not in_file.any():
            return []

        def total(traces: Iterable[Trace]) -> Floats:
            return sum((it.mean(edges) for it in traces), np.zeros(len(edges) - 1))

        forecast = total(self._forecast(f"{it}.flow") for it in names) + in_file
        spread = total(Trace(plan.edges, plan.situation.outlook.spreads[f"{it}.flow"]) for it in names)
        spread += in_file * (view.piped.table.uncertainty if view.piped else 0.0)
        low, high = (
            stepped(Trace(edges, it), now, end, size) for it in ((forecast - spread).clip(0), forecast + spread)
        )
        drawn = total(self._past.trace(f"{it}.flow").overlaid(self._past.trace(f"{it}.supply")) for it in names)
        lines = [
            line("Its band", "envelope", high, base=low),
            line("Forecast", "planned", stepped(Trace(edges, forecast), start, end, size)),
            line("Drawn", "measured", [] if in_file.any() else stepped(Trace(edges, drawn), start, now, size)),
        ]
        title = "Demand of the network" if view.piped else f"Demand on {tank}"
        return [chart(title, site.units.flow, self._window, lines, floor=0, **_STACKED)]

    def pumps(self, name: str) -> Panel:
        site, (start, now, end) = self._site, self._window
        if station := next((it.piped.stations.get(name) for it in _pumping(self._board).values() if it.piped), None):
            lanes = station.pumps[::-1]
            lines = [it for lane, pump in enumerate(lanes) for it in self._runs(pump, lane)]
            return chart(
                f"Pumps of {name}", "", self._window, [*self._price(station.tariff), *lines], lanes=lanes, **_STACKED
            )
        flow, size = f"{name}.flow", site.units.size("flow")
        plan, ran = self._planning(flow), self._past.trace(flow)
        if (reverse := site.reverses.get(name)) and len(ran.values):
            ran = Trace(ran.edges, ran.values - np.nan_to_num(self._past.trace(f"{reverse}.flow").mean(ran.edges)))
        lines = [
            *self._price(site.links[name].tariff),
            line("Pumped", "ran", stepped(ran, start, now, size)),
            line("Planned", "scheduled", stepped(plan.series(flow), now, end, size) if plan else []),
        ]
        return chart(f"Flow of {name}", site.units.flow, self._window, lines, floor=0, **_STACKED)

    def _runs(self, pump: str, lane: int) -> Sequence[Line]:
        (start, now, end), instant = self._window, self._site.calendar.instant
        ran, planned = self._past.trace(f"{pump}.on").overlaid(self._past.trace(f"{pump}.speed")), Trace.empty()
        for plan in (it for it in self._plans if pump in it.report.get("runs", ())):
            runs = (Trace.flat(instant(it["from"]), instant(it["to"]), it["speed"]) for it in plan.report["runs"][pump])
            planned = reduce(Trace.overlaid, runs, Trace.flat(plan.edges[0], plan.edges[-1], 0.0))
        return [
            line("Ran", "ran", stepped(ran, start, now), lane=lane),
            line("Planned", "scheduled", stepped(planned, now, end), lane=lane),
        ]

    def _price(self, tariff: str | None) -> Sequence[Line]:
        points = stepped(self._forecast(f"{tariff}.price"), self._window.start, self._window.end) if tariff else []
        return [line(f"Price, {self._site.currency}/kWh, on the right", "price", points)] if points else []


def _in_file(view: Site, edges: Floats) -> Floats:
    """In each step, the demand of an EPANET file's junctions that no demand of the site replaces."""
    total = np.zeros(len(edges) - 1)
    if view.piped:
        walls = view.calendar.wall((edges[:-1] + edges[1:]) / 2)
        of_week = (weekday_of(walls) + walls % DAY / DAY) / 7
        zoned = {it for junctions in view.piped.zones.values() for it in junctions}
        for week in (it for junction, it in view.piped.layout.weekly_demands.items() if junction not in zoned):
            total += np.array(week)[(of_week * len(week)).astype(int)]
    return total
