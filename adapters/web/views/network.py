"""The schematic's parts and pipes. The browser lays them out."""

from __future__ import annotations

from typing import Any

from adapters.web.board import Board
from controller.site.site import Site

_PIPES = ("junction", "pipe network")


def _kind(site: Site, name: str) -> tuple[str, str]:
    kinds = {"store": site.stores, "source": site.sources, "junction": site.junctions, "demand": site.demands}
    return next(kind for kind, names in kinds.items() if name in names), name


def network_of(board: Board) -> dict[str, Any]:
    """The whole site, whichever models run. A link that stands for a station is drawn through that station."""
    site = board.deployment.site
    stations = site.piped.stations if site.piped else {}
    nodes = [_kind(site, it) for it in dict.fromkeys([*site.sources, *site.stores, *site.junctions, *site.demands])]
    nodes += [("station", name) for name in stations]
    edges: list[tuple[tuple[str, str], tuple[str, str], str]] = []
    for name, link in site.links.items():
        origin, to = _kind(site, link.origin), _kind(site, link.to) if link.to else ("outlet", name)
        if link.station and link.station in stations:
            edges += [(origin, ("station", link.station), ""), (("station", link.station), to, "")]
        elif name not in site.reverses.values():
            edges.append((origin, to, name))
    edges += [(_kind(site, at), ("demand", it), "") for it, at in site.network.drawn_at.items() if at != it]
    edges += [(("store", name), _kind(site, it.spill_to), "") for name, it in site.reservoirs.items() if it.spill_to]
    if site.piped:  # what no link reaches hangs on the EPANET network
        ends = {end for edge in edges for end in edge[:2]}
        loose = [it for it in nodes if it not in ends and it[1] in (*stations, *site.tanks, *site.piped.zones)]
        edges += [(it, _PIPES, "") if it[0] == "station" else (_PIPES, it, "") for it in loose]
    nodes += [end for edge in edges for end in edge[:2]]
    places = {it: place for place, it in enumerate(dict.fromkeys(nodes))}
    return {
        "nodes": [
            {"kind": kind, "name": name, "pumps": stations[name].pumps if kind == "station" else ()}
            for kind, name in places
        ],
        "edges": [
            {"from": places[origin], "to": places[to], "name": name, "set": f"{name}.flow" in board.site.setpoints}
            for origin, to, name in dict.fromkeys(edges)
        ],
    }
