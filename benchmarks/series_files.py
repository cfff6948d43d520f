"""Time and memory to read generated 1-minute data, from an eighth of the full length to all of it.

python -m benchmarks.series_files [--years 10] [--long]
"""

import argparse
import sys
import tempfile
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.series_files import SeriesFiles
from benchmarks.comparison import Stopwatch, measure, peak_megabytes
from controller.site.calendar import Calendar

ZONE = ZoneInfo("Europe/Rome")
START = 1_420_070_400  # 2015


def write(path: Path, rows: int, tags: list[str]) -> float:
    """Local times, through the clock changes. Returns the sum of the first series."""
    random, total = np.random.default_rng(1), 0.0
    minutes = rows // len(tags)
    with path.open("w") as file:
        file.write("time,tag,value,quality\n" if tags[1:] else "time,flow\n")
        for first in range(0, minutes, 10_000):
            utc = START + 60.0 * np.arange(first, min(first + 10_000, minutes))
            times = np.datetime_as_string(Calendar(ZONE).wall(utc).astype("datetime64[s]")).tolist()
            flows = (40 + 15 * np.sin(utc * 2 * np.pi / 86_400) + random.normal(size=len(utc))).round(3).tolist()
            total += sum(flows)
            form = "".join(f"{{0}},{tag},{{1}},Good\n" for tag in tags) if tags[1:] else "{0},{1}\n"
            file.writelines(map(form.format, times, flows))
    return total


def read(watch: Stopwatch, path: Path) -> tuple[float, float]:
    """The peak memory before, and the sum of the values."""
    before = peak_megabytes()
    with watch:
        column = SeriesFiles().column(path, "flow", ZONE)
    return before, float(column.values.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=10)
    parser.add_argument("--long", action="store_true", help="as many rows, shared by four tags in a long layout")
    arguments = parser.parse_args()
    tags = ["flow", "level", "pressure", "power"] if arguments.long else ["flow"]
    print("     rows  file MB  seconds  peak MB   rows x  time x  added memory x")
    first = None
    with tempfile.TemporaryDirectory() as folder:
        for share in (8, 4, 2, 1):
            rows, path = round(arguments.years * 365.25 * 1440 / share), Path(folder) / "flow.csv"
            expected, run = write(path, rows, tags), measure("Standpipe", read, path)
            (before, total), seconds, peak = run.answer, run.seconds, run.megabytes
            if not np.isclose(total, expected, rtol=1e-9):
                sys.exit(f"the values sum to {total}, but {expected} was written")
            first = first or (rows, seconds, max(peak - before, 1e-6))
            print(
                f"{rows:9,} {path.stat().st_size / 1e6:8.0f} {seconds:8.1f} {peak:8.0f} "
                f"{rows / first[0]:8.1f} {seconds / first[1]:7.1f} {(peak - before) / first[2]:15.1f}"
            )


if __name__ == "__main__":
    main()
