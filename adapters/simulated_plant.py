"""The site served as an OPC UA plant: the works by mass balance, behind a PLC."""

from __future__ import annotations

from collections.abc import Mapping

from adapters.deployment import Deployment
from adapters.opcua.server import PlantServer, ServedNode
from adapters.plant import simulated_identity
from controller.ports import Clock
from controller.replay.plc import Plc
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.calendar import HOUR, Cadence, Duration


def simulated_plant(
    deployment: Deployment, clock: Clock, endpoint: str, *, scan_seconds: float = 0.1, seed: int = 0
) -> tuple[PlantServer, Plc]:
    """The server runs within its `with` block. It is secured as the site's `[opcua]` says."""
    site, opcua, now = deployment.site, deployment.require_plant(), clock.now()
    step = min((model.step for model in site.models.values()), key=lambda it: it.usual, default=Duration(HOUR))
    first_step = Cadence(site.calendar.midnight(now), step, site.calendar).covering(now, now)[0]
    plc = Plc(site, Works(site, Truth(site, Cadence(first_step, step, site.calendar), seed), now))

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
