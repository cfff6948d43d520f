"""From the plant's readings to the values that can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from controller.ports import Reading
from controller.site.calendar import MINUTE
from controller.site.live import Tag
from controller.site.salts import SALTIEST
from controller.site.shape import GAUGE_ERROR
from controller.site.site import Site
from controller.site.units import measure_of

_PUMP_RANGES = {"on": (0.0, 1.0), "speed": (-0.05, 2.1), "power": (-1.0, 1e5)}
"""A speed is a share of the rated one, and power is in kW. A meter at rest wanders a little around zero."""
_WEATHER_RANGES = {"temperature": (-80.0, 340.0), "rain": (0.0, 500.0)}
"""Wide enough for any usual unit."""


@dataclass(frozen=True)
class Asset:
    """The nodes of one setpoint. None stands for a node that could not be read."""

    setpoint: float | None
    """In the node's own unit."""
    remote: bool | None
    enabled: bool | None


@dataclass(frozen=True)
class State:
    time: float
    values: Mapping[str, float]
    """The trusted tags by `part.quantity`, in our units. A level is given as its tank's volume."""
    faults: Mapping[str, str]
    """Why each other tag is not trusted."""
    assets: Mapping[str, Asset]
    heartbeat: float | None
    estimates: Mapping[str, float] = field(default_factory=dict)
    """What stands in for a tag that is not trusted. Only a tank's volume is among the `values` too."""
    doubts: Mapping[str, float] = field(default_factory=dict)
    """How far each estimated tank's volume may be off."""

    @property
    def readings(self) -> dict[str, float]:
        """The values that were measured."""
        return {quantity: value for quantity, value in self.values.items() if quantity not in self.estimates}

    def volume(self, tank: str) -> float | None:
        return self.values.get(f"{tank}.volume")


def present_flow(site: Site, state: State, quantity: str) -> float | None:
    """By the link's meter, or else by its setpoint's node."""
    if quantity in state.values or quantity not in state.assets:
        return state.values.get(quantity)
    setpoint = state.assets[quantity].setpoint
    return None if setpoint is None else max(setpoint, 0.0) * site.unit_size(quantity, site.setpoints[quantity].unit)


def present_flows(site: Site, state: State, pumps: Iterable[str]) -> dict[str, float]:
    return {name: present_flow(site, state, f"{name}.flow") or 0.0 for name in pumps}


def nodes_to_read(site: Site) -> list[str]:
    wired = (node for point in site.setpoints.values() for node in (point.node, point.remote, point.enable))
    nodes = [*(tag.node for tag in site.tags.values()), *wired, site.control.heartbeat]
    return list(dict.fromkeys(node for node in nodes if node))


def observe(site: Site, readings: Mapping[str, Reading], time: float) -> State:
    def number(node: str | None) -> float | None:
        reading = readings.get(node or "")
        return reading.value if reading and not reading.fault and math.isfinite(reading.value) else None

    def switch(node: str | None) -> bool | None:
        value = number(node)
        return None if value is None else bool(value)

    values, faults, unread = {}, {}, Reading(fault="it was not read")
    storage = sum(store.overflow for store in site.stores.values()) or math.inf
    for quantity, tag in site.tags.items():
        try:
            name, value = _judge(site, quantity, tag, readings.get(tag.node, unread), storage)
            values[name] = value
        except ValueError as fault:
            faults[quantity] = f"{quantity} ({tag.node}) is not trusted: {fault}"
    for link, reverse in site.reverses.items():
        if (flow := values.get(f"{link}.flow")) is not None:
            values |= {f"{link}.flow": max(flow, 0.0), f"{reverse}.flow": max(-flow, 0.0)}
    assets = {
        quantity: Asset(number(point.node), switch(point.remote) if point.remote else True, switch(point.enable))
        for quantity, point in site.setpoints.items()
    }
    return State(time, values, faults, assets, number(site.control.heartbeat))


def _judge(site: Site, quantity: str, tag: Tag, reading: Reading, storage: float) -> tuple[str, float]:
    if reading.fault:
        raise ValueError(reading.fault)
    if not math.isfinite(reading.value):
        raise ValueError(f"it reads {reading.value}")
    if tag.max_age and reading.age is not None and reading.age > tag.max_age.usual:
        raise ValueError(f"it has not been renewed for over {tag.max_age}")
    part, _, word = quantity.rpartition(".")
    value = reading.value * site.tag_size(quantity)
    if tag.totaliser:  # a count, until the cleaner has two of them
        return quantity, value

    def absurd(why: str) -> ValueError:
        return ValueError(f"it reads {site.units.show(value, measure_of(quantity))}, which {why}")

    if word in _WEATHER_RANGES:
        if not _WEATHER_RANGES[word][0] <= value <= _WEATHER_RANGES[word][1]:
            raise absurd(f"is not the weather's {word}. Check the node and its scale")
        return quantity, value
    if word in ("salinity", "removal_ratio"):
        if not 0 <= value <= (SALTIEST if word == "salinity" else 1.0):
            raise absurd(f"is not a {word.replace('_', ' ')}. Check the node and the tag's unit")
        return quantity, value
    if word in ("volume", "level"):
        tank = site.stores[part]
        volume = tank.volume_at(value) if word == "level" else value
        if not -GAUGE_ERROR <= volume / tank.overflow <= 1 + GAUGE_ERROR:
            store = "aquifer" if part in site.aquifers else "tank"
            raise absurd(f"the {store} cannot hold. Check the gauge and the tag's unit")
        return f"{part}.volume", max(volume, 0.0)
    if word in _PUMP_RANGES:
        least, most = _PUMP_RANGES[word]
        if not least <= value <= most:
            raise absurd(f"is not a pump's {word}. Check the node and its scale")
        return quantity, max(value, 0.0)
    if abs(value) * MINUTE > storage:
        raise absurd("would move all the site's storage in a minute. Check the meter and its unit")
    if part in site.reverses:
        return quantity, value
    if value < 0 and -value * 1000 * 60 * MINUTE > site.smallest_tank:  # a meter at rest wanders a little around zero
        raise absurd("is backwards")
    return quantity, max(value, 0.0)
