"""How long it takes to read, clean and journal 10,000 tags.

    python -m benchmarks.many_tags [--zones 2000] [--minutes 30]

Each zone has five tags: a tank's level, its pump's flow and three districts' meters. One meter in a hundred is dead.
An OPC UA server in another process serves them over a signed and encrypted link. The real loop starts in shadow on a
journal that holds the last 6 hours, and ticks once a simulated minute, so that each tick journals all its readings.
The ticks pass 05:00, when every district is searched for a leak. The time is that of the whole tick. Nothing is solved.
"""

import argparse
import asyncio
import gc
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import numpy as np
from asyncua import Server, ua

from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from adapters.opcua.certificates import load_identity
from adapters.plant import connect, simulated_identity
from benchmarks.served import SteppedClock, served
from controller.loop.cycle import Loop
from controller.observe.ledger import Entry
from controller.site.calendar import HOUR, MINUTE
from tests.needs import free_port

TARGET = 2.0
HISTORY, GRAIN = 6 * HOUR, 5 * MINUTE
DISTRICTS, DRAW, AREA = "abc", 30.0, 200.0
HEADING = """format = 1
timezone = "Europe/Rome"
currency = "EUR"
sources.works = {{}}
tariffs.grid.price = 0.16
models.pumping = {{ kind = "robust_pumping", step = "1h", horizon = "24h" }}
control.watchdog = "5min"
opcua = {{ endpoint = "opc.tcp://127.0.0.1:{port}", timeout = "60s" }}
"""


def quantities(zones: int) -> list[str]:
    own = ["tank{}.level", "pump{}.flow", *(f"{it}{{}}.flow" for it in DISTRICTS)]
    return [it.format(zone) for zone in range(zones) for it in own]


def site_file(folder: Path, zones: int) -> Path:
    lines = [HEADING.format(port=free_port())]
    for zone in range(zones):
        lines += [
            f"[tanks.tank{zone}]\ncapacity = 1000\nmin_volume = 200\ninitial_volume = 600\narea = {AREA}",
            f'[links.pump{zone}]\nfrom = "works"\nto = "tank{zone}"\nmax_flow = 200\nenergy = 0.3\ntariff = "grid"',
            *(f'[demands.{it}{zone}]\nfrom = "tank{zone}"\nflow = {DRAW}\nuncertainty = 0.2' for it in DISTRICTS),
        ]
    lines += ["[tags]", *(f'"{it}" = {{ node = "ns=2;s={it}" }}' for it in quantities(zones))]
    (path := folder / "many.toml").write_text("\n".join(lines))
    return path


def flows(zones: int, now: float) -> np.ndarray:
    """A row for each zone, in m3/h: its pump, and then its districts."""
    usual = np.array([1.3 * DRAW * len(DISTRICTS), *[DRAW] * len(DISTRICTS)])
    return usual * np.random.default_rng(int(now)).uniform(0.9, 1.1, (zones, len(usual)))


async def serve(deployment: Deployment, zones: int, clock: SteppedClock, ready: threading.Event) -> None:
    """A folder holds a hundred nodes, since asyncua compares each new one with all its neighbours."""
    server, identity, nodes = Server(), load_identity(simulated_identity(deployment)), []
    server.set_endpoint(deployment.require_plant().endpoint)
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    server.iserver.certificate, server.iserver.private_key = identity.certificate, identity.private_key
    await server.init()
    await server.set_application_uri(identity.application_uri)
    await server.register_namespace("urn:standpipe:many-tags")
    for count, name in enumerate(quantities(zones)):
        if count % 100 == 0:
            folder = await server.nodes.objects.add_folder(2, f"from {name}")
        nodes.append(await folder.add_variable(ua.NodeId(name, 2), f"2:{name}", 0.0))
    levels = np.full(zones, 600 / AREA)
    gc.freeze()  # or Python would search the server's nodes for garbage in the middle of a read
    async with server:
        ready.set()
        while True:
            before, now = clock.scan()
            if now > before:
                own = flows(zones, now)
                levels += (own[:, 0] - own[:, 1:].sum(axis=1)) * (now - before) / HOUR / AREA
                own[::25, 1] = np.nan
                for node, value in zip(nodes, np.column_stack([levels, own]).ravel().tolist(), strict=True):
                    stamped = ua.DataValue(ua.Variant(value), SourceTimestamp=datetime.now(UTC))
                    await server.write_attribute_value(node.nodeid, stamped)
            await asyncio.sleep(0.05)


