"""Where the lines and the ticks of a report's chart go."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from controller.site.calendar import DAY, Calendar
from controller.site.trace import Floats

WIDTH, HEIGHT = 1000, 200
Values = Sequence[float | None]


class Drawing(NamedTuple):
    """The page stretches the paths to fit, and places each tick at its percentage, so that text keeps its size."""

    title: str
    unit: str
    paths: list[tuple[str, str]]
    """Each one's style, and its outline."""
    upright: list[tuple[float, str]]
    across: list[tuple[float, str]]


def over_time(calendar: Calendar, edges: Sequence[float], chart: Mapping[str, Any]) -> Drawing:
    """A line that stands for several steps is drawn as the range from their least to their most."""
    xs = np.interp(edges, [edges[0], edges[-1]], [0, WIDTH])
    middles = (xs[:-1] + xs[1:]) / 2
    ticks = _ticks([*chart["limits"], *(it for ends in chart["lines"].values() for it in ends)])
    paths = [("limit", _path(xs[:-1], xs[1:], it, ticks)) for it in chart["limits"]]
    for name, (lows, highs) in sorted(chart["lines"].items()):
        if lows == highs:
            paths.append((name, _path(xs[1:], xs[1:], lows, ticks)))
        else:
            paths += [(name, _path(middles, middles, it, ticks)) for it in (lows, highs)]
    title = chart["quantity"] if chart["quantity"] != "shortage" else "Demand that went unmet"
    return Drawing(title, chart["unit"], paths, _labelled(ticks), list(_dates(calendar, edges[0], edges[-1])))


def over_a_day(title: str, unit: str, lines: Mapping[str, Values]) -> Drawing:
    xs, ticks = np.linspace(0, WIDTH, 25), _ticks([[0.0], *lines.values()])
    paths = [(name, _path(xs[:-1], xs[1:], values, ticks)) for name, values in sorted(lines.items())]
    return Drawing(title, unit, paths, _labelled(ticks), [(100 * it / 24, f"{it:02}:00") for it in range(0, 24, 6)])


def _ticks(lines: Sequence[Values]) -> list[float]:
    known = [it for values in lines for it in values if it is not None] or [0.0]
    low, high = min(known), max(known)
    span = max(high - low, 1e-3 * abs(high)) or 1.0
    power = 10 ** math.floor(math.log10(span / 4))
    step = next(power * it for it in (1, 2, 5, 10) if power * it >= span / 5)
    first = math.floor(low / step + 1e-9)
    return [step * it for it in range(first, max(math.ceil(high / step - 1e-9), first + 1) + 1)]


def _labelled(ticks: Sequence[float]) -> list[tuple[float, str]]:
    return [(100 * place / (len(ticks) - 1), f"{it:,.10g}") for place, it in enumerate(ticks)]


def _path(starts: Floats, ends: Floats, values: Values, ticks: Sequence[float]) -> str:
    """Each value runs from its start to its end, and a gap breaks the line."""
    strokes = []
    for is_gap, run in groupby(zip(starts, ends, values, strict=True), lambda it: it[2] is None):
        if not is_gap:
            heights = ((x, np.interp(y or 0.0, [ticks[0], ticks[-1]], [HEIGHT, 0])) for *xs, y in run for x in xs)
            strokes.append("M" + "L".join(dict.fromkeys(f"{x:.1f} {y:.1f}" for x, y in heights)))
    return "".join(strokes)


def _dates(calendar: Calendar, start: float, end: float) -> Iterator[tuple[float, str]]:
    form = "%d %b %H:%M" if end - start < 4 * DAY else "%d %b" if end - start < 400 * DAY else "%b %Y"
    for share in (0.0, 0.25, 0.5, 0.75):
        time = start + share * (end - start)
        time = time if "%H" in form else max(calendar.midnight(time + DAY / 2), start)
        yield 100 * (time - start) / (end - start), calendar.local(time).strftime(form).lstrip("0")
