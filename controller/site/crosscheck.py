"""Checks that span several tables of a site."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import accumulate

import numpy as np

from controller.errors import Problem, suggest
from controller.site.calendar import DAY
from controller.site.cascade import cascade_problems
from controller.site.fields import UNLIMITED, ZERO, extent
from controller.site.naming import WRITTEN
from controller.site.network import by_node
from controller.site.piped import piped_problems
from controller.site.series import Hours, Overrides, Record
from controller.site.site import Site
from controller.site.table import place_of
from controller.site.trace import Trace


def site_problems(site: Site, unread: Collection[str] = ()) -> list[Problem]:
    """A check is left out if it needs one of the `unread` tables, whose faults it would only echo."""
    checks = {
        _network_problems: ("names", "links", "demands"),
        _spill_problems: ("names", "reservoirs"),
        _tariff_problems: ("tariffs",),
        _piped_problems: ("hydraulics", "stations"),
        _mode_problems: ("control", "setpoints"),
        _watchdog_problems: ("control", "models"),
        _level_tag_problems: ("tanks", "reservoirs"),
        _node_problems: ("setpoints",),
        _standby_problems: ("standby", "control", "setpoints", "models"),
        _two_way_problems: ("names", "links"),
        _removal_problems: ("names", "sources"),
    }
    return [problem for check, needs in checks.items() if set(needs).isdisjoint(unread) for problem in check(site)]


def model_problems(site: Site) -> list[Problem]:
    """Of a site that is otherwise sound."""
    problems: list[Problem] = []
    for name, model in site.models.items():
        if model.covers and model.switches_pumps:
            problems.append(Problem(f"models.{name}.covers", "it covers its EPANET file, whole. Remove this."))
        elif model.covers and not (view := site.seen_by(name)).links and not view.demands:
            remedy = "Name a tank, a junction or a demand: a source does not bring its users with it."
            problems.append(Problem(f"models.{name}.covers", f"these parts leave it nothing to plan. {remedy}"))
        else:
            problems += model.problems_in(site.seen_by(name), name)
    for quantity in site.setpoints:
        part, _, word = quantity.rpartition(".")
        if word in WRITTEN["models"] and part not in site.demands and site.models[part].kind != "hedging":
            problems.append(Problem(place_of("setpoints", quantity), f"only a hedging model has a {word}. Remove it."))
    return problems


def _two_way_problems(site: Site) -> Iterator[Problem]:
    for name, link in site.links.items():
        if link.two_way and name not in site.reverses.values():
            if link.origin in site.sources or link.to is None or link.to in site.demands:
                yield Problem(f"links.{name}.two_way", "both ends must be junctions, tanks or reservoirs. Remove it.")
            if f"{name}.flow" in site.setpoints:
                yield Problem(place_of("setpoints", f"{name}.flow"), "a two-way link takes none. Make it two links.")


def _removal_problems(site: Site) -> Iterator[Problem]:
    for table, quantities in (("tags", site.tags), ("setpoints", site.setpoints)):
        for name, source in site.sources.items():
            if f"{name}.removal_ratio" in quantities and not source.desalination:
                yield Problem(place_of(table, f"{name}.removal_ratio"), f"give sources.{name} its desalination.")


def _spill_problems(site: Site) -> Iterator[Problem]:
    below = {name: reservoir.spill_to or "" for name, reservoir in site.reservoirs.items()}
    for name in below:
        if name in accumulate(below, lambda here, _: below.get(here, ""), initial=below[name]):
            yield Problem(f"reservoirs.{name}.spill_to", "its spill comes back to it. Lead it downstream.")


def _network_problems(site: Site) -> Iterator[Problem]:
    network, led_to = site.network, by_node(site.demands, ((link.to, name) for name, link in site.links.items()))
    for name, demand in site.demands.items():
        feeders = led_to[name]
        if demand.origin and feeders:
            yield Problem(f"demands.{name}.from", f"link {feeders[0]} leads here too. Make this one a link as well.")
        elif not demand.origin and not feeders and not demand.junctions:
            yield Problem(f"demands.{name}", 'no water can reach it. Give it "from", or a link that leads to it.')
    only_allocated = bool(site.models) and all(model.allocates for model in site.models.values())
    for name in site.junctions:
        run_of_river = only_allocated and (network.out_of[name] or name in network.drawn_at.values())
        if name not in network.balancing and not run_of_river:
            yield Problem(f"junctions.{name}", "no link joins it to a tank or a source. Add one, or remove it.")
    for name, link in site.links.items():
        source = site.sources.get(link.origin)
        endless = source and link.to is None and link.max_flow == source.max_flow == UNLIMITED
        if source and endless and extent(link.cost)[0] + extent(source.cost)[0] < 0:
            yield Problem(f"links.{name}", 'it takes any amount from a source to nowhere. Give it "to" or max_flow.')


def _piped_problems(site: Site) -> Iterator[Problem]:
    piped, leaders = site.piped, [name for name, model in site.models.items() if model.kind == "robust_pumping"]
    for name, model in site.models.items():
        if model.leader is not None and model.leader not in leaders:
            cause = f'no robust_pumping model is named "{model.leader}"'
            yield Problem(f"models.{name}.follows", f"{cause}. {suggest(model.leader, leaders)}")
        if model.switches_pumps and not (piped and piped.stations):
            yield Problem(
                f"models.{name}", "it schedules the pumps of an EPANET file. Add [hydraulics] and [stations]."
            )
        elif piped and not model.switches_pumps and not site.links:
            yield Problem(f"models.{name}", 'it needs [links] between the tanks. "init --from-epanet" fits them.')
    if piped is None:
        zones = (name for name, demand in site.demands.items() if demand.junctions)
        yield from (
            Problem(f"demands.{name}.junctions", "they are an EPANET file's. Add [hydraulics].") for name in zones
        )
        return
    yield from piped_problems(piped)
    for quantity in site.setpoints:
        pump, _, word = quantity.rpartition(".")
        place = place_of("setpoints", quantity)
        if pump in piped.pumps and pump not in piped.station_of:
            yield Problem(place, "no station has this pump, so nothing schedules it. Add it to one.")
        elif pump in piped.pumps and word == "on" and piped.speeds_of(pump) != (1.0,):
            yield Problem(place, f'the pump has speeds, which on and off cannot tell. Write "{pump}.speed" instead.')
        elif word == "speed" and f"{pump}.on" in site.setpoints:
            yield Problem(place, f"{pump}.on is written too. Keep one of them.")


def _tariff_problems(site: Site) -> Iterator[Problem]:
    for name, tariff in site.tariffs.items():
        if tariff.price is None:
            bands = Overrides(tuple(Hours(b.start, b.end, b.days, b.months, b.price) for b in tariff.bands))
            if np.isnan(bands.apply(Trace.flat(0.0, 372 * DAY, np.nan), site.calendar).values).any():
                yield Problem(f"tariffs.{name}.price", "some hours have no price. Give one for all outside the bands.")


def _mode_problems(site: Site) -> Iterator[Problem]:
    if site.control.mode != "shadow":
        yield from control_problems(site)


def _watchdog_problems(site: Site) -> Iterator[Problem]:
    if site.heartbeat_seconds * 2 > site.control.watchdog.usual:
        yield Problem("control.watchdog", "one late heartbeat would trip it. Make it twice heartbeat_every, or more.")


def _level_tag_problems(site: Site) -> Iterator[Problem]:
    for quantity in site.tags:
        tank, _, word = quantity.rpartition(".")
        if word == "level" and tank in site.stores and not site.stores[tank].has_levels:
            remedy = f"Give tanks.{tank} an area." if tank in site.tanks else f"Give reservoirs.{tank} a level_volume."
            yield Problem(place_of("tags", quantity), f"a level needs the tank's shape. {remedy}")
        if word == "level" and f"{tank}.volume" in site.tags:
            yield Problem(place_of("tags", quantity), f"{tank}.volume has a tag too. Keep one of them.")


def _node_problems(site: Site) -> Iterator[Problem]:
    written = [node for point in site.setpoints.values() for node in (point.node, point.enable)]
    plant_owned = {point.remote for point in site.setpoints.values()}
    plant_owned |= {tag.node for quantity, tag in site.tags.items() if quantity not in site.setpoints}
    for node, uses in Counter([site.control.heartbeat, *written]).items():
        if node and (uses > 1 or node in plant_owned):
            yield Problem("setpoints", f"{node} is written, and has a second use. Give each use a node of its own.")


def _standby_problems(site: Site) -> Iterator[Problem]:
    if site.standby:
        yield from site.standby.problems(site.tags, site.heartbeat_seconds, site.control.watchdog.usual)


def control_problems(site: Site) -> Iterator[Problem]:
    """What keeps this site from being run in advise or auto."""
    if site.control.heartbeat is None:
        yield Problem("control.heartbeat", "advise and auto need it. Name the counter that the PLC watches.")
    if not site.setpoints:
        yield Problem("setpoints", "advise and auto need at least one. Add it.")


def live_problems(site: Site) -> Iterator[Problem]:
    """What keeps this site from being run against a plant."""
    if site.opcua is None:
        yield Problem("opcua", 'it is missing. Add [opcua] with endpoint = "opc.tcp://HOST:4840".')
    seen = {name for model in site.models for name in site.seen_by(model).stores} if site.models else site.stores
    for name in site.stores:
        if name in seen and f"{name}.volume" not in site.tags and f"{name}.level" not in site.tags:
            table = "tanks" if name in site.tanks else "reservoirs" if name in site.reservoirs else "aquifers"
            tags = f'"{name}.level"' if name in site.aquifers else f'"{name}.volume" or "{name}.level"'
            yield Problem(f"{table}.{name}", f"nothing measures it. Add {tags} to [tags].")
    for view in [site.seen_by(model) for model in site.models]:
        for quantity, varying in view.varying.items():
            guessed = quantity.endswith((".flow", ".inflow", ".price", ".cost")) and not view.allocator
            if isinstance(varying.series, Record) and varying.series.may_be_empty and not guessed:
                cause = "the daemon could not plan without it if the historian were down at its first start"
                yield Problem(varying.place, f"{cause}. Add fallback beside history: a number, or another series.")


def site_warnings(site: Site) -> Iterator[str]:
    for problem in cascade_problems(site) if len(site.models) > 1 and site.setpoints else ():
        yield f"the models cannot run together: {problem.place}: {problem.message}"
    for name in site.piped.pumps if site.piped else ():
        if site.piped and name not in site.piped.station_of:
            yield f"pump {name} is in no station: the file's own controls run it, and its energy is not costed"
    if (
        site.historians
        and site.historians.table.warm_start
        and not {f"{it}.flow" for it in site.demands} & {*site.tags}
    ):
        yield "history.warm_start has nothing to fill: no demand's flow is among the [tags]"
    writes_flows = any(quantity.endswith(".flow") for quantity in site.setpoints)
    pumping = next((name for name, model in site.models.items() if not model.allocates), None)
    pumps = site.seen_by(pumping).pumps if pumping else () if site.models else site.pumps
    for name in pumps if writes_flows else ():
        if f"{name}.flow" not in site.setpoints and not site.links[name].station:
            how = "at its measured flow" if f"{name}.flow" in site.tags else "as if it followed the plan"
            yield f"links.{name} has no setpoint: the daemon plans it {how}"
    for table, parts in (("sources", site.sources), ("tanks", site.tanks)):
        for name in parts:
            if site.piped and name in site.piped.layout.tanks:
                continue
            if not (site.network.into[name] or site.network.out_of[name] or site.draws[name]):
                own = "aquifers" if name in site.aquifers else table
                yield f"{own}.{name} is joined to nothing: no link or demand names it"
    for name, link in site.links.items():
        if link.tariff and link.energy == ZERO and not link.pipe:
            yield f"links.{name} has a tariff and no energy: its pumping is free"
        if link.origin in site.sources and link.to is None:
            yield f'links.{name} has no "to": its water leaves the system'
        if link.max_change and f"{name}.flow" in site.setpoints and f"{name}.flow" not in site.tags:
            yield f"links.{name} has max_change and no flow tag: a takeover ramps from its setpoint, not its real flow"
    for name, tank in site.tanks.items():
        if tank.initial_volume is None and tank.initial_level is None:
            yield f"tanks.{name} has no initial_volume: the middle of its band is used"
