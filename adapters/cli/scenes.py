"""The demo in the terminal: a row for each cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from adapters.cli.layout import console, money, number
from adapters.demo import Scene
from controller.site.site import Site
from controller.site.units import tidy

_BARS = "▁▂▃▄▅▆▇█"


@contextmanager
def stage(*, quiet: bool) -> Iterator[tuple[Callable[[Scene], None], list[Scene]]]:
    """Yields what shows a scene, and the scenes so far."""
    out = console()
    scenes: list[Scene] = []

    def show(scene: Scene) -> None:
        scenes.append(scene)
        if quiet:
            return
        cells, site = _cells(scene), scene.site
        widths = [max(len(head), 7) for head in cells]
        if len(scenes) == 1:
            out.print(f"{site.name}. The dashboard is at {scene.address}", soft_wrap=True)
            out.print(f"{_legend(site)}\n")
        if len(scenes) % 24 == 1:
            out.print("  ".join(map(str.rjust, cells, widths)), style="bold", soft_wrap=True)
        out.print("  ".join(map(str.rjust, cells.values(), widths)), soft_wrap=True)
        for name, message in scene.status.alarms.items():
            if len(scenes) == 1 or name not in scenes[-2].status.alarms:
                out.print(f"alarm: {message}", style="yellow", soft_wrap=True)

    yield show, scenes
    if scenes and not quiet:
        last = scenes[-1]
        done = f"{last.status.cycles} cycles, {last.status.failed_cycles} failed, cost {money(last.site, last.cost)}"
        out.print(f"\n{done}. The plant is back under its PLC.")


def summary(scenes: Sequence[Scene]) -> dict[str, Any]:
    """The volumes, salinities and setpoints at each cycle."""
    rows = [
        {name: it for name, it in scene.status.readings.items() if name.endswith((".volume", ".salinity"))}
        | {**scene.status.setpoints}
        for scene in scenes
    ]
    return {
        "times": [scene.site.calendar.iso(scene.status.time) for scene in scenes],
        "series": {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)},
        "cycles": len(scenes),
        "failed_cycles": scenes[-1].status.failed_cycles if scenes else 0,
        "figures": {"cost": tidy(scenes[-1].cost) if scenes else 0.0},
    }


def _legend(site: Site) -> str:
    if site.blends:
        units = site.units
        stores = f"Aquifers' levels in {units.length}" + f" and reservoirs in {units.volume}" * bool(site.reservoirs)
        return f"{stores}, with salinity in mg/L. Total setpoints in {units.flow}, and cost in {site.currency}."
    if site.allocator:
        return f"Reservoirs in {site.units.volume}. The ration is the least share of its demand that a district gets."
    pumps = "pumps as a share of their rated speed" if site.piped else f"setpoints in {site.units.flow}"
    if site.piped and site.links:
        return f"Stores in {site.units.volume}, flows in {site.units.flow}, {pumps}, price and cost in {site.currency}."
    return f"Tanks in {site.units.volume}, {pumps}, price and cost in {site.currency}."


def _rationing(scene: Scene) -> dict[str, str]:
    status, site = scene.status, scene.site
    shares = [share for quantity, share in status.setpoints.items() if quantity.endswith(".supply_share")]
    for name in site.demands:
        if (supply := status.setpoints.get(f"{name}.supply")) is not None and scene.demands[name] > 0:
            shares.append(supply / site.shown(f"{name}.flow", scene.demands[name]))
    figures = {name.rpartition(".")[2]: value for name, value in status.figures.items()}
    cells = {"phase": f"{figures['phase']:.0f}"} if "phase" in figures else {}
    ration = min([*shares, figures.get("supply_share", 1.0)])
    return cells | {"ration": f"{ration:.0%}" if status.setpoints else "PLC"}


def _blend(scene: Scene) -> dict[str, str]:
    site, readings, cells = scene.site, scene.status.readings, {}
    for name, store in site.stores.items():
        volume, salinity = readings.get(f"{name}.volume"), readings.get(f"{name}.salinity")
        if volume is not None and name in site.aquifers:
            level = site.shown(f"{name}.level", store.level_at(volume * site.units.size("volume")))
            cells[name] = f"{level:,.2f}"
        else:
            cells[name] = "?" if volume is None else number(volume)
        if f"{name}.salinity" in site.tags:
            cells[name] += " / ?" if salinity is None else f" / {salinity:,.0f}"
    kinds = {"wells": list(site.aquifers), "plants": [name for name, it in site.sources.items() if it.desalination]}
    kinds["others"] = [name for name in site.sources if name not in (*kinds["wells"], *kinds["plants"])]
    for kind, names in kinds.items():
        if flows := [scene.status.setpoints.get(it) for name in names if (it := f"{name}.flow") in site.setpoints]:
            cells[kind] = "PLC" if None in flows else number(sum(filter(None, flows)))
    return {head.rjust(11 * (head in site.stores)): cell for head, cell in cells.items()}


def _cells(scene: Scene) -> dict[str, str]:
    site, status = scene.site, scene.status
    local = site.calendar.local(status.time)
    cells = {"      date": f"{local:%Y-%m-%d}"} if site.allocator else {"time": f"{local:%H:%M}"}
    if site.blends:
        return cells | _blend(scene) | {"cost".rjust(13): f"{scene.cost:,.0f}"}
    cells |= {"price" if len(scene.prices) == 1 else name: f"{price:.3f}" for name, price in scene.prices.items()}
    for name, tank in site.stores.items():
        volume = status.readings.get(f"{name}.volume")
        share = min((volume or 0) * site.units.size("volume") / tank.overflow, 0.999)
        cells[name] = "?" if volume is None else f"{number(volume)} {_BARS[int(share * len(_BARS))]}"
    if site.allocator:
        return cells | _rationing(scene)
    if status.models:
        cells |= _rationing(scene)
    for quantity in (it for it in site.setpoints if it.endswith((".flow", ".on", ".speed"))):
        flow = status.setpoints.get(quantity)
        cells[quantity.rpartition(".")[0]] = "PLC" if flow is None else number(flow)
    return cells | {"cost": f"{scene.cost:,.2f}"}
