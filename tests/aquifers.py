"""A small site with salt, in m3 and m3/d so that each balance can be done by hand."""

from tests.sites import changed

LEVEL, SALINITY, HEARTBEAT = (f"ns=2;s={name}" for name in ("Level", "Salinity", "Heartbeat"))
WELLS, PLANT, REMOVAL = (f"ns=2;s={name}" for name in ("Wells", "Plant", "Removal"))


def one_aquifer(**changes):
    """A town takes 100 m3/d at up to 220 mg/L, from free wells at 300 and a plant at 20 to 100. Three steps of 10 days.

    The aquifer holds 10,000 m3, of which 2,000 are below its lowest level.
    """
    aquifer = {"storativity_area": 1000, "min_level": 2, "max_level": 12, "initial_level": 10, "initial_salinity": 300}
    desalination = {"min_removal": 0.995, "max_removal": 0.999}
    document = {
        "format": 1,
        "name": "One aquifer",
        "timezone": "UTC",
        "units": {"flow": "m3/d"},
        "aquifers": {"wells": aquifer},
        "sources": {"plant": {"salinity": 20_000, "cost": 1, "max_flow": 100, "desalination": desalination}},
        "junctions": {"works": {}},
        "links": {"raw": {"from": "wells", "to": "works"}, "sweet": {"from": "plant", "to": "works"}},
        "demands": {"town": {"from": "works", "flow": 100, "max_salinity": 220}},
        "models": {"blend": {"kind": "salinity", "step": "10d", "horizon": "30d"}},
    }
    return changed(document, **changes)


def blended(**changes):
    """In auto, with a beat every 12 hours. Each setpoint's switches are at its node's `.Remote` and `.Enable`."""
    nodes = {"wells.flow": WELLS, "plant.flow": PLANT, "plant.removal_ratio": REMOVAL}
    document = one_aquifer(
        control={"mode": "auto", "heartbeat": HEARTBEAT, "heartbeat_every": "12h", "watchdog": "24h"},
        opcua={"endpoint": "opc.tcp://127.0.0.1:4840", "security": "none"},
        tags={"wells.level": {"node": LEVEL}, "wells.salinity": {"node": SALINITY}},
        setpoints={it: {"node": at, "remote": f"{at}.Remote", "enable": f"{at}.Enable"} for it, at in nodes.items()},
    )
    return changed(document, **changes)
