"""A commented site file for an EPANET file, in that file's units."""

from __future__ import annotations

import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from pathlib import Path

from adapters.epanet import read_layout
from adapters.new_site.folder import SITE_FILE, write_new
from adapters.new_site.toml import entry, key, table
from adapters.site_file import site_from
from controller.errors import InputError, Problem, SolveError
from controller.fit import Fit, fit_network
from controller.site.layout import Layout
from controller.site.units import Measure, Units

MAX_STARTS, UNCERTAINTY = 3, 0.1
MOST_BANDS = 6
PLACEHOLDER_PRICES = (0.08,) * 7 + (0.16,) * 16 + (0.08,)

_MODELS = """\
[models.pumps]
kind = "pump_combinations"
step = "1h"
horizon = "24h"

# To plan flows on the fitted network below, take the marks off this table and choose with --model.
# "standpipe stress" tests such a plan in EPANET, and works without the table.
# [models.robust]
# kind = "robust_pumping"
# step = "1h"
# horizon = "24h\""""

_LIVE = """\
# The rest is for "standpipe run" and "standpipe simulate". The node ids are stubs: put in your PLC's.

[control]
mode = "shadow"             # writes nothing. Then "advise", and at last "auto"
heartbeat = "ns=2;s=Heartbeat"
watchdog = "60s"            # as set in the PLC
state = "state"             # the folder of the journal and the certificates
listen = "127.0.0.1:8080"   # /metrics and /healthz

[opcua]                     # signed and encrypted
endpoint = "opc.tcp://127.0.0.1:4840"
# server_certificate = "plc.der"    # needed for any plant but the simulated one"""


def write_site(network: Path, folder: Path) -> Path:
    """Puts the site file and a copy of the network in the folder. Nothing is written unless the site is sound."""
    try:
        layout = read_layout(network)
        if lacking := [kind for kind, parts in (("pump", layout.pumps), ("tank", layout.tanks)) if not parts]:
            raise ValueError(f"{network.name} has no {' and no '.join(lacking)}, so there is nothing to schedule.")
        text = _Draft(network, layout, fit_network(layout)).text()
    except (ValueError, SolveError) as error:
        raise InputError("the command", [Problem("--from-epanet", str(error))]) from None
    site_from(tomllib.loads(text), network.parent, f"the site for {network.name}")
    write_new(folder, {SITE_FILE: text.encode(), network.name: network.read_bytes()})
    return folder / SITE_FILE


