"""The table of models. A new one is a folder here and a line below."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.models import robust_pumping
from controller.plans import Model
from controller.site.live import ModelSettings
from controller.site.site import Site


@dataclass(frozen=True)
class Kind:
    settings: type[ModelSettings]
    make: Callable[[Site, str], Model]


KINDS = {
    "robust_pumping": Kind(robust_pumping.Settings, robust_pumping.RobustPumping),
}


def make_model(site: Site, name: str) -> Model:
    return KINDS[site.models[name].kind].make(site, name)
