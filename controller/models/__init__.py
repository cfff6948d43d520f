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


# A model, with its solver's libraries, is loaded only when one is made.
KINDS = {
    "robust_pumping": Kind(robust_pumping.Settings, lambda site, name, _: robust_pumping.RobustPumping(site, name)),
    "pump_combinations": Kind(pump_combinations.Settings, lambda *given: pump_combinations.PumpCombinations(*given)),
    "drought": Kind(drought.Settings, lambda *given: drought.Drought(*given)),
    "hedging": Kind(hedging.Settings, lambda *given: hedging.Hedging(*given)),
    "salinity": Kind(salinity.Settings, lambda *given: salinity.Salinity(*given)),
}


def make_model(site: Site, name: str, timer: Timer = lambda: 0.0) -> Model:
    return KINDS[site.models[name].kind].make(site.seen_by(name), name, timer)
