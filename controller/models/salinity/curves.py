"""Convex costs as straight pieces, which are shortest around the point of interest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.site.trace import Floats, Ints

_OFFSETS = np.array([-0.45, -0.15, -0.04, -0.008, 0.0, 0.008, 0.04, 0.15, 0.45])
_EVEN = np.linspace(0, 1, len(_OFFSETS) + 2)[1:-1]
_FAR = 1e3
_STEEPEST = 1e6
PIECES = len(_OFFSETS) + 3


class Pieces(NamedTuple):
    """For each curve and piece."""

    slopes: Floats
    intercepts: Floats
    widths: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """The fields of `formulation.Curve`, for all of them, with columns in place of variables."""

    height: Ints
    of: Ints
    per: Ints
    slope: Floats
    factor: Floats
    power: Floats
    low: Floats
    high: Floats

    def heights(self, point: Floats) -> Floats:
        return np.asarray(point[self.per] * self._at(self._places(point)[:, None])[:, 0])

    def chords(self, point: Floats, zoom: float) -> Pieces:
        """Never under the curve, and on it at the point."""
        knots = self._knots(point, zoom)
        heights, widths = self._at(knots), np.diff(knots, append=knots[:, -1:])
        slopes = self._slopes(knots + widths / 2)
        np.divide(np.diff(heights, append=heights[:, -1:]), widths, out=slopes, where=widths > 1e-7)
        return Pieces(slopes, heights - slopes * knots, widths)

    def tangents(self, point: Floats | None) -> Pieces:
        """Never over the curve."""
        knots = self._knots(point, 1.0)
        slopes = self._slopes(knots)
        intercepts, turns = self._at(knots) - slopes * knots, np.diff(slopes)
        corners = np.divide(-np.diff(intercepts), turns, out=knots[:, 1:].copy(), where=turns > 1e-13)
        edges = np.column_stack([self.low, corners.clip(knots[:, :-1], knots[:, 1:]), self.high])
        return Pieces(slopes, intercepts, np.diff(edges).clip(0))

    @cached_property
    def _kinks(self) -> Floats:
        """Where a falling pipe begins to need a pump."""
        kinks, falls = np.full(len(self.of), -np.inf), self.slope < 0
        kinks[falls] = (-self.slope[falls] / self.factor[falls]) ** (1 / (self.power[falls] - 1))
        return kinks

    def _places(self, point: Floats) -> Floats:
        return np.asarray((point[self.of] / point[self.per].clip(1e-12)).clip(self.low, self.high))

    def _knots(self, point: Floats | None, zoom: float) -> Floats:
        low, high = self.low.copy(), np.where(np.isfinite(self.high), self.high, _FAR)
        steep = self.power < 0
        low[steep] = np.maximum(low[steep], (_STEEPEST / self.factor[steep]) ** (1 / self.power[steep]))
        width = np.where(self.slope == 0, high - low, np.minimum(high - low, 10.0))
        if point is None:
            inner = low[:, None] + width[:, None] * _EVEN**1.5
            inner[steep] = low[steep, None] * (high[steep] / low[steep])[:, None] ** _EVEN
        else:
            places = self._places(point)
            spans = np.clip(2 * np.abs(places), np.where(steep, 0.0, width / 5), width)
            inner = places[:, None] + spans[:, None] * zoom * _OFFSETS
        return np.sort(np.column_stack([low, inner, self._kinks, high]).clip(low[:, None], high[:, None]))

    def _at(self, places: Floats) -> Floats:
        slope, factor, power = self.slope[:, None], self.factor[:, None], self.power[:, None]
        return np.asarray((slope * places + factor * np.abs(places) ** power).clip(0))

    def _slopes(self, places: Floats) -> Floats:
        slope, factor, power = self.slope[:, None], self.factor[:, None], self.power[:, None]
        slopes = slope + factor * power * np.sign(places) * np.abs(places) ** (power - 1)
        return np.where(places < self._kinks[:, None], 0.0, slopes)
