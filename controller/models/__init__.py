"""The table of models. A new one is a folder here and a line below."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.models import drought, hedging, pump_combinations, robust_pumping, salinity
from controller.plans import Model
from controller.site.live import ModelSettings
from controller.site.site import Site

Timer = Callable[[], float]
"""Counts seconds, for a model that stops in time for its deadline."""


@dataclass(frozen=True)
class Kind:
    settings: type[ModelSettings]
    make: Callable[[Site, str, Timer], Model]


KINDS = {
    "robust_pumping": Kind(robust_pumping.Settings, lambda site, name, _: robust_pumping.RobustPumping(site, name)),
    "pump_combinations": Kind(pump_combinations.Settings, pump_combinations.PumpCombinations),
    "drought": Kind(drought.Settings, drought.Drought),
    "hedging": Kind(hedging.Settings, hedging.Hedging),
    "salinity": Kind(salinity.Settings, salinity.Salinity),
}


def make_model(site: Site, name: str, timer: Timer = lambda: 0.0) -> Model:
    return KINDS[site.models[name].kind].make(site.seen_by(name), name, timer)
