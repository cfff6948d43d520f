"""Triggers designed on the first half of three real records, and replayed on the second half with forecast inflow.

    python -m benchmarks.unseen_droughts [RIVER...]

Each demand is 10% over the safe yield of the first half, so that there is something to hedge against.
It has no target, and fails only if a cycle does.
"""

import sys
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from adapters.site_file import site_from
from benchmarks.public_data import SHARED
from controller import plan_at, replay_between
from controller.forecast.seasons import means, month_edges
from controller.site.series import Record
from controller.site.site import Site

DATA = SHARED / "data/streamflow"
OVER_YIELD = 1.1
MG_PER_MM = 858 * 1609.344**2 / 1000 / 3785.411784
"""A millimetre over the White River's 858 square miles."""


@dataclass(frozen=True)
class River:
    inflow: dict[str, str]
    capacity: float
    volume: str
    flow: str
    first: date
    middle: date
    end: date

    def site(self, demand: float) -> Site:
        return site_from(self.document(demand))

    def document(self, demand: float) -> dict[str, Any]:
        return {
            "format": 1,
            "timezone": "UTC",
            "units": {"volume": self.volume, "flow": self.flow},
            "reservoirs": {"lake": {"capacity": self.capacity, "inflow": self.inflow}},
            "demands": {"city": {"from": "lake", "flow": demand}},
            "models": {"hedging": {"kind": "hedging", "step": "1 month", "horizon": "12 months"}},
        }

    def safe_yield(self) -> float:
        """Of the first half: the least, over every run of months, of its inflow and a full lake over its length."""
        site = self.site(1.0)
        record = site.reservoirs["lake"].inflow
        assert isinstance(record, Record)
        edges = month_edges(site.calendar, *map(site.calendar.instant, (self.first, self.middle)))
        water = np.append(0.0, np.cumsum(means(record.rows, edges) * np.diff(edges)))
        begins, ends = np.triu_indices(len(edges), 1)
        yields = (site.reservoirs["lake"].capacity + water[ends] - water[begins]) / (edges[ends] - edges[begins])
        return site.shown("city.flow", float(yields.min()))


def white_river(folder: Path) -> dict[str, str]:
    """The MOPEX file as a CSV. Its date has fixed widths, and -99 stands for a missing value."""
    rows = ["date,flow"]
    for line in (DATA / "white-river.dly").read_text().splitlines():
        day, depth = date(int(line[:4]), int(line[4:6]), int(line[6:8])), float(line[8:].split()[2])
        rows.append(f"{day},{depth * MG_PER_MM if depth >= 0 else ''}")
    (folder / "white-river.csv").write_text("\n".join(rows))
    return {"file": str(folder / "white-river.csv")}


def rivers(folder: Path) -> dict[str, River]:
    """The White River has no such lake. Ours holds a third of a year's flow, much as the Patuxent's do."""
    patuxent = {"file": str(DATA / "patuxent.csv"), "column": "Patuxent Reservoir Inflow, MGD"}
    folsom = {"file": str(DATA / "folsom.csv"), "column": "inflow"}
    return {
        "patuxent": River(patuxent, 10_120, "MG", "mgd", date(1929, 10, 1), date(1969, 6, 1), date(2009, 1, 1)),
        "white": River(white_river(folder), 65_000, "MG", "mgd", date(1948, 1, 1), date(1975, 6, 1), date(2002, 10, 1)),
        "folsom": River(folsom, 975, "TAF", "TAF/d", date(1904, 10, 1), date(1960, 10, 1), date(2016, 10, 1)),
    }


def main(*names: str) -> int:
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name, river in rivers(Path(folder)).items():
            if names and name not in names:
                continue
            demand = float(f"{OVER_YIELD * river.safe_yield():.3g}")
            site = river.site(demand)
            designed = plan_at(site, river.middle)["figures"]["max_shortage"]
            replay = replay_between(site, river.middle, river.end)
            failed += replay["failed_cycles"]
            print(f"\n{name}: {demand:g} {river.flow}, designed for a largest shortage of {designed:.1%}")
            print(f"{replay['cycles']} months from {river.middle}; gaps filled: {replay['filled_hours'] or 'none'}")
            print(f"{'':20}{'largest shortage':>18}{'months rationed':>18}{'demand unmet':>18}")
            asked = demand * (river.end - river.middle).days
            for label, prefix in (("hedging", ""), ("standard policy", "baseline_"), ("perfect foresight", "ideal_")):
                keys = ("max_shortage", "months_rationed", "shortfall_volume")
                largest, months, unmet = (replay["figures"][prefix + key] for key in keys)
                print(f"{label:20}{largest:18.1%}{months:18.0f}{unmet / asked:18.2%}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
