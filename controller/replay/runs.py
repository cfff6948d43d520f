"""One way of running the works over a range, step by step: Standpipe's, a yardstick's, or the recorded one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.replay.bill import COSTS, Item
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats

Mask = NDArray[np.bool_]
_PAID = "paid_"


@dataclass(frozen=True, eq=False)
class Run:
    """NaN stands for a step of which something is not known."""

    series: Mapping[str, Floats]
    money: Mapping[Item, Floats]
    """Without demand charges, which belong to no one step."""
    starts: Mapping[str, Floats]
    unmet: Floats
    stored: Floats
    """What the tanks gained, less the demand that went unmet."""
    simulated: bool = True

    def shortage(self, site: Site, grid: Grid) -> Floats:
        """The share of all demand that went unmet in each step."""
        flows = sum((self.series.get(f"{name}.flow", 0.0) for name in site.demands), np.zeros(grid.steps))
        return self.unmet / np.where(flows > 0, flows * grid.seconds, np.inf)


Scored = tuple[dict[str, float], dict[str, Run]]
"""A replay's figures, and its runs: "standpipe", "baseline" and perhaps "ideal"."""


def paid(kind: str, part: str) -> str:
    """Where a simulated plant's `totals` keep one item of its bill."""
    return f"{part}.{_PAID}{kind}"


def is_paid(total: str) -> bool:
    return total.rpartition(".")[2].startswith(_PAID)


class Tally:
    """A simulated plant's totals and levels, read at the end of each step. The `rates` are totals that make series."""

    def __init__(self, site: Site, grid: Grid, rates: Iterable[str]) -> None:
        self._site, self._grid = site, grid
        self._seen: set[str] = set()
        self._readings: dict[str, Floats] = {}
        """Of money, starts and shortfall."""
        self._rates, self._levels = {name: np.zeros(grid.steps) for name in rates}, dict[str, Floats]()
        self._step = 0

    def read(self, totals: Mapping[str, float], volumes: Mapping[str, float], salinities: Mapping[str, float]) -> None:
        for name in totals.keys() - self._seen:
            self._seen.add(name)
            if is_paid(name) or name.endswith(".starts") or name in (*COSTS, "revenue", "shortfall"):
                self._readings[name] = np.zeros(self._grid.steps)
        for name, readings in (*self._readings.items(), *self._rates.items()):
            readings[self._step] = totals.get(name, 0.0)
        for word, levels in (("volume", volumes), ("salinity", salinities)):
            for name, level in levels.items():
                if (quantity := f"{name}.{word}") not in self._levels:
                    self._levels[quantity] = np.zeros(self._grid.steps)
                self._levels[quantity][self._step] = level
        self._step += 1

    def series(self) -> dict[str, Floats]:
        return {name: np.diff(it, prepend=0.0) / self._grid.seconds for name, it in self._rates.items()} | self._levels

    def by_step(self, total: str) -> Floats:
        return np.diff(self._readings.get(total, np.zeros(self._grid.steps)), prepend=0.0)

    def run(self, series: Mapping[str, Floats]) -> Run:
        site, money, starts = self._site, {}, {}
        for name in sorted(self._readings):
            part, _, word = name.rpartition(".")
            if word == "starts":
                starts[part] = self.by_step(name).round()
            elif part or name in COSTS:
                money[Item(word.removeprefix(_PAID).removesuffix("_cost"), part)] = self.by_step(name)
        if site.blends:
            money[Item("revenue")] = -self.by_step("revenue")
        unmet = self.by_step("shortfall") + rationed(site, series, self._grid)
        volumes = {name: series[f"{name}.volume"] for name in site.tanks if f"{name}.volume" in series}
        gains = (np.diff(it, prepend=site.tanks[name].initial) for name, it in volumes.items())
        return Run(series, money, starts, unmet, sum(gains, -unmet))


def rationed(site: Site, series: Mapping[str, Floats], grid: Grid) -> Floats:
    """The volume by which the districts' supply fell short. Where salt counts, only what is `required` is owed."""
    short = np.zeros(grid.steps)
    for name, demand in site.demands.items():
        if f"{name}.supply" in series:
            owed = series[f"{name}.flow"] * (demand.required if site.blends else 1.0)
            short += (owed - series[f"{name}.supply"]).clip(0) * grid.seconds
    return short
