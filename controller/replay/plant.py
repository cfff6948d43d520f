"""The simulated plant that suits a site."""

from __future__ import annotations

from controller.replay.basin import Basin, BasinPlc
from controller.replay.piped_plc import PipedPlc
from controller.replay.piped_works import PipedWorks
from controller.replay.plc import Plc
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.site import Site

AnyPlc = Plc | PipedPlc | BasinPlc


def plc_for(site: Site, truth: Truth, start: float, analogue: str = "Float") -> AnyPlc:
    """For the site as one model sees it: EPANET if it has a pipe network, and else a mass balance."""
    if site.allocator:
        return BasinPlc(site, Basin(site, truth, start), analogue)
    if site.piped:
        return PipedPlc(site, PipedWorks(site, site.piped, truth, start), analogue)
    return Plc(site, Works(site, truth, start), analogue)
