"""The panels that a page is made of, and the lines of their charts. static/panels.js draws them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.site.site import Site
from controller.site.trace import Floats, Trace

Panel = dict[str, Any]
Line = dict[str, Any]
Points = list[tuple[float, float | None]]


class Window(NamedTuple):
    start: float
    now: float
    end: float


def finite(value: float | None) -> float | None:
    return float(f"{value:.7g}") if value is not None and math.isfinite(value) else None


def joined(times: Iterable[float], values: Iterable[float]) -> Points:
    return [(round(time), finite(value)) for time, value in zip(times, values, strict=True)]


def stepped(trace: Trace, start: float, end: float, size: float = 1.0) -> Points:
    """Each value holds until a second before the next. `size` is that of the unit to show."""
    near, points = trace.between(start, end), Points()
    edges = near.edges.clip(start, end).round().tolist()
    for opens, closes, value in zip(edges, edges[1:], map(finite, (near.values / size).tolist()), strict=False):
        if points and points[-1][1] == value:
            points[-1] = (max(closes - 1, points[-1][0]), value)
        elif closes - opens > 1:
            points += [(opens, value), (closes - 1, value)]
    return points


def line(label: str, style: str, points: Points, **more: object) -> Line:
    return {"label": label, "style": style, "points": points, **more}


def chart(title: str, unit: str, window: Window, lines: Sequence[Line], **more: object) -> Panel:
    return {"title": title, "unit": unit, "span": [window.start, window.end], "now": window.now, "lines": lines, **more}


class Gauge(NamedTuple):
    """A store is shown by its level where its shape is known, and else by its volume."""

    site: Site
    name: str

    @property
    def by_level(self) -> bool:
        return self.site.stores[self.name].has_levels and self.name not in self.site.reservoirs

    @property
    def word(self) -> str:
        return "level" if self.by_level else "volume"

    @property
    def unit(self) -> str:
        return self.site.units.length if self.by_level else self.site.units.volume

    def shown(self, volumes: Floats) -> Floats:
        if self.by_level:
            volumes = np.array([self.site.stores[self.name].level_at(it) for it in volumes.tolist()])
        return volumes / self.site.unit_size(self.word)
