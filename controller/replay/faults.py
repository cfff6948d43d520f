"""A plant whose tags go wrong at random, to show what the loop makes of that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from controller.nodes import NodeType
from controller.ports import Clock, Plant, Reading
from controller.replay.plant import AnyPlc
from controller.replay.region import RegionPlc
from controller.site.series import Record
from controller.site.site import Site

RUNS = {"spiked": 1, "missing": 2, "frozen": 4}
"""For how many readings each kind of fault lasts, on average. Each takes a third of the faulty readings."""


class FaultyPlant:
    """Only what the loop reads is wrong: the PLC's own control keeps the true levels."""

    def __init__(self, site: Site, plant: Plant, clock: Clock, share: float, seed: int) -> None:
        self._site, self._plant, self._clock, self._random = site, plant, clock, np.random.default_rng(seed)
        self._quantities = {tag.node: it for it, tag in site.tags.items() if not it.endswith((".on", ".speed"))}
        self._chances = np.cumsum([share / len(RUNS) / run for run in RUNS.values()])
        self._time, self._shown = -np.inf, dict[str, Reading]()
        self._faults: dict[str, str] = {}
        self._highest = dict.fromkeys(self._quantities, 0.0)
        self.readings = self.faulty = 0

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        if self._clock.now() != self._time:
            self._time, true = self._clock.now(), self._plant.read(list(self._quantities))
            self._shown = {node: self._spoilt(node, reading) for node, reading in true.items()}
        return self._plant.read(nodes) | {node: self._shown[node] for node in nodes if node in self._shown}

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        return self._plant.write(values)

    def node_type(self, node: str) -> NodeType | None:
        return self._plant.node_type(node)

    def _spoilt(self, node: str, true: Reading) -> Reading:
        random, fault = self._random, self._faults.pop(node, "")
        self._highest[node] = max(self._highest[node], true.value)
        if not (fault and random.random() > 1 / RUNS[fault]):
            fault = (*RUNS, "")[self._chances.searchsorted(random.random())] if node in self._shown else ""
        self.readings, self.faulty = self.readings + 1, self.faulty + bool(fault)
        if not fault:
            return true
        self._faults[node] = fault
        if fault == "spiked":
            return Reading(random.uniform(0, self._range(node)))
        return self._shown[node] if fault == "frozen" else Reading(fault="BadCommunicationError")

    def _range(self, node: str) -> float:
        """A spike is hardest to tell where the value could be true: anywhere in the store, or up to thrice any flow."""
        quantity = self._quantities[node]
        part, _, word = quantity.rpartition(".")
        return (
            self._site.stores[part].overflow / self._site.unit_size(quantity)
            if word == "volume"
            else 3 * self._highest[node]
        )


def with_faults(site: Site, plc: AnyPlc | RegionPlc, share: float, seed: int) -> tuple[Site, Plant]:
    """The site and the plant that the loop is given.

    The demands' files then end where the replay starts, so that they cannot make good what a meter got wrong.
    """
    if not share:
        return site, plc
    rationed = site.allocator or (site.viewer is None and any(it.allocates for it in site.models.values()))
    demands = {
        name: it.model_copy(update={"flow": replace(it.flow, rows=it.flow.rows.until(plc.now()))})
        for name, it in site.demands.items()
        if isinstance(it.flow, Record) and it.flow.known == "after" and not rationed
    }
    return replace(site, demands={**site.demands, **demands}), FaultyPlant(site, plc, plc, share, seed)


def tally(plant: Plant) -> dict[str, dict[str, int]]:
    """For the report."""
    return {"readings": {"all": plant.readings, "faulty": plant.faulty}} if isinstance(plant, FaultyPlant) else {}
