"""What happened between two readings of the plant."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from controller.observe.ledger import Entry, Ledger
from controller.observe.state import State
from controller.site.site import Site
from controller.site.trace import Floats


def entries_between(
    site: Site, before: State, after: State, commanded: Mapping[str, float], values: Mapping[str, float]
) -> list[Entry]:
    """A flow is taken from its meter, and else from the setpoint that was in force. What neither gives is left out.

    `values` are the site's series over the interval.
    """
    found = {**commanded, **{name: value for name, value in after.values.items() if not name.endswith(".volume")}}
    network = site.network

    def flows(links: tuple[str, ...]) -> float:
        return sum(found.get(f"{link}.flow", math.nan) for link in links)

    def draw(node: str) -> float:
        return sum(sign * taken(name) for name, sign in site.draws[node].items())

    def taken(quantity: str) -> float:
        """Under rationing a district takes its supply, which is less than its demand."""
        return found.get(f"{quantity.rpartition('.')[0]}.supply", found.get(quantity, values[quantity]))

    for node, link in network.balancing.items():
        if f"{link}.flow" not in found:
            found[f"{link}.flow"] = 0.0
            lacking = draw(node) + flows(network.out_of[node]) - flows(network.into[node])
            found[f"{link}.flow"] = lacking if link in network.into[node] else -lacking
    for name in site.sources:
        found[f"{name}.flow"] = flows(network.out_of[name]) + draw(name)
    for name in site.tariffs:
        billed = (link for link, spec in site.links.items() if spec.tariff == name)
        found[f"{name}.power"] = sum(flows((link,)) * values[f"{link}.energy"] * 3600 for link in billed)
    for pump, station in site.piped.station_of.items() if site.piped else ():
        found[f"{station.tariff}.power"] += found.get(f"{pump}.power", math.nan)
    for name in () if site.piped else site.tanks:  # in a pipe network no meter tells what flows into a tank
        first, last = before.volume(name), after.volume(name)
        if first is not None and last is not None:
            stored = (last - first) / (after.time - before.time)
            found[f"{name}.draw"] = flows(network.into[name]) - flows(network.out_of[name]) - stored
    return [Entry(name, before.time, after.time, mean) for name, mean in found.items() if math.isfinite(mean)]


def drawn(site: Site, ledger: Ledger, node: str, edges: Floats) -> Floats:
    """A node's mean net draw in each step: by a tank's mass balance, which sees leaks too, or else by the meters."""
    metered = (sign * ledger.trace(name).mean(edges) for name, sign in site.draws[node].items())
    balanced = ledger.trace(f"{node}.draw").mean(edges)
    return np.where(np.isnan(balanced), sum(metered, np.zeros(len(balanced))), balanced)
