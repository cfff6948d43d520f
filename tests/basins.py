"""Small sites with reservoirs, in m3 and m3/d so that each balance can be done by hand."""

from tests.sites import changed

VOLUME, INFLOW, SUPPLY, RELEASE, REMOTE, ENABLE, PHASE, SHARE, HEARTBEAT = (
    f"ns=2;s={name}"
    for name in ("Volume", "Inflow", "Supply", "Release", "Remote", "Enable", "Phase", "Share", "Heartbeat")
)


def one_lake(**changes):
    """A lake of 10,000 m3 with no inflow, from which a town takes 100 m3/d through a works. Ten steps of 10 days."""
    document = {
        "format": 1,
        "name": "One lake",
        "timezone": "UTC",
        "units": {"flow": "m3/d"},
        "reservoirs": {"lake": {"capacity": 10_000, "initial_volume": 8_000}},
        "junctions": {"works": {}},
        "links": {"intake": {"from": "lake", "to": "works"}},
        "demands": {"town": {"from": "works", "flow": 100}},
        "models": {"water": {"kind": "drought", "step": "10d", "horizon": "100d"}},
    }
    return changed(document, **changes)


def live(document, setpoints):
    """In auto, with a beat every 12 hours."""
    return changed(
        document,
        control={"mode": "auto", "heartbeat": HEARTBEAT, "heartbeat_every": "12h", "watchdog": "24h"},
        opcua={"endpoint": "opc.tcp://127.0.0.1:4840", "security": "none"},
        tags={"lake.volume": {"node": VOLUME}, "lake.inflow": {"node": INFLOW}, "town.supply": {"node": SUPPLY}},
        setpoints=setpoints,
    )


def allocated(**changes):
    setpoints = {
        "intake.flow": {"node": RELEASE, "remote": REMOTE, "enable": ENABLE},
        "town.supply_share": {"node": SHARE, "enable": "ns=2;s=Share.Enable"},
    }
    return changed(live(one_lake(), setpoints), **changes)


def monthly_record(folder, flows, year=2000):
    """A file of monthly mean flows from January, as a series."""
    rows = (f"{year + index // 12}-{index % 12 + 1:02}-01,{flow}" for index, flow in enumerate(flows))
    (folder / "river.csv").write_text("\n".join(["time,flow", *rows]))
    return {"file": str(folder / "river.csv")}


def hedged(folder, **changes):
    """The lake on a river of 20 years from 2000, dry in each second half and very dry once. Checked each day."""
    years = [[200] * 6 + [35 if year == 7 else 60] * 6 for year in range(20)]
    model = {"kind": "hedging", "step": "1 month", "horizon": "12 months", "every": "1d", "phases": [0.9, 0.7]}
    river = monthly_record(folder, [flow for year in years for flow in year])
    setpoints = {"water.phase": {"node": PHASE}, "water.supply_share": {"node": SHARE}}
    return changed(live(one_lake(reservoirs__lake__inflow=river, models__water=model), setpoints), **changes)
