"""A year of real demand and prices through the `replay` command, with its time and memory.

    python -m benchmarks.town_year [SITE [FROM TO]] [--forecast auto] [--years 10]

Demand is forecast by the profile, unless `--forecast` names another method. Memory is the sum of the peak resident
sizes of the command and of its solver process.

With `--years`, the range's 52 first weeks are repeated, gaps and all, for so many years and for one before them. The
time of all those years is set against that of the first.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from adapters.site_file import load_site
from controller.site.calendar import DAY, HOUR, Cadence, Duration
from controller.site.series import Record
from controller.site.site import Site

TOWN = Path(__file__).resolve().parents[2] / "shared/sites/town.toml"
REPEATED = 52 * 7 * DAY

Checks = Mapping[str, tuple[float, float]]
"""Each figure, and the most that it may be."""


class Measured(NamedTuple):
    report: dict[str, Any]
    seconds: float
    megabytes: float


def peak_megabytes(process: psutil.Process) -> float:
    """Linux keeps the peak. Elsewhere the present size has to do."""
    with suppress(OSError, StopIteration):
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6
    return float(process.memory_info().rss) / 1e6


def replay(site: str, start: str, end: str, settings: Sequence[str]) -> Measured:
    arguments = ["replay", site, "--from", start, "--to", end, "--json", *(f"--set={it}" for it in settings)]
    peaks: dict[int, float] = {}
    started = time.perf_counter()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile("w+") as errors:
        command = psutil.Popen([sys.executable, "-m", "adapters.cli", *arguments], stdout=output, stderr=errors)
        while command.poll() is None:
            with suppress(psutil.Error):
                for process in (command, *command.children()):
                    peaks[process.pid] = max(peaks.get(process.pid, 0.0), peak_megabytes(process))
            time.sleep(0.25)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if command.returncode:
            sys.exit(f"The replay failed:\n{errors.read()}")
        return Measured(json.load(output), seconds, sum(peaks.values()))


def repeated(site: Site, start: float, years: int, folder: Path) -> Iterator[str]:
    """Writes a file by the hour for each recorded series, and yields the settings that put those in their places."""
    rounds = math.ceil((years * 366 + 2) * DAY / REPEATED) + 1
    edges = start + np.arange(REPEATED // HOUR + 1) * HOUR
    hours = start - REPEATED + np.arange(rounds * (len(edges) - 1)) * HOUR
    times = [datetime.fromtimestamp(it, UTC).isoformat() for it in hours.tolist()]
    for quantity, varying in site.varying.items():
        if isinstance(record := varying.series, Record):
            values = (record.rows.mean(edges) / site.unit_size(quantity)).tolist()
            cells = [f"{it:.6g}" if math.isfinite(it) else "" for it in values] * rounds
            path = folder / f"{quantity}.csv"
            path.write_text("time,value\n" + "".join(f"{at},{cell}\n" for at, cell in zip(times, cells, strict=True)))
            known = record.known
            known = known if isinstance(known, str) else time.strftime("%H:%M day before", time.gmtime(known))
            yield f"{varying.place}={{ file = '{path}', column = 'value', known = '{known}' }}"


def one_year(site: str, start: str, end: str, method: str) -> Checks:
    report, seconds, megabytes = replay(site, start, end, [f"forecast.method={method}"])
    figures = report["figures"]
    print(f"{report['cycles']} cycles; level control costs {figures['baseline_cost'] / figures['ideal_cost']:.4f}")
    return {
        "failed cycles": (report["failed_cycles"], 0),
        "cost over perfect foresight": (figures["cost"] / figures["ideal_cost"], 1.01),
        "tank-hours outside the bands": (figures["hours_outside_band"], 26),
        "tank-hours empty or full": (figures["hours_empty"] + figures["hours_full"], 0),
        "volume unmet or spilt": (figures["shortfall_volume"] + figures["spill_volume"], 0),
        "seconds": (seconds, 60 if method == "profile" else 180),
        "MB": (megabytes, 500),
    }


def many_years(site: str, start: str, years: int, method: str) -> Checks:
    loaded = load_site(site)
    yearly = Cadence(loaded.calendar.instant(start), Duration(months=12), loaded.calendar)
    with tempfile.TemporaryDirectory() as folder:
        settings = [f"forecast.method={method}", *repeated(loaded, yearly.origin, years, Path(folder))]
        one, many = (replay(site, start, loaded.calendar.iso(yearly.time(it)), settings) for it in (1, years))
    for it in (one, many):
        print(f"{it.report['cycles']} cycles in {it.seconds:.1f} s and {it.megabytes:.0f} MB")
    return {
        "failed cycles": (many.report["failed_cycles"], 0),
        f"{years} years' time over one's": (many.seconds / one.seconds, round(1.1 * years, 1)),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site", nargs="?", default=str(TOWN))
    parser.add_argument("start", nargs="?", default="2022-01-01")
    parser.add_argument("end", nargs="?", default="2023-01-01")
    parser.add_argument("--forecast", choices=("profile", "auto", "learned"), default="profile")
    parser.add_argument("--years", type=int)
    given = parser.parse_args()
    if given.years:
        checks = many_years(given.site, given.start, given.years, given.forecast)
    else:
        checks = one_year(given.site, given.start, given.end, given.forecast)
    for name, (value, most) in checks.items():
        print(f"{name:30}{value:10.5g}   at most {most}{'   MISSED' * (value > most)}")
    return int(any(value > most for value, most in checks.values()))


if __name__ == "__main__":
    sys.exit(main())
