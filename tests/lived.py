"""A journal with a past: the live loop and a simulated PLC, on a clock that only the PLC moves."""

import time

from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from adapters.simulated_plant import commanding_model, plc_of
from controller.loop.cycle import Loop
from controller.loop.planner import DirectSolver
from controller.site.cascade import views_of

PEAK = """
format = 1
name = "Peak"
timezone = "Europe/Rome"
currency = "EUR"
units = { volume = "m3", flow = "m3/h" }
sources.works = {}
tanks.hill = { capacity = 1100, min_volume = 200, max_volume = 1000, initial_volume = 600 }
links.lift = { from = "works", to = "hill", max_flow = 200, energy = 1, tariff = "grid" }
demands.town = { from = "hill", flow = 100 }
tariffs.grid = { price = 0.1, bands = [{ from = "17:00", to = "23:00", price = 0.3 }] }
models.pumping = { kind = "robust_pumping", step = "1h", horizon = "24h" }
control = { heartbeat = "ns=2;s=Beat" }
opcua = { endpoint = "opc.tcp://127.0.0.1:4840" }

[tags]
"hill.volume" = { node = "ns=2;s=Hill" }
"lift.flow" = { node = "ns=2;s=Lift" }
"town.flow" = { node = "ns=2;s=Town" }

[setpoints]
"lift.flow" = { node = "ns=2;s=Set", remote = "ns=2;s=Remote", enable = "ns=2;s=Enable" }
"""
"""The town draws 2400 m3 a day. The tank can carry it through the dear hours, so a day need cost only 240 EUR."""


def peak(folder, text=PEAK):
    (path := folder / "site.toml").write_text(text)
    return path


def live_through(path, start, hours, settings=(), every=900, orders=()):
    """The plant is read `every` so many seconds. An order is its hour, verb, argument and terms."""
    deployment = Deployment.load(path, ["control.mode=auto", f"control.watchdog={2 * every}s", *settings])
    site, model, waiting = deployment.site, commanding_model(deployment.site, None), list(orders)
    began = site.calendar.instant(start)
    plc = plc_of(site, model, began, 0)
    solvers = {name: DirectSolver(site, name, time.perf_counter) for name in views_of(site, model)}
    with SqliteJournal(deployment.state) as journal:
        loop = Loop(site, model, plc, plc, journal, solvers)
        for elapsed in range(0, round(hours * 3600) + 1, every):
            plc.scan(began + elapsed)
            while waiting and waiting[0][0] * 3600 <= elapsed:
                _, verb, argument, terms = waiting.pop(0)
                journal.place_order(plc.now(), verb, argument, "ada", terms)
            if not loop.cycle():
                loop.tick()
    return deployment
