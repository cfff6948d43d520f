"""The site served as an OPC UA plant: the works by mass balance or by EPANET, behind a PLC."""

from __future__ import annotations

from collections.abc import Mapping

from adapters.deployment import Deployment
from adapters.opcua.server import PlantServer, ServedNode
from adapters.plant import simulated_identity
from controller.ports import Clock
from controller.replay.arbiter import Arbiter, arbitrated
from controller.replay.plant import AnyPlc, plc_for
from controller.replay.region import RegionPlc
from controller.replay.truth import Truth
from controller.site.calendar import HOUR, Cadence, Duration
from controller.site.cascade import cascade_problems, views_of
from controller.site.site import Site


def commanding_model(site: Site, name: str | None) -> str | None:
    """The model that was asked for. Else none, if several run as a cascade; or the first with the most setpoints."""
    if name is None and len(site.models) > 1 and not any(cascade_problems(site)):
        return None

    def fit(model: str) -> tuple[int, bool]:
        return len(site.seen_by(model).setpoints), not site.models[model].switches_pumps

    return site.model_named(name or max(site.models, key=fit, default=None))


def simulated_plant(
    deployment: Deployment,
    clock: Clock,
    endpoint: str,
    *,
    scan_seconds: float = 0.1,
    seed: int = 0,
    model: str | None = None,
) -> tuple[PlantServer, AnyPlc | RegionPlc | Arbiter]:
    """The server runs within its `with` block. It is secured as the site's `[opcua]` says."""
    opcua = deployment.require_plant()
    plc = arbitrated(deployment.site, plc_of(deployment.site, model, clock.now(), seed))

    def scan(written: dict[str, float]) -> Mapping[str, float]:
        plc.image.update(written)
        plc.scan(clock.now())
        return {node: value for node, value in plc.image.items() if value != written.get(node)}

    server = PlantServer(
        endpoint,
        [ServedNode(node, it.label, it.type, it.writable, plc.image[node]) for node, it in plc.nodes.items()],
        scan,
        period=scan_seconds,
        identity=None if opcua.security == "none" else simulated_identity(deployment),
        username=opcua.username,
        password=deployment.secret("opcua.password", opcua.password_env, opcua.password_file),
    )
    return server, plc


def plc_of(site: Site, model: str | None, now: float, seed: int) -> AnyPlc | RegionPlc:
    if site.models and (commanding := commanding_model(site, model)):
        whole = not (
            model or site.piped or site.reservoirs or any(it.allocates or it.covers for it in site.models.values())
        )
        site = site if whole else site.seen_by(commanding)
    elif site.models:
        return RegionPlc(site, views_of(site, None), now, seed, live=True)
    elif model or site.piped or site.reservoirs or site.aquifers:
        site.model_named(model)  # says that there is none
    step, origin = Duration(HOUR), site.calendar.midnight(now)
    if fastest := min(site.models.values(), key=lambda it: it.step.usual, default=None):
        step, origin = fastest.step, fastest.origin(now, site.calendar, live=True)
    first_step = Cadence(origin, step, site.calendar).covering(now, now)[0]
    return plc_for(site, Truth(site, Cadence(first_step, step, site.calendar), seed), now)