class _Draft:
    def __init__(self, network: Path, layout: Layout, fit: Fit) -> None:
        self._network, self._layout, self._fit = network, layout, fit
        flow, length = layout.units
        self._units = Units("MG", flow, "ft", "psi") if length == "ft" else Units("m3", flow, "m", "m")
        self._taken = {*layout.tanks, *layout.pumps, *layout.junctions, *layout.demands}
        self._stations = {pumps: self._fresh(f"station_{pumps[0]}") for pumps in fit.stations}
        self._prices = {pumps: layout.pumps[pumps[0]].prices for pumps in fit.stations}
        self._tariffs = {prices: self._fresh("grid") for prices in dict.fromkeys(self._prices.values())}

    def text(self) -> str:
        paragraphs = (
            *self._heading(),
            *self._tanks(),
            *self._pumping(),
            _MODELS,
            *self._fitted_network(),
            _LIVE,
            *self._nodes(),
        )
        return "\n\n".join(paragraphs) + "\n"

    def _heading(self) -> Iterator[str]:
        yield '# Made from an EPANET file. Go through the comments, and run "standpipe check" as you change it.'
        clock = entry("timezone", "UTC", 'put in yours, like "Europe/Rome": prices and patterns keep this clock')
        yield "\n".join([entry("format", 1), entry("name", self._network.stem), clock, '# currency = "EUR"'])
        units = (entry(measure, unit) for measure, unit in vars(self._units).items())
        yield "\n".join(["[units]                     # of the plain numbers here, and of all output", *units])
        least = 30 if self._units.pressure == "psi" else 20
        yield "\n".join(
            [
                "[hydraulics]",
                entry("file", self._network.name),
                entry("# min_pressure", least, "at every junction that has a demand, or a table by junction"),
                entry("# uncertainty", UNCERTAINTY, "how far the file's demands may stray in each step"),
            ]
        )

    def _tanks(self) -> Iterator[str]:
        yield (
            "# EPANET assumes that a valve shuts a full tank's inlet.\n"
            "# REMOVE altitude_valve from each tank that would overflow instead.\n"
            "# A tank may use all of its height in the file, unless you give it a min_level and a max_level."
        )
        for name in self._layout.tanks:
            free = entry("final_volume", 0, "its own valve fills it, so a schedule cannot choose where it ends")
            yield table("tanks", name, entry("altitude_valve", True), *[free] * (name in self._fit.self_filling))

    def _pumping(self) -> Iterator[str]:
        for prices, name in self._tariffs.items():
            note = "# For each kWh, in the EPANET file's own money, which may be cents or pence."
            if not any(prices):
                note = "# A PLACEHOLDER: the EPANET file has no price. Put in your own, for each kWh."
            yield table("tariffs", name, note, *_tariff(prices if any(prices) else PLACEHOLDER_PRICES))
        for pumps, name in self._stations.items():
            starts = entry("max_starts", MAX_STARTS, "for each pump, in any 24 hours")
            yield table("stations", name, entry("pumps", pumps), self._tariff_of(pumps), starts)

    def _fitted_network(self) -> Iterator[str]:
        yield (
            "# The network as robust_pumping sees it, fitted by simulation with the tanks half full.\n"
            f"# Energy is in kWh per {self._units.volume}. A link with no station runs by gravity."
        )
        source = self._fresh("supply")
        if any(link.origin is None for link in self._fit.links):
            yield table("sources", source, "# All of the file's reservoirs.")
        for link in self._fit.links:
            origin, station = link.origin or source, self._stations.get(link.station)
            lines = [entry("from", origin), entry("to", link.to), entry("max_flow", self._shown(link.max_flow, "flow"))]
            if station:
                energy = entry("energy", self._shown(link.energy, "energy"))
                lines += [entry("station", station), energy, self._tariff_of(link.station)]
            way = f"{station}{f'_from_{origin}' if link.origin else ''}" if station else f"gravity_{origin}"
            yield table("links", self._fresh(f"{way}_to_{link.to}"), *lines)
        for tank, flows in self._fit.demands.items():
            hourly = [self._shown(flow, "flow") for flow in flows.tolist()]
            yield table(
                "demands",
                self._fresh(f"demand_{tank}"),
                entry("from", tank),
                entry("flow.daily" if len(hourly) == 24 else "flow.weekly", hourly),
                entry("uncertainty", UNCERTAINTY, "a guess: how far it may stray in each step, as a share"),
            )

    def _nodes(self) -> Iterator[str]:
        tanks, pumps = self._layout.tanks, self._layout.pumps
        levels = (entry(key(f"{name}.level"), {"node": f"ns=2;s={name}.Level"}) for name in tanks)
        running = (entry(key(f"{name}.on"), {"node": f"ns=2;s={name}.Running"}) for name in pumps)
        yield "\n".join(["[tags]", *levels, *running])
        words = {"node": "Run", "remote": "Remote", "enable": "Enable"}
        commands = (
            entry(key(f"{name}.on"), {use: f"ns=2;s={name}.{it}" for use, it in words.items()}) for name in pumps
        )
        yield "\n".join(
            ['[setpoints]                 # the operator owns "remote", and Standpipe owns "enable"', *commands]
        )

    def _tariff_of(self, pumps: tuple[str, ...]) -> str:
        return entry("tariff", self._tariffs[self._prices[pumps]])

    def _shown(self, amount: float, measure: Measure) -> float:
        return float(f"{amount / self._units.size(measure):.4g}")

    def _fresh(self, wish: str) -> str:
        """A name that no other part has."""
        name = next(it for number in count(1) if (it := f"{wish}_{number}" if number > 1 else wish) not in self._taken)
        self._taken.add(name)
        return name


def _tariff(prices: Sequence[float]) -> list[str]:
    """From the prices of equal slices of the day: the commonest and a few bands, or else the whole pattern."""

    def clock(slices: int) -> str:
        return "{:02}:{:02}".format(*divmod(slices * 1440 // len(prices) % 1440, 60))

    usual, bands, start = Counter(prices).most_common(1)[0][0], [], 0
    for price, run in groupby(prices):
        end = start + len(list(run))
        if price != usual:
            bands.append({"from": clock(start), "to": clock(end), "price": price})
        start = end
    if len(bands) > MOST_BANDS or (bands and 1440 % len(prices)):
        return [entry("price.daily", list(prices))]
    return [entry("price", usual), *([entry("bands", bands)] if bands else [])]
