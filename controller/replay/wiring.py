"""A replay's own tags and setpoints: a meter on everything, and a setpoint on all that a model decides."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from controller.site.calendar import Duration
from controller.site.live import Control, Setpoint, Tag
from controller.site.site import Site


def wired(site: Site, measured: Iterable[str], commanded: Iterable[str], step: Duration) -> Site:
    """In auto, with a watchdog that outlasts a step."""
    setpoints = {it: Setpoint(node=f"s=set {it}", enable=f"s=enable {it}") for it in commanded}
    control = Control.model_construct(mode="auto", heartbeat="s=heartbeat", watchdog=Duration(2 * step.usual))
    tags = {it: Tag(node=f"s=read {it}") for it in measured}
    return replace(site, tags=tags, setpoints=setpoints, control=control, standby=None)


def quantities(site: Site, model: str) -> tuple[list[str], list[str]]:
    """What is measured and what is commanded, in the site as this model sees it."""
    measured = [
        *(f"{name}.volume" for name in site.stores),
        *(f"{name}.flow" for name in site.links),
        *(quantity for own in site.draws.values() for quantity in own),
    ]
    commanded = [f"{name}.flow" for name in site.pumps]
    if site.piped:
        commanded = [f"{name}.speed" for name in site.piped.station_of]
        measured += [*commanded, *(f"{name}.power" for name in site.piped.station_of)]
    elif site.allocator:
        commanded = _allocated(site, model)
        measured += [f"{name}.supply" for name in site.demands]
    if site.blends:
        ratios = [f"{name}.removal_ratio" for name, source in site.sources.items() if source.desalination]
        measured += [*ratios, *(f"{name}.salinity" for name in site.stores)]
        # Which way the water goes makes the blend, so here the mains are the model's too.
        commanded = [*(f"{name}.flow" for name in (*site.sources, *site.links)), *ratios]
        commanded += [f"{name}.supply_share" for name in site.demands]
    return measured, commanded


def _allocated(site: Site, model: str) -> list[str]:
    """The releases and the rations. The mains between them carry what those leave them."""
    if not site.models[model].sets_flows:
        return [f"{model}.phase", f"{model}.supply_share"]
    releases = (name for name, link in site.links.items() if link.origin not in site.junctions or site.lets_by(name))
    return [*(f"{name}.flow" for name in releases), *(f"{name}.supply_share" for name in site.demands)]