@contextmanager
def plant(path: Path, zones: int, clock: SteppedClock) -> Iterator[None]:
    work = serve(Deployment.load(path), zones, clock, ready := threading.Event())
    threading.Thread(target=asyncio.run, args=[work], daemon=True).start()
    if not ready.wait(300):
        raise TimeoutError("the plant's server did not start")
    yield


def write_history(journal: SqliteJournal, zones: int, end: float) -> int:
    """As many rows as the loop would have left: a tank has its draw in place of its level."""
    names, starts = [it.replace(".level", ".draw") for it in quantities(zones)], np.arange(end - HISTORY, end, GRAIN)
    for start in starts.tolist():
        own = flows(zones, start) / HOUR
        means = np.column_stack([own[:, 1:].sum(axis=1), own]).ravel().tolist()
        journal.save([], [Entry(it, start, start + GRAIN, mean) for it, mean in zip(names, means, strict=True)], {})
    return len(names) * len(starts)


def timed(work: Callable, spent: Counter, name: str) -> Callable:
    def timing(*arguments: object) -> object:
        began = time.perf_counter()
        result = work(*arguments)
        spent[name] += time.perf_counter() - began
        return result

    return timing


def ticks(folder: Path, zones: int, minutes: int) -> list[Counter]:
    path, spent, found = site_file(folder, zones), Counter(), []
    deployment = timed(Deployment.load, spent, "loading the site file")(path)
    site = deployment.site
    clock = SteppedClock(site.calendar.instant("2026-03-02T05:00") - minutes // 2 * MINUTE)
    with (
        served(plant, path, zones, clock) as server,
        connect(deployment) as link,
        SqliteJournal(deployment.state) as journal,
    ):
        rows = write_history(journal, zones, clock.now())
        loop = timed(Loop, spent, f"starting on {rows:,} rows")(site, None, link, clock, journal, {})
        clock.step(MINUTE)
        clock.wait()
        timed(loop.tick, spent, "the first tick, which connects and forecasts")()
        print(f"{len(site.tags):,} tags; " + "; ".join(f"{name} {it:.1f} s" for name, it in spent.items()), flush=True)
        link.read, journal.save = timed(link.read, spent, "reading"), timed(journal.save, spent, "journalling")
        for _ in range(minutes):
            clock.step(MINUTE)
            clock.wait()
            spent.clear()
            ours, theirs = time.process_time(), sum(server.cpu_times()[:2])
            timed(loop.tick, spent, "whole")()
            spent["cleaning and the rest"] = spent["whole"] - spent["reading"] - spent["journalling"]
            spent["the loop's CPU"] = time.process_time() - ours
            spent["the server's CPU"] = sum(server.cpu_times()[:2]) - theirs
            found.append(spent.copy())
        kept = [len(it.data) for it in journal.latest("readings", minutes + 1)]
    alarms = Counter(it.partition(":")[0] for it in loop.status.alarms)
    print(f"{len(kept)} readings journalled, of {min(kept):,} trusted values or more; alarms: {dict(alarms)}")
    if len(kept) <= minutes or min(kept) < 0.98 * len(site.tags):
        sys.exit("readings are missing, so the times mean nothing")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--zones", type=int, default=2000)
    parser.add_argument("--minutes", type=int, default=30)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = ticks(Path(folder), given.zones, given.minutes)
    for name in ("reading", "cleaning and the rest", "journalling", "whole", "the loop's CPU", "the server's CPU"):
        own = [it[name] for it in found]
        print(f"{name:<24} median {median(own):.2f} s, worst {max(own):.2f} s")
    met = max(it["whole"] for it in found) < TARGET
    print(f"the aim, every tick under {TARGET:g} s, is {'met' if met else 'missed'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
