"""The robust pumping problem in RSOME, as a peer for speed and a second opinion on the optimum.

The model is that of Goryashko and Nemirovski (2014) on a network of tanks: each flow is a linear decision rule in the
demand errors at least `lag` steps old, and RSOME derives the robust counterpart.

It reads a site document as tomllib gives it: default units, hourly steps, and series that are numbers or `steps`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rsome import ro  # type: ignore[import-untyped]

Document = dict[str, Any]
Array = NDArray[np.float64]

SUPPORTED_KEYS = {
    "sources": {"cost"},
    "tanks": {"min_volume", "max_volume", "capacity", "initial_volume", "final_volume"},
    "demands": {"from", "flow", "uncertainty"},
    "links": {"from", "to", "max_flow", "cost", "energy", "tariff"},
    "tariffs": {"price"},
    "models": {"kind", "step", "horizon", "objective", "lag", "memory"},
}
SUPPORTED_OPTIONS = {"step": "1h", "objective": "expected", "memory": "full"}


def solve(document: Document) -> float:
    """Build and solve the model, and return the least cost at the forecast. Raises RuntimeError if there is none."""
    refuse_what_is_not_modelled(document)
    (options,) = document["models"].values()
    steps, lag = int(options["horizon"].removesuffix("h")), options.get("lag", 1)
    tanks, links, demands = (list(document[table].values()) for table in ("tanks", "links", "demands"))

    forecast = by_step(demands, "flow", steps)
    radius = forecast * by_step(demands, "uncertainty", steps)
    max_flow = by_step(links, "max_flow", steps, default=np.inf)
    limited = np.isfinite(max_flow).all(axis=0).nonzero()[0]
    initial = np.array([tank["initial_volume"] for tank in tanks])
    floor = by_step(tanks, "min_volume", steps)
    floor[-1] = np.maximum(floor[-1], [tank.get("final_volume", tank["initial_volume"]) for tank in tanks])
    fills = incidence(links, "to", document["tanks"]) - incidence(links, "from", document["tanks"])
    drains = incidence(demands, "from", document["tanks"])

    model = ro.Model()
    error = model.rvar(forecast.shape)
    band = (error >= -1, error <= 1)
    flow = model.ldr(max_flow.shape)
    for step in range(lag, steps):
        flow[step].adapt(error[: step - lag + 1])
    demand = forecast + radius * error
    volume = initial + np.tri(steps) @ (flow @ fills - demand @ drains)

    model.minmax((unit_costs(document, steps) * flow).sum(), error == 0)
    model.st((flow >= 0).forall(band))
    if limited.size:
        model.st((flow[:, limited] <= max_flow[:, limited]).forall(band))
    model.st((volume >= floor).forall(band))
    model.st((volume <= by_step(tanks, "max_volume", steps)).forall(band))
    model.solve(display=False)
    return float(model.get())


def refuse_what_is_not_modelled(document: Document) -> None:
    """A comparison is only fair if both sides solve the same problem."""
    for table, supported in SUPPORTED_KEYS.items():
        for name, part in document.get(table, {}).items():
            if unknown := part.keys() - supported:
                raise ValueError(f"{table}.{name}: the RSOME model does not have {', '.join(sorted(unknown))}")
    for name, options in document["models"].items():
        for key, value in SUPPORTED_OPTIONS.items():
            if options.get(key, value) != value:
                raise ValueError(f"models.{name}.{key}: the RSOME model only has {value!r}")


def by_step(parts: Iterable[Document], key: str, steps: int, default: float = 0.0) -> Array:
    """One series of each part, with a row for each step and a column for each part."""
    series = (part.get(key, default) for part in parts)
    columns = [np.resize(each["steps"] if isinstance(each, dict) else each, steps) for each in series]
    return np.array(columns, dtype=np.float64).T


def incidence(parts: Iterable[Document], end: str, tanks: Document) -> Array:
    """A row for each part, with 1 in the column of the tank at that end of it."""
    return np.array([[part[end] == tank for tank in tanks] for part in parts], dtype=np.float64)


def unit_costs(document: Document, steps: int) -> Array:
    links = document["links"].values()
    sources = [document.get("sources", {}).get(link["from"], {}) for link in links]
    tariffs = [document["tariffs"][link["tariff"]] if "tariff" in link else {} for link in links]
    energy_cost = by_step(links, "energy", steps) * by_step(tariffs, "price", steps)
    return by_step(links, "cost", steps) + by_step(sources, "cost", steps) + energy_cost
