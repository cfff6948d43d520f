"""Pump schedules on the public networks: `search` beside the paper's `ranked`, under the same limits.

python -m benchmarks.pump_schedules [CASE ...]
"""

import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

from adapters.site_file import load_site, site_from
from controller import plan_at
from controller.site.site import Site
from tests.needs import ROOT
from tests.networks import public_network

SHARED = ROOT.parent / "shared"


def anytown(starts: int) -> Callable[[str], Site]:
    settings = [f"stations.main.max_starts={starts}"]
    return lambda method: load_site(SHARED / "sites/anytown.toml", [*settings, f"models.pumps.method={method}"])


def public(name: str, **changes: Any) -> Callable[[str], Site]:
    path = SHARED / f"data/networks/{name}.inp"
    return lambda method: site_from(public_network(path, models__pumps__method=method, **changes))


# Each case: its site, the hour at which its day starts, and the most that `search` may cost.
CASES = {
    "anytown-3": (anytown(3), 0, 3575.55),
    "anytown-2": (anytown(2), 0, 3618.60),
    "anytown-1": (anytown(1), 0, 3916.98),
    "van-zyl": (public("vanZyl"), 7, 327.55),
    "van-zyl-15min": (public("vanZyl", models__pumps__switch_every="15min"), 7, 327.55),
    "richmond": (public("Richmond_standard", tanks__E__final_volume=0), 7, 0.85 * 119.38),
    "net3": (public("Net3"), 0, float("inf")),
    "c-town": (public("C-Town_BWCN"), 0, float("inf")),
}


def main(*names: str) -> int:
    missed = False
    print(f"{'':15}{'search':>10}{'':10}{'s':>6}{'ranked':>12}{'':10}{'s':>6}")
    for name in names or CASES:
        site, hour, most = CASES[name]
        row, results = f"{name:15}", []
        for method in ("search", "ranked"):
            started = perf_counter()
            plan = plan_at(site(method), f"2022-09-05T{hour:02}:00")
            results.append((bool(plan["breaches"]), plan["figures"]["cost"]))
            row += f"{plan['figures']['cost']:10.2f} {plan['status']:9}{perf_counter() - started:6.1f}  "
        # A schedule that breaks a limit is worse than any that does not, whatever it costs.
        fault = results[0][0] or results[0][1] > most or results[0] > results[1]
        print(row, "MISSED" * fault, flush=True)
        missed |= fault
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
