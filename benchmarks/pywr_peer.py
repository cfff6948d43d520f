"""A system of reservoirs in Pywr, stepped by the day under the standard policy.

It reads a site document as tomllib gives it, with flows in the unit of volume a day. Pywr's costs put the cares in the
standard policy's order: the rivers, then the demands, then storage. The system must leave no choice of reservoir.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pywr.model import Model
from pywr.nodes import Catchment, Link, Output, Storage
from pywr.parameters import ArrayIndexedParameter, MonthlyProfileParameter
from pywr.recorders import NumpyArrayStorageRecorder

from benchmarks.comparison import Stopwatch

Series = dict[str, NDArray[np.float64]]
RIVER, SUPPLY, STORAGE, DETOUR = -1000.0, -100.0, -10.0, 0.1
SPILL = 10_000.0
"""Dearer than anything below is worth, so that only a full reservoir spills."""


def stepped(watch: Stopwatch, document: dict[str, Any], inflows: Series, first: str, last: str) -> Series:
    """Each reservoir's volume at the end of each day."""
    with watch:
        model = Model(start=first, end=last, timestep=1)
        nodes = {name: Link(model, name, max_flow=it.get("max_flow")) for name, it in document["junctions"].items()}
        nodes |= {name: _reservoir(model, name, it, inflows[name]) for name, it in document["reservoirs"].items()}
        for name, demand in document["demands"].items():
            wanted = MonthlyProfileParameter(model, demand["flow"]["monthly"])
            nodes[demand["from"]].connect(Output(model, name, max_flow=wanted, cost=SUPPLY))
        for name, link in document["links"].items():
            if "to" in link:
                node = Link(model, name, max_flow=link.get("max_flow"), cost=DETOUR)
                node.connect(nodes[link["to"]])
            else:
                node = Output(model, name, max_flow=link["min_flow"], cost=RIVER)
            nodes[link["from"]].connect(node)
        for name, reservoir in document["reservoirs"].items():
            spill = (Link if "spill_to" in reservoir else Output)(model, f"{name} spill", cost=SPILL)
            nodes[name].connect(spill)
            if "spill_to" in reservoir:
                spill.connect(nodes[reservoir["spill_to"]])
        volumes = {name: NumpyArrayStorageRecorder(model, nodes[name]) for name in document["reservoirs"]}
        model.run()
    return {name: np.array(it.data[:, 0]) for name, it in volumes.items()}


def _reservoir(model: Model, name: str, table: dict[str, Any], inflow: NDArray[np.float64]) -> Storage:
    full = table["capacity"]
    storage = Storage(model, name, min_volume=table["min_volume"], max_volume=full, initial_volume=full, cost=STORAGE)
    Catchment(model, f"{name} inflow", flow=ArrayIndexedParameter(model, inflow)).connect(storage)
    return storage
