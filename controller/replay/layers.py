"""A cascade's site cut into layers, each with the simulated plant that suits it: EPANET, tanks, or a basin."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from controller.replay.basin import Basin, BasinPlc
from controller.replay.piped_plc import PipedPlc
from controller.replay.piped_works import PipedWorks
from controller.replay.plc import Plc
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.calendar import Cadence
from controller.site.cascade import piped_parts
from controller.site.fields import ZERO
from controller.site.parts import Demand
from controller.site.site import Site


class Adjusted(Truth):
    """A layer's series, as the rations and the other layers change them."""

    def __init__(self, truth: Truth) -> None:
        self.plain = truth
        self.factors: dict[str, float] = {}
        self.additions: dict[str, float] = {}

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, Mapping[str, float]]]:
        return ((seconds, self._adjusted(values)) for seconds, values in self.plain.pieces(start, end))

    def at(self, time: float) -> Mapping[str, float]:
        return self._adjusted(self.plain.at(time))

    def mean(self, start: float, end: float) -> Mapping[str, float]:
        return self._adjusted(self.plain.mean(start, end))

    def _adjusted(self, values: Mapping[str, float]) -> Mapping[str, float]:
        changed = {it: values[it] * factor if factor else 0.0 for it, factor in self.factors.items() if it in values}
        return {**values, **changed, **{it: values[it] + more for it, more in self.additions.items() if it in values}}


class Layer(NamedTuple):
    site: Site
    plc: Plc | PipedPlc | BasinPlc
    truth: Adjusted
    drawn_by: tuple[str, ...]
    """The links of faster layers that take its water. In its own site each is a demand."""


def demand_truth(site: Site, views: Mapping[str, Site], start: float, *, live: bool) -> Truth:
    """Every demand, also those that no layer has because an EPANET file's own stand for them."""
    demands = replace(site, sources={}, tanks={}, reservoirs={}, junctions={}, links={}, tariffs={}, piped=None)
    demands = replace(demands, aquifers={}, allocator=next((name for name, it in views.items() if it.blends), None))
    return Truth(demands, _steps(site, [*views][-1], start, live=live))


def _steps(site: Site, model: str, start: float, *, live: bool) -> Cadence:
    settings = site.models[model]
    steps = Cadence(settings.origin(start, site.calendar, live=live), settings.step, site.calendar)
    return replace(steps, origin=steps.covering(start, start)[0])


def layers_of(site: Site, views: Mapping[str, Site], start: float, seed: int | None, *, live: bool) -> list[Layer]:
    """Fastest first, as each draws on the next."""

    def truth_of(part: Site, model: str, seed: int | None) -> Adjusted:
        return Adjusted(Truth(part, _steps(site, model, start, live=live), seed))

    layers, gone, links = [], set[str](), set[str]()
    allocators = [name for name, view in views.items() if view.allocator]
    for name, view in reversed([*views.items()]):
        if view.piped:
            truth, part = truth_of(view, name, seed or 0), replace(view, tags={})
            layers.append(Layer(part, PipedPlc(part, PipedWorks(part, view.piped, truth, start)), truth, ()))
            gone |= piped_parts(site)
        elif not view.allocator:
            part, drawn_by = _peeled(view, gone, ())
            if allocators:  # the basin pays for the water
                free = {it: source.model_copy(update={"cost": ZERO}) for it, source in part.sources.items()}
                part = replace(part, sources=free)
            truth = truth_of(part, name, seed)
            layers.append(Layer(part, Plc(part, Works(part, truth, start)), truth, drawn_by))
            gone |= {*view.tanks, *view.junctions} | {
                it for it, at in view.network.drawn_at.items() if at not in view.sources
            }
            links |= view.links.keys()
    if allocators:
        slowest = allocators[0]
        everything = replace(site, models={slowest: site.models[slowest].model_copy(update={"covers": ()})})
        part, drawn_by = _peeled(replace(everything.seen_by(slowest), setpoints=site.setpoints), gone, links)
        truth = truth_of(part, slowest, None)
        layers.append(Layer(part, BasinPlc(part, Basin(part, truth, start)), truth, drawn_by))
    return layers


def _peeled(view: Site, gone: Collection[str], taken: Collection[str]) -> tuple[Site, tuple[str, ...]]:
    """Without these nodes, demands and links, which a faster layer runs."""
    kept = {
        it: link
        for it, link in view.links.items()
        if it not in taken and link.origin not in gone and link.to not in gone
    }
    drawing = {
        name: Demand.model_construct(flow=ZERO, origin=link.origin)
        for name, link in view.links.items()
        if name not in kept and link.origin not in gone
    }
    owned = (*kept, *view.sources)
    return replace(
        view,
        tanks={name: it for name, it in view.tanks.items() if name not in gone},
        junctions={name: it for name, it in view.junctions.items() if name not in gone},
        demands={name: it for name, it in view.demands.items() if name not in gone} | drawing,
        links=kept,
        tags={},
        setpoints={it: point for it, point in view.setpoints.items() if it.rpartition(".")[0] in owned},
    ), tuple(drawing)
