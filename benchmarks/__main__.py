"""Each model beside its peers: the same problem in the same run, with each side's time and peak memory.

    python -m benchmarks [NAME ...]

Times are the processor's, and each ratio is to the first row. The exit status is 1 if two answers disagree, an aim is
missed or a comparison cannot run. `python -m benchmarks.NAME` runs one with its own options.
"""

import argparse
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from time import perf_counter

from benchmarks.comparison import report
from benchmarks.public_data import SHARED

PEERS = {
    "resolve": "robust pumping, beside RSOME and the paper's formulation in Pyomo",
    "pump_schedules": "pump combinations, beside the paper's ranked method and a genetic algorithm",
    "hedging": "hedging, beside the paper's polytope search and iterative programme",
    "salinity": "salinity, beside the paper's approach",
    "reservoirs": "a replay's simulated basin, beside Pywr",
}
ON_PUBLIC_DATA = ("pump_schedules", "hedging")


def outcome(name: str) -> str:
    """One that cannot run does not lose the others."""
    if name in ON_PUBLIC_DATA and not SHARED.is_dir():
        print(f"{name} needs the public data in {SHARED}. See docs/figures.md, or name the others\n", file=sys.stderr)
        return "FAILED"
    try:
        return "MISSED" if report(import_module(f"benchmarks.{name}").comparisons()) else "met"
    except ModuleNotFoundError as error:
        print(f"{name} needs {error.name}. Install it with: pip install -e '.[benchmark]'\n", file=sys.stderr)
    except Exception:  # noqa: BLE001
        traceback.print_exc()
    return "FAILED"


def main(arguments: Sequence[str] | None = None) -> int:
    listed = "\n".join(f"  {name:16}{what}" for name, what in PEERS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, epilog=listed, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="of those below; all by default")
    names = parser.parse_args(arguments).names or list(PEERS)
    if unknown := [name for name in names if name not in PEERS]:
        parser.error(f"no comparison is named {unknown[0]}. Choose among {', '.join(PEERS)}")
    rows = []
    for name in names:
        started = perf_counter()
        rows.append((name, outcome(name), perf_counter() - started))
    for name, word, seconds in rows:
        print(f"{name:16}{word:8}{seconds:5.0f} s")
    return int(any(word != "met" for _, word, _ in rows))


if __name__ == "__main__":
    sys.exit(main())
