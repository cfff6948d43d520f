"""The whole site."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from controller.errors import InputError, Problem, suggest
from controller.site.aquifer import Aquifer
from controller.site.calendar import Calendar
from controller.site.control_room import Alarm, Web
from controller.site.fields import ZERO
from controller.site.forecasting import Forecasting, Weather
from controller.site.history import Historians
from controller.site.live import Control, InfluxDb, ModelSettings, OpcUa, Setpoint, Tag
from controller.site.network import Network, by_node
from controller.site.parts import Demand, Junction, Link, Outage, Source, Tariff, reverse_of
from controller.site.piped import SCALE, Piped
from controller.site.reservoir import Reservoir
from controller.site.series import Constant, Hours, Overrides, Series, Varying
from controller.site.standby import Pair
from controller.site.tank import Tank
from controller.site.units import Measure, Units, factor, measure_of, tidy
from controller.site.views import seen_by


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    calendar: Calendar
    currency: str
    units: Units
    sources: Mapping[str, Source]
    tanks: Mapping[str, Tank]
    junctions: Mapping[str, Junction]
    demands: Mapping[str, Demand]
    links: Mapping[str, Link]
    tariffs: Mapping[str, Tariff]
    models: Mapping[str, ModelSettings]
    control: Control
    tags: Mapping[str, Tag]
    setpoints: Mapping[str, Setpoint]
    opcua: OpcUa | None
    influxdb: InfluxDb | None
    warnings: tuple[str, ...]
    piped: Piped | None = None
    above: Site | None = None
    """In the view of a model that follows another, the view of that other."""
    reservoirs: Mapping[str, Reservoir] = field(default_factory=dict)
    allocator: str | None = None
    """In the view of a model that shares out water, its name."""
    aquifers: Mapping[str, Aquifer] = field(default_factory=dict)
    """Each is among the `sources` too."""
    viewer: str | None = None
    """In a model's view, its name."""
    forecast: Forecasting = field(default_factory=Forecasting)
    weather: Weather = field(default_factory=Weather)
    historians: Historians | None = None
    alarms: Mapping[str, Alarm] = field(default_factory=dict)
    web: Web = field(default_factory=Web)
    standby: Pair | None = None
    """With two daemons, the heartbeat and the `setpoints` above are this one's."""

    @cached_property
    def stores(self) -> dict[str, Tank | Reservoir | Aquifer]:
        return {**self.tanks, **self.reservoirs, **self.aquifers}

    @property
    def blends(self) -> bool:
        """Whether this is the view of a model that reckons with salt."""
        return any(model.blends for name, model in self.models.items() if name == self.allocator)

    @cached_property
    def reverses(self) -> dict[str, str]:
        """For each two-way link, the link that stands for its flow backwards."""
        return {name: reverse_of(name) for name in self.links if reverse_of(name) in self.links}

    @cached_property
    def network(self) -> Network:
        commanded = {quantity.rpartition(".")[0] for quantity in self.setpoints}
        network = Network.of(self.sources, self.stores, self.junctions, self.demands, self.links, commanded)
        # Where demands may go short, no flow follows from them.
        return replace(network, balancing={}) if self.allocator else network

    @cached_property
    def varying(self) -> dict[str, Varying]:
        """Everything that may vary in time, by `part.quantity`."""
        found: dict[str, Varying] = {}

        def add(table: str, name: str, overrides: Overrides | None = None, **series: object) -> None:
            for key, value in series.items():
                take = "lowest" if key.startswith("max_") else "highest" if key.startswith("min_") else "mean"
                found[f"{name}.{key}"] = Varying(f"{table}.{name}.{key}", value, take, overrides)  # type: ignore[arg-type]

        for name, source in self.sources.items():
            table = "aquifers" if name in self.aquifers else "sources"
            add(table, name, min_flow=source.min_flow, max_flow=source.max_flow, cost=source.cost)
        for name, tank in self.tanks.items():
            add("tanks", name, min_volume=tank.bottom, max_volume=tank.top, final_volume=tank.final)
        for name, it in self.reservoirs.items():
            add("reservoirs", name, inflow=it.inflow, min_volume=it.min_volume, final_volume=it.final_volume or ZERO)
            add("reservoirs", name, evaporation=it.evaporation.when_full if it.evaporation else ZERO)
        for name, junction in self.junctions.items():
            add("junctions", name, inflow=junction.inflow, max_flow=junction.max_flow)
        for name, demand in self.demands.items():
            add("demands", name, flow=demand.flow)
            if self.allocator:
                add("demands", name, revenue=demand.revenue)
        for name, link in self.links.items():
            outages = _zero_during(link.outages, prorated=bool(self.allocator))
            add("links", name, outages, min_flow=link.min_flow, max_flow=link.max_flow)
            add("links", name, cost=link.cost, energy=link.energy)
            if self.allocator:
                add("links", name, low_flow=link.low_flow)
        for name, tariff in self.tariffs.items():
            bands = Overrides(tuple(Hours(b.start, b.end, b.days, b.months, b.price) for b in tariff.bands))
            add("tariffs", name, bands if tariff.bands else None, price=tariff.price or Constant(math.nan))
            add("tariffs", name, max_power=tariff.max_power)
        for table, name, series in self._salts() if self.blends else ():
            add(table, name, None, **series)
        if self.piped:
            found[SCALE] = Varying(SCALE, Constant(1.0))
            for name in self.piped.station_of:
                add("links", name, _zero_during(self.piped.pumps[name].outages), max_on=Constant(1.0))
        return found

    def _salts(self) -> Iterator[tuple[str, str, dict[str, Series]]]:
        keys = {
            "aquifers": ("recharge", "recharge_salinity", "min_salinity", "max_salinity", "levy"),
            "reservoirs": ("inflow_salinity", "max_salinity"),
            "junctions": ("inflow_salinity",),
            "demands": ("min_salinity", "max_salinity"),
        }
        for table, own in keys.items():
            for name, part in getattr(self, table).items():
                yield table, name, {key: getattr(part, key) for key in own}
        for name, source in self.sources.items():
            if name not in self.aquifers:
                plant = {"removal_cost": source.desalination.removal_cost} if source.desalination else {}
                yield "sources", name, {"feed_salinity": source.feed, **plant}
        for name, link in self.links.items():
            if link.pipe:
                yield "links", name, {"pumping_hours": link.pipe.pumping_hours}

    @cached_property
    def draws(self) -> dict[str, dict[str, float]]:
        """For each node, the quantities that make up its net draw: 1 for a demand's flow, -1 for an inflow."""
        demands = by_node(self.network.into, ((node, name) for name, node in self.network.drawn_at.items()))
        return {
            node: {f"{name}.flow": 1.0 for name in demands[node]}
            | ({f"{node}.inflow": -1.0} if node in self.junctions or node in self.reservoirs else {})
            for node in self.network.into
        }

    @cached_property
    def pumps(self) -> tuple[str, ...]:
        """The links whose flow is somebody's choice, and does not just follow from a balance."""
        following = set(self.network.balancing.values())
        return tuple(name for name in self.links if name not in following)

    @cached_property
    def smallest_tank(self) -> float:
        """The volume by which tolerances are measured."""
        return min((tank.overflow for tank in self.stores.values()), default=1000.0)

    @cached_property
    def heartbeat_seconds(self) -> float:
        if self.control.heartbeat_every:
            return self.control.heartbeat_every.usual
        return min([5.0, *(model.period.usual for model in self.models.values())])

    def lets_by(self, link: str) -> bool:
        """Whether this is a river below a junction. Nothing there can hold it back, so its setpoint is a least flow."""
        it = self.links[link]
        return it.origin in self.junctions and (it.to is None or it.low_flow != ZERO)

    def asset_of(self, setpoint: str) -> str:
        """What its remote and enable switches are named after: its part, unless that has another setpoint."""
        part = setpoint.rpartition(".")[0]
        return part if sum(it.rpartition(".")[0] == part for it in self.setpoints) == 1 else setpoint

    def unit_size(self, quantity: str, unit: str | None = None) -> float:
        """What one of a tag's units, or else of the site's, is in ours."""
        measure: Measure = measure_of(quantity)
        return factor(unit, measure) if unit else self.units.size(measure)

    def tag_size(self, quantity: str) -> float:
        """What one of this tag's units is in ours: for a totaliser, a volume."""
        tag = self.tags[quantity]
        return self.unit_size("volume" if tag.totaliser else quantity, tag.unit)

    def shown(self, quantity: str, value: float) -> float:
        """In the site's unit, without the solver's last digits."""
        return tidy(value / self.unit_size(quantity))

    def seen_by(self, model: str) -> Site:
        """The parts that this model works on, as it understands them."""
        return seen_by(self, model)

    def model_named(self, name: str | None) -> str:
        """The model that was asked for, or the only one."""
        if name is not None and name in self.models:
            return name
        if name is None and len(self.models) == 1:
            return next(iter(self.models))
        if not self.models:
            problem = Problem("models", 'there is none. Add [models.NAME] with kind = "robust_pumping".')
        elif name is None:
            problem = Problem("models", f"there are several. Choose one with --model: {', '.join(self.models)}.")
        else:
            problem = Problem("--model", f'no model is named "{name}". {suggest(name, self.models)}')
        raise InputError(self.name, [problem])


def _zero_during(outages: tuple[Outage, ...], *, prorated: bool = False) -> Overrides | None:
    return Overrides((), tuple((outage.start, outage.end) for outage in outages), prorated) if outages else None
