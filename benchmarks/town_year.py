"""A year of real demand and prices through the `replay` command, with its time and memory.

    python -m benchmarks.town_year [SITE [FROM TO]]

Memory is the sum of the peak resident sizes of the command and of its solver process.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

TOWN = Path(__file__).resolve().parents[2] / "shared/sites/town.toml"


def peak_megabytes(process: psutil.Process) -> float:
    """Linux keeps the peak. Elsewhere the present size has to do."""
    with suppress(OSError, StopIteration):
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6
    return float(process.memory_info().rss) / 1e6


def main(site: str = str(TOWN), start: str = "2022-01-01", end: str = "2023-01-01") -> int:
    peaks: dict[int, float] = {}
    started = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "adapters.cli", "replay", site, "--from", start, "--to", end, "--json"]
        replay = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while replay.poll() is None:
            with suppress(psutil.Error):
                for process in (replay, *replay.children()):
                    peaks[process.pid] = max(peaks.get(process.pid, 0.0), peak_megabytes(process))
            time.sleep(0.25)
        seconds = time.perf_counter() - started
        if replay.returncode:
            sys.exit(f"The replay failed. Run it to see why: standpipe {' '.join(command[3:])}")
        output.seek(0)
        result = json.load(output)

    figures = result["figures"]
    checks = {
        "failed cycles": (result["failed_cycles"], 0),
        "cost over perfect foresight": (figures["cost"] / figures["ideal_cost"], 1.01),
        "tank-hours outside the bands": (figures["hours_outside_band"], 26),
        "tank-hours empty or full": (figures["hours_empty"] + figures["hours_full"], 0),
        "volume unmet or spilt": (figures["shortfall_volume"] + figures["spill_volume"], 0),
        "seconds": (seconds, 180),
        "MB": (sum(peaks.values()), 500),
    }
    print(f"{result['cycles']} cycles; level control costs {figures['baseline_cost'] / figures['ideal_cost']:.4f}")
    for name, (value, most) in checks.items():
        print(f"{name:30}{value:10.5g}   at most {most}{'   MISSED' * (value > most)}")
    return int(any(value > most for value, most in checks.values()))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
