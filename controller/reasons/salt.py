"""The limits of salinity at which a plan stands."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from controller.reasons.evidence import Evidence
from controller.reasons.flows import NO_ONE_LIMIT
from controller.reasons.words import Reason, both, percent

AT = 1e-3
"""The search leaves a blend a little inside its limit."""


def reached(seen: Evidence, node: str | None) -> set[str]:
    """This node, and those that its water flows on to in the present step."""
    found, waiting = set[str](), [node]
    while waiting:
        if (here := waiting.pop()) and here not in found:
            found.add(here)
            flowing = (it for it in seen.site.network.out_of[here] if seen.flow(it)[seen.step] > seen.trickle)
            waiting += [seen.site.links[it].to for it in flowing]
    return found


def limits_below(seen: Evidence, node: str | None, side: str) -> Iterator[str]:
    """`side` is "min" or "max"."""
    return (fact for _, fact in _binding(seen, node, side))


def of_water(seen: Evidence, origin: str, to: str | None) -> str:
    """How the water of `origin` bears on a limit that binds where it goes."""
    own = seen.plan.series.get(f"{origin}.salinity")
    for limit, fact in _binding(seen, to, "max") if own is not None else ():
        assert own is not None
        if own[seen.step] > 0 and abs(own[seen.step] - limit) > AT * limit:
            effect = "adds salt" if own[seen.step] > limit else "freshens the blend"
            return f"its water, at {seen.site.units.show(own[seen.step], 'salinity')}, {effect} where {fact}"
    return next(limits_below(seen, to, "max"), "")


def removal(seen: Evidence, name: str) -> Reason:
    plant, ratio = seen.site.sources[name].desalination, float(seen.plan.series[f"{name}.removal_ratio"][seen.step])
    assert plant
    what = f"{percent(ratio)} of the salt at {name}"
    if seen.flow(name)[seen.step] <= seen.trickle:
        return Reason(
            "set", f"{name} to remove {percent(ratio)} of the salt", "this plan draws nothing from it for now"
        )
    left, least = 1 - ratio, np.isclose(1 - ratio, 1 - plant.min_removal, AT, 0)
    if least:
        return Reason("remove", what, both("that is its min_removal", *limits_below(seen, name, "min")))
    most = "that is its max_removal" * bool(np.isclose(left, 1 - plant.max_removal, AT, 0))
    return Reason(
        "remove", what, both(most, *limits_below(seen, name, "max"), *limits_below(seen, name, "min")) or NO_ONE_LIMIT
    )


def _binding(seen: Evidence, node: str | None, side: str) -> Iterator[tuple[float, str]]:
    """A demand's limit counts in the present step, and a store's in any later one too: it keeps its salt."""
    site, nodes = seen.site, reached(seen, node)
    parts = [
        *(it for it, at in site.network.drawn_at.items() if at in nodes),
        *(it for it in site.stores if it in nodes),
    ]
    for part in parts if site.blends else ():
        limits = seen.situation.outlook.values.get(f"{part}.{side}_salinity")
        if limits is None or (part == node and part in site.stores):
            continue
        excess = (seen.plan.series[f"{part}.salinity"] - limits) * (1 if side == "max" else -1)
        step = seen.first((limits > 0) & np.isfinite(limits) & (excess >= -AT * limits))
        if step is not None and (step == seen.step or part in site.stores):
            where = "beyond" if excess[step] > AT * limits[step] else "at"
            fact = f"{part} is {where} its {side}_salinity of {site.units.show(limits[step], 'salinity')}"
            yield float(limits[step]), fact + f" {seen.when(seen.edges[step + 1])}" * (part in site.stores)
